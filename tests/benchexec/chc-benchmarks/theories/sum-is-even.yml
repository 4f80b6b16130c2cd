format_version: '2.0'
input_files: sum-is-even.smt2
properties:
  - { property_file: ../properties/check-sat.prp, expected_verdict: true }
