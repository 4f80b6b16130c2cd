; A negative multiple of 7 that separates two sets of integers.
(set-logic LIA)
(declare-const cut Int)
(assert (= (mod cut 7) 0))
(assert (forall ((x Int)) (=> (< (* 3 x) (- 50)) (< x cut))))
(assert (forall ((x Int)) (=> (> (* 2 x) (- 21)) (> x cut))))
(check-sat)
(get-model)
