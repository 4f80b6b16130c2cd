format_version: '2.0'
input_files: arrays-differ.smt2
properties:
  - { property_file: ../properties/check-sat.prp, expected_verdict: false }
