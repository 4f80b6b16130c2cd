version: 1
name: first
timeout: 30
memory: 4000
options: { seed: 1 }
tasks:
  - { file: "e*.hes", expected: valid, options: { schedule: schedule.yaml } }
  - { file: spins.hes, expected: invalid, note: "counts away from 0", timeout: 20, memory: 2000 }
