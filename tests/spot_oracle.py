"""Has Spot judge automata.

Each line of standard input has a formula, the same as Saddle prints it, and Saddle's automaton, with tabs between
them. The output is a JSON list: how many lines agree, the states of their automata, and the states of Spot's own
Büchi automata.
"""

import json
import sys

import spot


def main() -> None:
    agreeing = own_states = spot_states = 0
    for line in sys.stdin:
        written, printed, text = line.split("\t")
        formula, automaton = spot.formula(written), spot.automaton(text)
        if spot.are_equivalent(automaton, formula) and spot.are_equivalent(spot.formula(printed), formula):
            agreeing += 1
        else:
            print(f"differs: {written}", file=sys.stderr)
        own_states += automaton.num_states()
        spot_states += spot.translate(formula, "Buchi", "state-based", "small").num_states()
    print(json.dumps([agreeing, own_states, spot_states]))


if __name__ == "__main__":
    main()
