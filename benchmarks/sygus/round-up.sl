; Round an address up to a multiple of 8, without a division or a branch. The file is in version 1 of the format.
(set-logic BV)
(synth-fun aligned ((address (BitVec 16))) (BitVec 16)
  ((Start (BitVec 16) (address #x0007 (bvnot Start) (bvand Start Start) (bvadd Start Start)))))
(declare-var address (BitVec 16))
(constraint (= (bvurem (aligned address) #x0008) #x0000))
(constraint (bvult (bvsub (aligned address) address) #x0008))
(check-synth)
