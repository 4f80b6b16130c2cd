name: horn
timeout: 20
tasks:
  - { file: countdown.sl, expected: feasible }
  - { file: odometer.smt2, expected: unsat, note: "needs loop acceleration" }
  - { file: ramp.smt2, expected: sat, note: "needs a disjunctive invariant" }
  - { file: rotation.smt2, expected: sat }
  - { file: rules.smt2, expected: sat, note: "the query is reachable" }
  - { file: stamps.smt2, expected: unsat }
  - { file: tank.smt2, expected: sat }
  - { file: transfer.smt2, expected: sat }
  - { file: tree-size.smt2, expected: sat }
