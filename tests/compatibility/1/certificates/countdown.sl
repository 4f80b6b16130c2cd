; Two counters fall together, so they reach zero together.
(set-logic LIA)
(synth-inv inv ((x Int) (y Int)))
(define-fun pre ((x Int) (y Int)) Bool (and (>= x 0) (= y (* 2 x))))
(define-fun trans ((x Int) (y Int) (x! Int) (y! Int)) Bool (and (> x 0) (= x! (- x 1)) (= y! (- y 2))))
(define-fun post ((x Int) (y Int)) Bool (=> (<= x 0) (= y 0)))
(inv-constraint inv pre trans post)
(check-synth)
