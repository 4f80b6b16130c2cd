; A tolerance within which every real number has an integer.
(set-logic LIRA)
(declare-const tolerance Real)
(assert (< tolerance 0.6))
(assert (forall ((x Real))
  (exists ((n Int)) (<= (- tolerance) (- x (to_real n)) tolerance))))
(check-sat)
(get-model)
