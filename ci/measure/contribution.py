#!/usr/bin/env python3
"""Prints what each engine adds: the tasks that it won, and how the race does on them without it."""

import argparse
import re
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from results import Row, read, spread

SCHEDULE = Path(__file__).resolve().parents[2] / "portfolio" / "schedule.yaml"
ENGINE = re.compile(r"engine: ([\w-]+)")


def run_without(engine: str, won: list[Row], bench: list[str]) -> list[Row]:
    lines = SCHEDULE.read_text().splitlines(keepends=True)
    names = "|".join(re.sub(r"[.+*?()|\[\]{}^$\\]", r"\\\g<0>", f"{row['suite']}/{row['file']}") for row in won)
    with tempfile.TemporaryDirectory() as scratch:
        schedule, results = Path(scratch, "schedule.yaml"), Path(scratch, "results.csv")
        schedule.write_text("".join(line for line in lines if engine not in ENGINE.findall(line)))
        flags = ["--schedule", str(schedule), "--filter", f"^({names})$", "--out", str(results)]
        run = subprocess.run(bench + flags, capture_output=True, text=True, check=False)
        if not results.exists():
            raise SystemExit(run.stderr)
        return read(results)


def by_suite(rows: list[Row]) -> str:
    return ", ".join(f"{suite} {count}" for suite, count in Counter(row["suite"] for row in rows).most_common())


def total(rows: list[Row]) -> str:
    return f"{sum(float(row['seconds']) for row in rows):.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a release build of saddle")
    parser.add_argument("results", type=Path, help="a results file of the whole race")
    parser.add_argument("suites", nargs="+", help="the inputs that it was made from")
    parser.add_argument("--most", type=int, default=40, help="how many of an engine's wins to run again, evenly spread")
    arguments = parser.parse_args()
    rows = read(arguments.results)
    print("| Engine | Wins | Run again | Lost without it | Time with it | Time without it |\n" + "|---" * 6 + "|")
    for engine in dict.fromkeys(ENGINE.findall(SCHEDULE.read_text())):
        won = [row for row in rows if row["engine"] == engine]
        again = spread(won, arguments.most)
        without = run_without(engine, again, [arguments.binary, "bench", *arguments.suites]) if again else []
        lost = by_suite([row for row in without if not row["engine"]]) or 0
        print(f"| `{engine}` | {len(won)} | {len(again)} | {lost} | {total(again)} | {total(without)} |", flush=True)


if __name__ == "__main__":
    main()
