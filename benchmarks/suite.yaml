# All the examples. A folder stands for its own suite.yaml, or else for every problem in it.
name: examples
timeout: 20
tasks:
  - { file: "*/" }
