# The engines of a scan, as in `portfolio/schedule.yaml`. A scan asks many small questions, and each engine that starts
# costs a context of Z3.
version: 1
growth: 4

formula:
  - { engine: z3 }

safety:
  - { engine: spacer }
  - { engine: bmc, share: 30 }
  - { engine: intervals, share: 10 }

termination:
  - { engine: ranking, share: 50, seconds: 3 }
  - { engine: lasso, share: 25, seconds: 1 }
  - { engine: recurrence, share: 8, seconds: 1 }
  - { engine: intervals, share: 5 }

general:
  - { engine: ranking, share: 50, seconds: 3 }
  - { engine: lasso, share: 25, seconds: 1 }
  - { engine: fixpoint, share: 20 }
