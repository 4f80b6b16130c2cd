; Adding multiples of 6 to an odd 32-bit word reaches every odd word.
(set-logic LIA)
(declare-const start Int)
(declare-const goal Int)
(assert (= (mod start 2) (mod goal 2) 1))
(assert (forall ((n Int)) (distinct (mod (- (+ start (* 6 n)) goal) 4294967296) 0)))
(check-sat)
