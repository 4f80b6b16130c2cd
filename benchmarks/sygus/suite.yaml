name: sygus
timeout: 10
tasks:
  - {file: "clamp.sl", expected: "feasible"}
  - {file: "distance-in-grammar.sl", expected: "feasible"}
  - {file: "exact-half.sl", expected: "infeasible"}
  - {file: "symmetric-bound.sl", expected: "feasible"}
