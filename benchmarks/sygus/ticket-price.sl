; Three sales of adult and child tickets. The grammar has sums, but no numbers.
(set-logic LIA)
(synth-fun price ((adults Int) (children Int)) Int
  ((Sum Int))
  ((Sum Int (adults children (+ Sum Sum)))))
(constraint (= (price 1 1) 4))
(constraint (= (price 2 3) 9))
(constraint (= (price 4 1) 13))
(check-synth)
