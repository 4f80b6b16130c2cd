; The sum of the first `n` squares, which needs an equation of degree 3.
(set-logic HORN)
(declare-fun summing (Int Int Int) Bool)
(assert (forall ((n Int)) (summing 0 n 0)))
(assert (forall ((i Int) (n Int) (sum Int))
  (=> (and (summing i n sum) (distinct i n)) (summing (+ i 1) n (+ sum (* (+ i 1) (+ i 1)))))))
(assert (forall ((n Int) (sum Int)) (=> (summing n n sum) (= (* 6 sum) (* n (+ n 1) (+ (* 2 n) 1))))))
(check-sat)
