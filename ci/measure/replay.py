#!/usr/bin/env python3
"""Replays each `false` among SV-COMP tasks under gcc, with its harness. Fails unless all with complete inputs do."""

import argparse
import json
import re
import resource
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from results import solved

REACHED = 77
# A task may define its error function with an empty body, so the call itself has to be seen.
OBSERVER = f"""
void reach_error() __attribute__((weak));
void __VERIFIER_error() __attribute__((weak));
void _exit(int);
__attribute__((no_instrument_function)) void __cyg_profile_func_enter(void *function, void *site) {{
    if (function == (void *)reach_error || function == (void *)__VERIFIER_error) _exit({REACHED});
}}
__attribute__((no_instrument_function)) void __cyg_profile_func_exit(void *function, void *site) {{}}
"""
STACK_BYTES = 1 << 29
MEMORY_BYTES = 1 << 30


def limit() -> None:
    hard = resource.getrlimit(resource.RLIMIT_STACK)[1]
    resource.setrlimit(resource.RLIMIT_STACK, (STACK_BYTES if hard == resource.RLIM_INFINITY else hard, hard))
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def replay(task: Path, harness: Path, more_flags: str = "") -> str:
    """What becomes of the compiled program. `replayed` is what the harness's first line promises."""
    source = re.search(r"input_files:\s*(?:-\s*)?['\"]?([^'\"\s]+)", task.read_text())
    promise = re.search(r"the program (.*): cc(.*) PROGRAM", harness.read_text())
    if not source or not promise:
        return "not understood"
    effect, flags, program = promise[1], (promise[2] + more_flags).split(), harness.with_name("program")
    if effect == "fails":
        harness.with_name("observer.c").write_text(OBSERVER)
        flags += ["-finstrument-functions", str(harness.with_name("observer.c"))]
    command = ["gcc", "-w", "-std=gnu17", "-o", str(program), *flags, str(task.parent / source[1]), str(harness)]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        return "does not compile"
    try:
        seconds = 0.5 if effect == "does not end" else 20
        run = subprocess.run(
            [program],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            timeout=seconds,
            preexec_fn=limit,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return "replayed" if effect == "does not end" else "runs too long"
    if effect == "does not end" and run.returncode == -signal.SIGSEGV:
        return "crashes, as it does when memory runs out"
    has_overflowed = b"cannot be represented" in run.stderr
    is_kept = (effect == "fails" and run.returncode == REACHED) or (effect == "overflows" and has_overflowed)
    return "replayed" if is_kept else f"ends with status {run.returncode}"


def outcome(binary: str, task: Path, timeout: str) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        harness = Path(scratch, "harness.c")
        command = [binary, str(task), "--json", "--timeout", timeout, "--harness", str(harness)]
        reply = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
        if not harness.exists():
            return "no answer this time"
        result = replay(task, harness) if reply["inputs_complete"] else "incomplete"
        # Those flags also turn an endless recursion that fills the stack into a loop.
        advice = re.search(r"overflow ends the run, use: gcc(.*) PROGRAM", harness.read_text())
        return replay(task, harness, advice[1]) if advice and result not in ("replayed", "incomplete") else result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a build of saddle")
    parser.add_argument("results", type=Path, help="a results file")
    parser.add_argument("folder", type=Path, help="the folder of its suite")
    parser.add_argument("--filter", default="", help="a regular expression for the tasks' files")
    parser.add_argument("--timeout", default="10", help="for each task, in seconds")
    arguments = parser.parse_args()
    counts: Counter[str] = Counter()
    for row in solved(arguments.results):
        if row["verdict"] in ("false", "NO") and re.search(arguments.filter, row["file"]):
            own = outcome(arguments.binary, arguments.folder / row["file"], arguments.timeout)
            counts[own] += 1
            if own != "replayed":
                print(f"{row['file']}: {own}", flush=True)
    answered = counts.total() - counts["no answer this time"]
    complete = answered - counts["incomplete"]
    print(f"{answered} counterexamples, {complete} with complete inputs, {counts['replayed']} replayed")
    sys.exit(counts["replayed"] < complete)


if __name__ == "__main__":
    main()
