name: games
timeout: 60
tasks:
  - { file: cinderella-1.5.rpg, expected: unrealizable }
  - { file: cinderella-2.rpg, expected: realizable }
  - { file: cinderella-3.rpg, expected: realizable }
  - { file: docking.rpg, expected: realizable }
  - { file: docking-in-a-storm.rpg, expected: unrealizable }
  - { file: ferry.rpg, expected: realizable }
  - { file: printer.rpg, expected: realizable }
  - { file: reservoir.rpg, expected: realizable }
  - { file: stocktaking.rpg, expected: realizable }
