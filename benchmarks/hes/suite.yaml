name: hes
timeout: 60
tasks:
  - { file: always-served.hes, expected: valid }
  - { file: docking.hes, expected: valid }
  - { file: even-numbers.hes, expected: valid }
  - { file: leaking-tank.hes, expected: invalid }
  - { file: never-settles.hes, expected: invalid }
  - { file: overtaking.hes, expected: valid }
