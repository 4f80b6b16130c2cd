# Which engines run on which problems, in order. A problem gets the rows of its own shape and then
# those of its dual's. `general` is for problems of which neither side has another shape. `synthesis` is for
# SyGuS problems that have a grammar or several invocations. The rows of `arrays`, `bit-vectors` and `datatypes`
# come first on a problem with that theory.
#
# Each row runs on every side that its engine accepts, for `seconds` at first. A row that uses up its slice goes to
# the back of the queue with a slice `growth` times as long. A row without `seconds` keeps its core to the end, and
# so does any row once there is a core for each.
version: 1
growth: 4

formula:
  - { engine: qsma }
  - { engine: strategy, seconds: 1.2 }
  - { engine: z3, seconds: 4 }

safety:
  - { engine: fixpoint-games, seconds: 2.5 }
  - { engine: spacer }
  - { engine: guess, seconds: 0.3 }
  - { engine: polynomial, seconds: 1.5 }
  - { engine: bmc, seconds: 0.2 }
  - { engine: intervals, seconds: 0.5 }
  - { engine: spacer-split, seconds: 2.5 }
  - { engine: guess-cases, seconds: 0.8 }
  - { engine: k-induction, seconds: 2 }
  - { engine: houdini, seconds: 0.4 }
  - { engine: cegar, seconds: 0.4 }
  - { engine: spacer-backward, seconds: 0.4 }
  - { engine: ice, seconds: 0.3 }
  - { engine: fixpoint, seconds: 0.5 }

termination:
  - { engine: ranking, seconds: 3 }
  - { engine: lasso, seconds: 0.4 }
  - { engine: intervals, seconds: 1 }
  - { engine: recurrence, seconds: 0.6 }
  - { engine: t-cegar, seconds: 1 }
  - { engine: t-ice, seconds: 1 }
  - { engine: mustrat, seconds: 0.5 }
  - { engine: fixpoint, seconds: 0.5 }

synthesis:
  - { engine: enumerate, seconds: 0.4 }
  - { engine: unify, seconds: 0.4 }
  - { engine: sketch, seconds: 0.4 }

general:
  - { engine: fixpoint }
  - { engine: intervals, seconds: 4 }
  - { engine: mustrat, seconds: 2 }
  - { engine: ranking, seconds: 3 }
  - { engine: lasso, seconds: 0.4 }
  - { engine: recurrence, seconds: 0.6 }

arrays:
  - { engine: instances }
  - { engine: spacer }
  - { engine: unfolding, seconds: 0.4 }
  - { engine: guess, seconds: 0.7 }
  - { engine: spacer-forall, seconds: 0.5 }
  - { engine: watch, seconds: 3.5 }
  - { engine: bmc, seconds: 1 }
  - { engine: guess-cases, seconds: 1 }
  - { engine: guess-spacer, seconds: 2 }

bit-vectors:
  - { engine: instances }
  - { engine: spacer, seconds: 1 }
  - { engine: integers }
  - { engine: bmc, seconds: 1 }
  - { engine: unfolding, seconds: 1 }
  - { engine: guess-spacer, seconds: 3 }
  - { engine: guess-cases, seconds: 1 }

datatypes:
  - { engine: instances }
  - { engine: spacer }
  - { engine: guess, seconds: 0.3 }
  - { engine: bmc, seconds: 0.5 }
  - { engine: unfolding, seconds: 0.5 }
  - { engine: guess-cases, seconds: 1 }
