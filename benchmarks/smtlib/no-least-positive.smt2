; The reals have no least positive number.
(set-logic LRA)
(declare-const least Real)
(assert (> least 0))
(assert (forall ((x Real)) (=> (> x 0) (<= least x))))
(check-sat)
