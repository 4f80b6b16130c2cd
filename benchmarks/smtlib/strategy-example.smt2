; Farzan and Kincaid's example, which the paper uses in section 6.2.
(set-logic LRA)
(assert
  (exists ((w Real))
    (forall ((x Real))
      (exists ((y Real))
        (forall ((z Real))
          (and (or (< y 1) (< (* 2 w) y))
               (or (< z y) (< x z))))))))
(check-sat)
