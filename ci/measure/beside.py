#!/usr/bin/env python3
"""Runs two commands in turn on each file of a folder, and compares their times on the files that both answer."""

import argparse
import shlex
import statistics
import subprocess
import time
from pathlib import Path

VERDICTS = {"sat", "unsat", "YES", "NO", "true", "false", "valid", "invalid", "realizable", "unrealizable"}


def seconds(command: list[str]) -> float | None:
    """The wall-clock time, if the command answers."""
    started = time.perf_counter()
    output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return time.perf_counter() - started if VERDICTS & set(output.splitlines()) else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", help="a command with its time limit, such as 'saddle --timeout 10'")
    parser.add_argument("second", help="the one to compare it with, such as 'z3 -T:10'")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pattern", default="*.smt2", help="which files of the folder, by default %(default)s")
    parser.add_argument("--slowest", type=int, default=0, help="list the files on which the first loses most time")
    arguments = parser.parse_args()
    commands = [arguments.first, arguments.second]
    files = sorted(arguments.folder.rglob(arguments.pattern))
    runs = {file: [seconds([*shlex.split(command), str(file)]) for command in commands] for file in files}
    shared = {file: (first, second) for file, (first, second) in runs.items() if first and second}
    if not shared:
        parser.exit(1, "no file is answered by both commands\n")
    medians, totals = ([figure(times) for times in zip(*shared.values())] for figure in (statistics.median, sum))
    print(f"| Command | Solved of {len(files)} | Median of the {len(shared)} that both solve | Their total |")
    print("|---|---|---|---|")
    for position, command in enumerate(commands):
        solved = sum(1 for run in runs.values() if run[position])
        print(f"| `{command}` | {solved} | {medians[position]:.3f} s | {totals[position]:.2f} s |")
    print(f"| Ratio | | {medians[0] / medians[1]:.2f} | {totals[0] / totals[1]:.2f} |")
    for file in sorted(shared, key=lambda own: shared[own][1] - shared[own][0])[: arguments.slowest]:
        print(f"{shared[file][0]:.3f} s against {shared[file][1]:.3f} s: {file}")


if __name__ == "__main__":
    main()
