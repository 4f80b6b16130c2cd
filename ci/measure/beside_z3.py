#!/usr/bin/env python3
"""Runs Saddle and the `z3` program in turn on each `.smt2` file of a folder, and prints their median times."""

import argparse
import statistics
import subprocess
import time
from pathlib import Path


def seconds(command: list[str]) -> float | None:
    """The wall-clock time, if the command answers."""
    started = time.perf_counter()
    output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return time.perf_counter() - started if {"sat", "unsat"} & set(output.splitlines()) else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a release build of saddle")
    parser.add_argument("z3", help="the z3 program")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", type=int, default=10)
    arguments = parser.parse_args()
    commands = {
        "Saddle": [arguments.binary, "solve", f"--timeout={arguments.timeout}"],
        "Z3": [arguments.z3, f"-T:{arguments.timeout}"],
    }
    files = sorted(arguments.folder.rglob("*.smt2"))
    runs = [{tool: seconds([*command, str(file)]) for tool, command in commands.items()} for file in files]
    shared = [run for run in runs if all(run.values())]
    print(f"| Tool | Solved of {len(files)} | Median of those | Median of the {len(shared)} that both solve |")
    print("|---|---|---|---|")
    for tool in commands:
        own, common = ([took for run in among if (took := run[tool])] for among in (runs, shared))
        print(f"| {tool} | {len(own)} | {statistics.median(own):.3f} s | {statistics.median(common):.3f} s |")


if __name__ == "__main__":
    main()
