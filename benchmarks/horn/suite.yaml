name: horn
timeout: 20
tasks:
  - { file: copy.smt2, expected: sat, note: "needs invariants about all cells" }
  - { file: countdown.sl, expected: feasible }
  - { file: insertion-sort.smt2, expected: sat, note: "needs the count of each element of a list" }
  - { file: mirror.smt2, expected: unsat }
  - { file: odometer.smt2, expected: unsat, note: "needs loop acceleration" }
  - { file: queue.smt2, expected: sat }
  - { file: ramp.smt2, expected: sat, note: "needs a disjunctive invariant" }
  - { file: rotation.smt2, expected: sat }
  - { file: rules.smt2, expected: sat, note: "the query is reachable" }
  - { file: squares.smt2, expected: sat, note: "needs a polynomial invariant" }
  - { file: stack-height.smt2, expected: sat, note: "needs the length of a list" }
  - { file: stamps.smt2, expected: unsat }
  - { file: tank.smt2, expected: sat }
  - { file: transfer.smt2, expected: sat }
  - { file: tree-size.smt2, expected: sat }
  - { file: vault.smt2, expected: unsat }
