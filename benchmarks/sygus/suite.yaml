name: sygus
timeout: 10
tasks:
  - {file: "clamp.sl", expected: "feasible"}
  - {file: "distance-in-grammar.sl", expected: "feasible"}
  - {file: "exact-half.sl", expected: "infeasible"}
  - {file: "lowest-bit.sl", expected: "feasible"}
  - {file: "middle-from-extremes.sl", expected: "feasible"}
  - {file: "no-way-down.sl", expected: "infeasible"}
  - {file: "round-up.sl", expected: "feasible"}
  - {file: "symmetric-bound.sl", expected: "feasible"}
  - {file: "ticket-price.sl", expected: "feasible"}
