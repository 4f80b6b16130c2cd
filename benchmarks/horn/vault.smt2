; A vault pays out only while it is open, but forgets to check the second withdrawal of a pair.
(set-logic HORN)
(declare-datatype Door ((shut) (open)))
(declare-datatype Vault ((vault (door Door) (balances (Array Int Int)))))
(declare-fun state (Vault) Bool)
(define-fun paid ((v Vault) (who Int) (sum Int)) Vault
  (vault (door v) (store (balances v) who (- (select (balances v) who) sum))))
(assert (state (vault shut (store ((as const (Array Int Int)) 0) 1 5))))
(assert (forall ((v Vault)) (=> (state v) (state (vault open (balances v))))))
(assert (forall ((v Vault) (who Int))
  (=> (and (state v) (= (door v) open) (>= (select (balances v) who) 3)) (state (paid (paid v who 3) who 3)))))
(assert (forall ((v Vault) (who Int)) (=> (state v) (>= (select (balances v) who) 0))))
(check-sat)
