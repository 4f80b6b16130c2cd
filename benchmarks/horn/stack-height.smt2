; A stack and its height change together, so the stack is not empty while the height is positive.
(set-logic HORN)
(declare-datatype Stack ((bottom) (frame (top Int) (under Stack))))
(declare-fun state (Stack Int) Bool)
(assert (state bottom 0))
(assert (forall ((s Stack) (n Int) (x Int)) (=> (state s n) (state (frame x s) (+ n 1)))))
(assert (forall ((s Stack) (n Int)) (=> (and (state s n) ((_ is frame) s)) (state (under s) (- n 1)))))
(assert (forall ((n Int)) (=> (state bottom n) (= n 0))))
(check-sat)
