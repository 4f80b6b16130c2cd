; Sums and choices of x and 1 are never negative at 0, so none of these infinitely many terms is x - 1.
(set-logic LIA)
(synth-fun previous ((x Int)) Int
  ((Term Int) (Test Bool))
  ((Term Int (x 1 (+ Term Term) (ite Test Term Term)))
   (Test Bool ((< Term Term)))))
(declare-var x Int)
(constraint (= (previous x) (- x 1)))
(check-synth)
