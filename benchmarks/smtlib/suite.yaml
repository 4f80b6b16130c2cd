name: smtlib
timeout: 10
tasks:
  - {file: "between.smt2", expected: "sat"}
  - {file: "fence.smt2", expected: "sat"}
  - {file: "no-least-positive.smt2", expected: "unsat"}
  - {file: "rounding.smt2", expected: "sat"}
  - {file: "stamps.smt2", expected: "sat"}
  - {file: "strategy-example.smt2", expected: "sat"}
  - {file: "wrap-around.smt2", expected: "unsat"}
