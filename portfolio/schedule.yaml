# Which engines run on which problems, in order. A problem gets the rows of its own shape and then
# those of its dual's. `general` is for problems of which neither side has another shape. `synthesis` is for
# SyGuS problems that have a grammar or several invocations. The rows of `arrays`, `bit-vectors` and `datatypes`
# come first on a problem with that theory.
#
# Each row runs on every side that its engine accepts. The rows take short turns on the cores, and keep their work
# between them. Each gets time in proportion to its `share`. After `seconds` of its own time a row starts again, with
# a slice `growth` times as long: that is for engines that plan by their time, or gain from another seed. A row with
# neither keeps a core to the end, and so does any row once there is a core for each. The first `lead` seconds of a
# row come before the other rows' turns, and do not count against its share.
version: 1
growth: 4

formula:
  - { engine: qsma }
  - { engine: strategy, share: 30 }
  - { engine: qsma-hasty, share: 120 }
  - { engine: z3, share: 10 }

safety:
  - { engine: fixpoint-games, share: 50 }
  - { engine: spacer, lead: 0.04 }
  - { engine: values, share: 45 }
  - { engine: walks, share: 40 }
  - { engine: guess, share: 20, seconds: 1 }
  - { engine: bmc, share: 12 }
  - { engine: polynomial, share: 6, seconds: 1.5 }
  - { engine: intervals, share: 5 }
  - { engine: spacer-split, share: 140, seconds: 4 }
  - { engine: guess-cases, share: 10, seconds: 1.5 }
  - { engine: k-induction, share: 140, lead: 0.04 }
  - { engine: houdini, share: 2 }
  - { engine: cegar, share: 2 }
  - { engine: spacer-backward, share: 3 }
  - { engine: ice, share: 2 }
  - { engine: fixpoint, share: 2 }

termination:
  - { engine: ranking, share: 50, seconds: 3, lead: 0.3 }
  - { engine: lasso, share: 25, seconds: 1, lead: 0.1 }
  - { engine: intervals, share: 5 }
  - { engine: ranking-states, share: 40, seconds: 4 }
  - { engine: lasso-states, share: 25, seconds: 4 }
  - { engine: ranking-cells, share: 20, seconds: 3 }
  - { engine: repeat, share: 10 }
  - { engine: recurrence, share: 14, seconds: 0.6 }
  - { engine: t-cegar, share: 9 }
  - { engine: t-ice, share: 9 }
  - { engine: mustrat, share: 3 }
  - { engine: fixpoint, share: 3 }

synthesis:
  - { engine: enumerate, share: 20 }
  - { engine: unify, share: 20 }
  - { engine: sketch, share: 20 }

general:
  - { engine: fixpoint }
  - { engine: intervals, share: 30 }
  - { engine: mustrat, share: 15 }
  - { engine: ranking, share: 20, seconds: 3 }
  - { engine: lasso, share: 5, seconds: 1 }
  - { engine: recurrence, share: 5, seconds: 1 }

arrays:
  - { engine: watch-guess, share: 100, lead: 0.25 }
  - { engine: instances }
  - { engine: spacer }
  - { engine: unfolding, share: 10 }
  - { engine: guess, share: 15, seconds: 1 }
  - { engine: spacer-forall, share: 10 }
  - { engine: bmc, share: 10 }
  - { engine: watch, share: 60, seconds: 3.5 }
  - { engine: guess-cases, share: 15, seconds: 1.5 }
  - { engine: guess-spacer, share: 30, seconds: 2 }

bit-vectors:
  - { engine: instances }
  - { engine: spacer, share: 20 }
  - { engine: integers }
  - { engine: bmc, share: 20 }
  - { engine: unfolding, share: 20 }
  - { engine: guess-spacer, share: 40, seconds: 3 }
  - { engine: guess-cases, share: 15, seconds: 1.5 }

datatypes:
  - { engine: instances }
  - { engine: spacer, share: 150, lead: 0.05 }
  - { engine: measures }
  - { engine: resolution, share: 300 }
  - { engine: guess, share: 10, seconds: 1 }
  - { engine: bmc, share: 10 }
  - { engine: unfolding, share: 10 }
  - { engine: guess-cases, share: 15, seconds: 1.5 }
