; The height of the diagonal line that touches a triangle from above.
(set-logic LRA)
(declare-const height Real)
(define-fun inside ((x Real) (y Real)) Bool (and (>= x 0) (>= y 0) (<= (+ (* 2 x) (* 3 y)) 1)))
(assert (forall ((x Real) (y Real)) (=> (inside x y) (<= (- y x) height))))
(assert (exists ((x Real) (y Real)) (and (inside x y) (= (- y x) height))))
(check-sat)
(get-model)
