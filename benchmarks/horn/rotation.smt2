; Three different values rotate. That the first two differ is 3-inductive, and not inductive.
(set-logic HORN)
(declare-fun ring (Int Int Int) Bool)
(assert (ring 1 2 3))
(assert (forall ((a Int) (b Int) (c Int)) (=> (ring a b c) (ring b c a))))
(assert (forall ((a Int) (b Int) (c Int)) (=> (ring a b c) (distinct a b))))
(check-sat)
