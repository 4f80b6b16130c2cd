#!/usr/bin/env python3
"""Gives cvc5 the obligations of a sample of each suite's certificates. Fails if it refutes one."""

import argparse
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from results import solved, spread

OPINIONS = ("confirmed", "undecided", "refuted")


def opinion(binary: str, problem: Path, certificate: Path, seconds: int) -> str:
    with tempfile.NamedTemporaryFile("r", suffix=".smt2") as script:
        check = [binary, "check", str(problem), str(certificate), "--obligations", script.name]
        subprocess.run(check, capture_output=True, check=True)
        asked = Path(script.name).read_text().count("(check-sat)")
        cvc5 = ["cvc5", "--incremental", f"--tlimit={1000 * seconds}", script.name]
        answers = subprocess.run(cvc5, capture_output=True, text=True, check=False).stdout.splitlines()
    return "refuted" if "sat" in answers else "confirmed" if answers == ["unsat"] * asked else "undecided"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a build of saddle")
    parser.add_argument("results", type=Path, help="a results file")
    parser.add_argument("certificates", type=Path, help="the folder that `bench --certificates` filled")
    parser.add_argument("corpus", type=Path, help="holds a folder for each suite, under the suite's name")
    parser.add_argument("--sample", type=int, default=30, help="certificates for each suite")
    parser.add_argument("--timeout", type=int, default=10, help="cvc5's seconds for each certificate")
    arguments = parser.parse_args()
    rows, refuted = solved(arguments.results), 0
    print(f"| Suite | {' | '.join(OPINIONS)} |\n|---|---|---|---|")
    for suite in dict.fromkeys(row["suite"] for row in rows):
        counts: Counter[str] = Counter()
        for row in spread([row for row in rows if row["suite"] == suite], arguments.sample):
            problem = arguments.corpus / suite / row["file"]
            certificate = arguments.certificates / suite / f"{row['file']}.cert.json"
            outcome = opinion(arguments.binary, problem, certificate, arguments.timeout)
            counts[outcome] += 1
            if outcome != "confirmed":
                print(f"{problem}: {outcome}", file=sys.stderr)
        refuted += counts["refuted"]
        print(f"| `{suite}` | {' | '.join(str(counts[outcome]) for outcome in OPINIONS)} |", flush=True)
    sys.exit(refuted > 0)


if __name__ == "__main__":
    main()
