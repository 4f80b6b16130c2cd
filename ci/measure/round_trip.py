#!/usr/bin/env python3
"""Solves the printed `.hes` of each solved task, and its printed dual. Fails on a verdict that does not fit."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from results import solved

HOLDS = ("YES", "true", "valid", "sat", "feasible", "realizable")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a build of saddle")
    parser.add_argument("results", type=Path, help="a results file")
    parser.add_argument("folder", type=Path, help="a suite's folder, which has the suite's name")
    parser.add_argument("flags", nargs=argparse.REMAINDER, help="for `saddle bench`")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        tasks = []
        for row in (row for row in solved(arguments.results) if row["suite"] == arguments.folder.name):
            for dual in (False, True):
                printed = Path(scratch, f"{row['file']}{'.dual' * dual}.hes")
                printed.parent.mkdir(parents=True, exist_ok=True)
                translate = [arguments.binary, "translate", str(arguments.folder / row["file"]), "-o", str(printed)]
                subprocess.run(translate + ["--dual"] * dual, check=True)
                expected = "valid" if (row["verdict"] in HOLDS) != dual else "invalid"
                tasks.append({"file": str(printed.relative_to(scratch)), "expected": expected})
        Path(scratch, "suite.yaml").write_text(json.dumps({"name": "printed", "timeout": 10, "tasks": tasks}))
        sys.exit(subprocess.run([arguments.binary, "bench", scratch, *arguments.flags], check=False).returncode)


if __name__ == "__main__":
    main()
