; Odd numbers have no half.
(set-logic LIA)
(synth-fun half ((x Int)) Int)
(declare-var x Int)
(constraint (= (+ (half x) (half x)) x))
(check-synth)
