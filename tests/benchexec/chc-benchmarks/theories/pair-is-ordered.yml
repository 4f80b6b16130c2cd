format_version: '2.0'
input_files: pair-is-ordered.smt2
properties:
  - { property_file: ../properties/check-sat.prp, expected_verdict: true }
