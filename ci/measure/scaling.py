#!/usr/bin/env python3
"""Prints the time and memory of `saddle translate` and `saddle solve` on inputs of 1, 10 and 100 times a usual size."""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

USUAL = 50
FACTORS = (1, 10, 100)


def program(body: str) -> str:
    return f"int any(void);\nint main(void) {{\nint x = any(), y = any();\n{body}\nreturn 0;\n}}\n"


COUNTDOWN = "while (x > 0) x--;"


def straight_line(size: int) -> str:
    return program("".join(f"x = x + y + {i};\ny = y - 1;\n" for i in range(size // 2)) + COUNTDOWN)


def chain_of_ifs(size: int) -> str:
    return program("".join(f"if (x > {i}) x = x - y; else x = x + 2;\n" for i in range(size)) + COUNTDOWN)


def loops_in_sequence(size: int) -> str:
    return program("".join(f"x = any();\nwhile (x > {i}) x--;\n" for i in range(size // 10)))


def nested_lets(size: int) -> str:
    lets = "".join(f"(let ((p{i + 1} (and (or p{i} (> x {i})) (or p{i} (> y {i})))))\n" for i in range(size))
    return (
        "(declare-const x Int) (declare-const y Int) (declare-const p0 Bool)\n"
        f"(assert {lets}(and p{size} (< x y)){')' * size})\n(check-sat)\n"
    )


def clauses(size: int) -> str:
    bodies = ["(=> (= x 0) (p0 x))", f"(=> (and (p{size} x) (< x 0)) false)", f"(=> (p{size} x) (p0 x))"]
    bodies += [f"(=> (p{i} x) (p{i + 1} (+ x {i % 3})))" for i in range(size)]
    declarations = "".join(f"(declare-fun p{i} (Int) Bool)\n" for i in range(size + 1))
    assertions = "".join(f"(assert (forall ((x Int)) {body}))\n" for body in bodies)
    return f"(set-logic HORN)\n{declarations}{assertions}(check-sat)\n"


def rules(size: int) -> str:
    locations = "".join(f"(fun l{i} (-> Int Int))\n" for i in range(size // 2))
    steps = "".join(
        f"(rule (l{i // 2} x) (l{(i // 2 + 1) % (size // 2)} (- x {1 + i % 2})) :guard (> x 0))\n" for i in range(size)
    )
    return f"(format LCTRS) (theory Ints)\n{locations}(entrypoint l0)\n{steps}"


def locations(size: int) -> str:
    declarations = "".join(f"loc l{i} {int(i == size)}\n" for i in range(size + 1))
    steps = "".join(f"trans l{i} if push then l{i + 1} else sys (((x (+ x 1))) l{i + 1} () l0)\n" for i in range(size))
    return f"type Reach input push Bool output x Int\n{declarations}init l0\n{steps}trans l{size} l{size}\n"


FAMILIES: list[tuple[str, str, Callable[[int], str]]] = [
    ("straight-line code", "c", straight_line),
    ("a chain of `if`", "c", chain_of_ifs),
    ("loops in sequence", "c", loops_in_sequence),
    ("nested `let`", "smt2", nested_lets),
    ("Horn clauses", "smt2", clauses),
    ("ARI rules", "ari", rules),
    ("game locations", "rpg", locations),
]


def measure(command: list[str]) -> tuple[str, bytes]:
    """The time and the peak memory, and the output."""
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        return "failed" if status else f"{seconds:.2f} s, {usage.ru_maxrss >> 10} MB", output.read()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a release build of saddle")
    parser.add_argument("--keep", type=Path, help="write the inputs into this folder")
    parser.add_argument("--timeout", default="60", help="the limit of each solve, in seconds")
    arguments = parser.parse_args()
    print("| Input | Command | " + " | ".join(f"{factor}×" for factor in FACTORS) + " |")
    print("|---" * (2 + len(FACTORS)) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for title, extension, write in FAMILIES:
            translated, solved = [], []
            for factor in FACTORS:
                path = (arguments.keep or Path(scratch)) / f"{write.__name__}-{factor}.{extension}"
                path.write_text(write(USUAL * factor))
                cost, text = measure([arguments.binary, "translate", str(path)])
                translated.append(f"{cost}, {len(text) / 1000:.1f} kB")
                cost, text = measure([arguments.binary, "solve", str(path), "--timeout", arguments.timeout])
                solved.append("no answer" if text.startswith((b"MAYBE", b"unknown")) else cost)
            print(f"| {title} | translate | {' | '.join(translated)} |\n| | solve | {' | '.join(solved)} |", flush=True)


if __name__ == "__main__":
    main()
