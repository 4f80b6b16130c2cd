; The largest postage that stamps of 3 and 5 cannot pay.
(set-logic LIA)
(declare-const largest Int)
(define-fun payable ((amount Int)) Bool
  (exists ((threes Int) (fives Int))
    (and (>= threes 0) (>= fives 0) (= amount (+ (* 3 threes) (* 5 fives))))))
(assert (not (payable largest)))
(assert (forall ((amount Int)) (=> (> amount largest) (payable amount))))
(check-sat)
(get-model)
