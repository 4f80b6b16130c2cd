; The middle one of three numbers, from the greater and the lesser of two.
(set-logic LIA)
(define-fun greater ((u Int) (v Int)) Int (ite (< u v) v u))
(define-fun lesser ((u Int) (v Int)) Int (ite (< u v) u v))
(synth-fun middle ((a Int) (b Int) (c Int)) Int
  ((Term Int))
  ((Term Int (a b c (greater Term Term) (lesser Term Term)))))
(declare-var x Int)
(declare-var y Int)
(declare-var z Int)
(constraint (=> (<= x y z) (= (middle x y z) y)))
(constraint (= (middle x y z) (middle y x z)))
(constraint (= (middle x y z) (middle x z y)))
(check-synth)
