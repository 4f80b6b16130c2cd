name: c
timeout: 20
tasks:
  - { file: gcd.c, expected: "YES" }
  - { file: overshoot.c, expected: "NO" }
  - { file: retries.c, expected: "YES", note: "needs a lexicographic ranking" }
  - { file: ackermann.c, expected: "YES" }
  - { file: mccarthy.c, expected: "YES" }
  - { file: words.c, expected: "YES", options: { entry: count_words } }
  - { file: ring.c, expected: "NO" }
  - { file: withdrawal.c, expected: "false", options: { property: safety } }
  - { file: checksum.c, expected: "NO", options: { entry: checksum } }
  - { file: lock.c, expected: "true", options: { property: lock.prp } }
  - { file: resend.c, expected: "true", options: { property: ltl } }
  - { file: resend.c, expected: "false", options: { ltl: 'G("pending" ==> F "!pending")' }, note: "without fairness" }
  - { file: modes.c, expected: "true", options: { ctl: 'AG EF "mode == IDLE"' } }
  - { file: modes.c, expected: "false", options: { ctl: 'AG AF "mode == IDLE"' } }
