; Two invocations: an upper bound that does not depend on the order of its arguments.
(set-logic LIA)
(synth-fun bound ((x Int) (y Int)) Int)
(declare-var a Int)
(declare-var b Int)
(constraint (> (bound a b) a))
(constraint (> (bound a b) b))
(constraint (= (bound a b) (bound b a)))
(check-synth)
