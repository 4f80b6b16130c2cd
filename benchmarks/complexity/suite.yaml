name: complexity
timeout: 20
options: { property: complexity }
tasks:
  - { file: pairs.c, expected: "WORST_CASE(Omega(n^2),O(n^2))" }
  - { file: stack.c, expected: "WORST_CASE(Omega(n^1),O(n^1))", note: "needs amortisation" }
  - { file: drain.c, expected: "WORST_CASE(Omega(n^2),O(n^2))", options: { entry: drain }, note: "quadratic by accident" }
  - { file: throw.koat, expected: "WORST_CASE(Omega(n^1),O(n^1))", note: "needs a nested rank" }
