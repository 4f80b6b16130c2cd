; The speed rises for a million ticks and then falls as long, which needs an invariant for each phase.
(set-logic HORN)
(declare-fun ramp (Int Int) Bool)
(assert (ramp 0 0))
(assert (forall ((t Int) (v Int)) (=> (ramp t v) (ramp (+ t 1) (ite (< t 1000000) (+ v 3) (- v 3))))))
(assert (forall ((t Int) (v Int)) (=> (and (ramp t v) (= t 2000000)) (= v 0))))
(check-sat)
