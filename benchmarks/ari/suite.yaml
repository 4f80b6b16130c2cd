name: ari
timeout: 20
tasks:
  - { file: digits.koat, expected: "YES" }
  - { file: euclid.ari, expected: "YES" }
  - { file: refill.ari, expected: "NO", note: "the endless run passes through an inner loop of 5000 turns" }
  - { file: two-phases.ari, expected: "YES", note: "needs a multiphase ranking" }
