; The distance of two numbers plus 3, without multiplication, negation or any constant but 0 and 1.
(set-logic LIA)
(synth-fun gap ((x Int) (y Int)) Int
  ((Term Int) (Test Bool))
  ((Term Int (x y 0 1 (+ Term Term) (- Term Term) (ite Test Term Term)))
   (Test Bool ((< Term Term)))))
(declare-var x Int)
(declare-var y Int)
(constraint (= (gap x y) (+ 3 (abs (- x y)))))
(check-synth)
