#!/usr/bin/env python3
"""Writes an SV-COMP witness for each solved task, checks its form and its locations, and lets ESBMC validate it.

Needs PyYAML and jsonschema. Fails if a witness is malformed.
"""

import argparse
import hashlib
import itertools
import json
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jsonschema
import referencing.jsonschema
import yaml
from results import Row, solved, spread

ESBMC_FLAGS = ["--no-div-by-zero-check", "--force-malloc-success", "--no-align-check", "--no-bounds-check"]
ESBMC_FLAGS += ["--no-pointer-check", "--no-vla-size-check", "--unlimited-k-steps"]
# For each property, by the end of its formula.
ESBMC_PROPERTIES = {
    "end) )": ["--termination", "--no-assertions", "--max-inductive-step", "3", "--k-step", "2"],
    "overflow) )": ["--overflow-check", "--no-assertions"],
    "())) )": ["--enable-unreachability-intrinsic"],
}
# While it follows a violation witness, ESBMC checks nothing but the target, so its k-induction "proves" safe any program
# whose run is longer than k. Such a witness is followed to each of these depths in turn.
DEPTHS = (3, 30, 300, 3000)
# What the text has at the location of each type of claim or waypoint.
PLACES = {
    "loop_invariant": r"(while|for)\b",
    "loop_transition_invariant": r"(while|for)\b",
    "branching": r"(if|while|for)\b",
    "function_return": r"\)",
}


def items(entry: Any) -> Iterator[Any]:
    """The waypoints, invariants and contracts."""
    for item in entry["content"]:
        for inner in item.get("segment", [item]):
            yield from inner.values()


def faults(entry: Any, schemas: Path | None) -> Iterator[str]:
    if schemas:
        documents = [yaml.safe_load(path.read_text()) for path in schemas.glob("common/*.yml")]
        draft = referencing.jsonschema.DRAFT202012
        registry = referencing.Registry().with_resources((one["$id"], draft.create_resource(one)) for one in documents)
        kind = "violation" if entry["entry_type"] == "violation_sequence" else "correctness"
        schema = yaml.safe_load((schemas / f"{kind}-witness-schema.yml").read_text())
        checker = jsonschema.Draft202012Validator(schema, registry=registry, format_checker=jsonschema.FormatChecker())
        yield from (error.message[:200] for error in checker.iter_errors([entry]))
    for name, digest in entry["metadata"]["task"]["input_file_hashes"].items():
        stored = Path(name).read_bytes()
        if hashlib.sha256(stored).hexdigest() != digest:
            yield f"the hash of {name} differs"
        lines = [line.decode(errors="replace") for line in stored.splitlines()]
        for item in items(entry):
            line, column = item["location"]["line"], item["location"]["column"]
            if line > len(lines) or not re.match(PLACES.get(item["type"], r"\S"), lines[line - 1][column - 1 :]):
                yield f"there is no place for a {item['type']} at {line}:{column}"


def esbmc_verdict(command: list[str], deadline: float) -> str:
    try:
        seconds = max(0.0, deadline - time.monotonic())
        run = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        return "timeout"
    verdict = re.search(r"^VERIFICATION (\w+)", run.stdout + run.stderr, re.MULTILINE)
    # ESBMC tests an invariant in any state, in which its signed arithmetic wraps. That shows no invariant to be false.
    if re.search(r"FAILED .* loop invariant inductive step", run.stdout + run.stderr):
        return "not inductive"
    return verdict[1].lower() if verdict else "not read"


def validate(esbmc: str, entry: Any, witness: Path, seconds: float) -> str:
    task, deadline = entry["metadata"]["task"], time.monotonic() + seconds
    flags = next(flags for ending, flags in ESBMC_PROPERTIES.items() if task["specification"].endswith(ending))
    command = [esbmc, *task["input_files"], "--witness", str(witness), *ESBMC_FLAGS, *flags]
    command += ["--32" if task["data_model"] == "ILP32" else "--64"]
    if entry["entry_type"] == "invariant_set":
        verdict = esbmc_verdict([*command, "--validate-correctness-witness", "--k-induction"], deadline)
        return {"successful": "confirmed", "failed": "rejected"}.get(verdict, verdict)
    bounds = [["--unwind", str(depth), "--no-unwinding-assertions"] for depth in DEPTHS]
    for bound in [[]] if "--termination" in flags else bounds:
        verdict = esbmc_verdict([*command, "--validate-violation-witness", *bound], deadline)
        if verdict != "successful":
            break
    return {"failed": "confirmed", "successful": "rejected"}.get(verdict, verdict)


def measure(row: Row, arguments: argparse.Namespace, folder: Path) -> tuple[str, list[str]]:
    """The kind of the verdict, and what is to be counted for it."""
    witness = folder / row["file"].replace("/", "--")
    kind = row["file"].split("/")[0]
    if arguments.reuse:
        reply = json.loads(witness.with_suffix(".json").read_text())
    else:
        witness.unlink(missing_ok=True)
        command = [arguments.binary, str(arguments.folder / row["file"]), "--json", "--timeout", arguments.timeout]
        run = subprocess.run([*command, "--sv-witness", str(witness)], capture_output=True, text=True, check=False)
        reply = {"verdict": json.loads(run.stdout)["verdict"], "messages": run.stderr}
        witness.with_suffix(".json").write_text(json.dumps(reply))
    kind += f" {reply['verdict']}"
    messages = re.sub(r"line \d+", "line N", reply["messages"])
    if not witness.exists():
        return kind, [f"no witness: {messages.strip().rpartition(': ')[2]}"]
    [entry] = yaml.load(witness.read_text(), yaml.CSafeLoader)
    gaps = sorted(set(re.findall(r"is incomplete: (.*)", messages)))
    counts = [f"witness, but {gap}" for gap in gaps] or ["witness"]
    counts += [f"MALFORMED: {fault}" for fault in itertools.islice(faults(entry, arguments.schemas), 1)]
    # ESBMC reads no proof of termination.
    if arguments.esbmc and reply["verdict"] != "YES":
        counts.append(f"ESBMC: {validate(arguments.esbmc, entry, witness, arguments.esbmc_timeout)}")
    return kind, counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a build of saddle")
    parser.add_argument("results", type=Path, help="a results file")
    parser.add_argument("folder", type=Path, help="the folder of its suite")
    parser.add_argument("--schemas", type=Path, help="the folder of the format's schemas")
    parser.add_argument("--esbmc", help="a build of ESBMC")
    parser.add_argument("--esbmc-timeout", type=float, default=10, help="for each witness, in seconds")
    parser.add_argument("--filter", default="", help="a regular expression for a task's file, a space and its verdict")
    parser.add_argument("--sample", type=int, default=sys.maxsize, help="the most tasks")
    parser.add_argument("--timeout", default="10", help="for each task, in seconds")
    parser.add_argument("--jobs", type=int, default=1, help="how many tasks run at once")
    parser.add_argument("--keep", type=Path, help="a folder for the witnesses")
    parser.add_argument("--reuse", action="store_true", help="take the witnesses that an earlier run has kept")
    arguments = parser.parse_args()
    rows = [row for row in solved(arguments.results) if re.search(arguments.filter, f"{row['file']} {row['verdict']}")]
    rows = spread(rows, arguments.sample)
    tasks: Counter[str] = Counter()
    totals: Counter[tuple[str, str]] = Counter()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(arguments.jobs) as pool:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for row, (kind, counts) in zip(rows, pool.map(lambda row: measure(row, arguments, folder), rows), strict=True):
            tasks[kind] += 1
            totals.update((kind, count) for count in counts)
            if set(counts) - {"witness", "ESBMC: confirmed"}:
                print(f"{row['file']}: {kind.split()[-1]}: {'; '.join(counts)}", flush=True)
    for (kind, count), number in sorted(totals.items()):
        print(f"{kind}: {number} of {tasks[kind]}: {count}")
    sys.exit(any(count.startswith("MALFORMED") for _, count in totals))


if __name__ == "__main__":
    main()
