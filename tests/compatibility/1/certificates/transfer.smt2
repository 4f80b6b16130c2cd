; Coins move from one purse to the other, and none is lost.
(set-logic HORN)
(declare-fun moving (Int Int Int) Bool)
(assert (forall ((total Int)) (=> (>= total 0) (moving total 0 total))))
(assert (forall ((from Int) (to Int) (total Int))
  (=> (and (moving from to total) (> from 0)) (moving (- from 1) (+ to 1) total))))
(assert (forall ((from Int) (to Int) (total Int))
  (=> (and (moving from to total) (<= from 0)) (= to total))))
(check-sat)
