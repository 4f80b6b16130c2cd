#!/usr/bin/env python3
"""Writes each proof of a suite of C programs as ACSL, and counts the files of which Frama-C proves every goal."""

import argparse
import re
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from results import Row, solved, spread

PROVED = "every goal is proved"
# In the control-flow form: an array, a pointer that is followed or made, or a type of floating point.
BEYOND_INTEGERS = re.compile(r"\w\[|[\s(]\*[\w(]|->|\b(f32|f64|float|double)\b")


def uses_only_integers(binary: str, task: Path) -> bool:
    form = subprocess.run([binary, "translate", str(task), "--to", "cfg"], capture_output=True, text=True, check=False)
    code = [line for line in form.stdout.splitlines() if line.startswith(" ") and "__assert_fail" not in line]
    return not BEYOND_INTEGERS.search("\n".join(code))


def prove(annotated: Path, is_narrow: bool, has_overflow_goals: bool, seconds: str) -> str:
    command = ["frama-c", "-machdep", "gcc_x86_32" if is_narrow else "gcc_x86_64", "-wp", "-wp-prover", "z3"]
    command += ["-wp-timeout", seconds, *(["-wp-rte"] if has_overflow_goals else []), str(annotated)]
    try:
        output = subprocess.run(command, capture_output=True, text=True, timeout=30 * int(seconds), check=False).stdout
    except subprocess.TimeoutExpired:
        return "Frama-C takes too long"
    annotated.with_suffix(".log").write_text(output)
    goals = re.search(r"Proved goals: *(\d+) / (\d+)", output)
    if not goals:
        return "Frama-C has no goal" if "No goal" in output else "Frama-C refuses the file"
    return PROVED if goals[1] == goals[2] else "a goal is left"


def measure(row: Row, arguments: argparse.Namespace, folder: Path) -> str:
    task = arguments.folder / row["file"]
    annotated = folder / (row["file"].replace("/", "--") + ".c")
    annotated.unlink(missing_ok=True)
    command = [arguments.binary, str(task), "--timeout", arguments.timeout, "--annotate", str(annotated)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if not annotated.exists():
        return "not written: " + re.sub(r"line \d+", "line N", run.stderr.strip().rpartition(": ")[2])
    is_narrow = task.suffix == ".yml" and "LP64" not in task.read_text()
    return prove(annotated, is_narrow, "no-overflow" in row["options"], arguments.prover_timeout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a build of saddle")
    parser.add_argument("results", type=Path, help="a results file")
    parser.add_argument("folder", type=Path, help="the folder of its suite")
    parser.add_argument("--filter", default="", help="a regular expression for the tasks' files")
    parser.add_argument("--integers", action="store_true", help="only the programs without arrays, pointers or floats")
    parser.add_argument("--sample", type=int, default=sys.maxsize, help="the most tasks")
    parser.add_argument("--timeout", default="10", help="for each task, in seconds")
    parser.add_argument("--prover-timeout", default="3", help="for each goal, in seconds")
    parser.add_argument("--jobs", type=int, default=1, help="how many tasks run at once")
    parser.add_argument("--keep", type=Path, help="a folder for the annotated files and Frama-C's logs")
    arguments = parser.parse_args()
    rows = [row for row in solved(arguments.results) if row["verdict"] in ("YES", "true")]
    rows = [row for row in rows if re.search(arguments.filter, row["file"])]
    if arguments.integers:
        rows = [row for row in rows if uses_only_integers(arguments.binary, arguments.folder / row["file"])]
    rows = spread(rows, arguments.sample)
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(arguments.jobs) as pool:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for row, outcome in zip(rows, pool.map(lambda row: measure(row, arguments, folder), rows), strict=True):
            counts[outcome] += 1
            if outcome != PROVED:
                print(f"{row['file']}: {outcome}", flush=True)
    for outcome, count in counts.most_common():
        print(f"{count} of {len(rows)}: {outcome}")


if __name__ == "__main__":
    main()
