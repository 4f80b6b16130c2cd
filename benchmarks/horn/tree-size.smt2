; A binary tree has more leaves than its height. The recursive clause is non-linear.
(set-logic HORN)
(declare-fun tree (Int Int) Bool)
(assert (tree 0 1))
(assert (forall ((h Int) (m Int) (k Int) (n Int))
  (=> (and (tree h m) (tree k n)) (tree (+ 1 (ite (> h k) h k)) (+ m n)))))
(assert (forall ((h Int) (n Int)) (=> (and (tree h n) (<= n h)) false)))
(check-sat)
