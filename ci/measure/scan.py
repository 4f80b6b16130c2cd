#!/usr/bin/env python3
"""Measures `saddle scan` on six public projects.

FOLDER holds checkouts of madler/zlib, DaveGamble/cJSON, lz4/lz4, littlefs-project/littlefs, antirez/sds and
zserge/jsmn, each under its repository's name. They are copied, and never changed.
"""

import argparse
import json
import random
import re
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Finding = dict[str, Any]

PROJECTS = {
    "zlib": "*.c",
    "cJSON": "cJSON*.c",
    "lz4": "lib/*.c",
    "littlefs": "lfs*.c",
    "sds": "sds.c",
    "jsmn": "jsmn.h",
}
FLAGS = ["-DHAVE_UNISTD_H"]
PARTS = ["rates", "speed", "planted"]
# A compiled call that has not returned after so many seconds counts as hanging.
REPLAY_SECONDS = 2
# How many elements of an array a replay fills.
FILLED = 1 << 20
CAUSES = [
    ("unsupported", "an unsupported construct"),
    ("timeout", "timeout"),
    ("may write|the result of", "a callee's summary"),
    ("memory holds|same place|pointer from outside", "memory that is not followed"),
    ("bit operation|shift", "a bit operation"),
]


@dataclass
class Saddle:
    binary: Path
    timeout: str

    def run(self, *words: str | Path) -> Any:
        command = [self.binary, *words, "--json", "--timeout", self.timeout, "--", *FLAGS]
        return json.loads(subprocess.run(command, capture_output=True, text=True, check=False).stdout or "null")

    def scan(self, project: Path, *words: str | Path) -> tuple[list[Finding], float]:
        started = time.monotonic()
        report = self.run("scan", *sorted(project.glob(PROJECTS.get(project.name, "*.c"))), *words)
        for error in report["errors"]:
            print(error["message"])
        return report["functions"], time.monotonic() - started


def tally(findings: list[Finding]) -> str:
    counts = Counter(finding["verdict"] for finding in findings)
    shares = (f"{count} {verdict} ({100 * count / len(findings):.0f}%)" for verdict, count in counts.most_common())
    return f"{len(findings)}: {', '.join(shares)}"


def cause(finding: Finding) -> str:
    return next((name for pattern, name in CAUSES if re.search(pattern, finding["reason"])), "no argument found")


def driver(finding: Finding) -> str | None:
    """A program that calls the function with its example, unless that needs unknown code or a huge array."""
    values = [(own["name"], own["value"]) for own in finding.get("example", [])]
    text = "".join(Path(finding["file"]).read_text(errors="replace").splitlines(keepends=True)[finding["line"] - 1 :])
    head = re.search(rf"\b{finding['name']}\s*\(([^()]*)\)\s*\{{", re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL))
    if head is None or "example" not in finding or any(re.search(r"[ (]|_at$|_cell$", name) for name, _ in values):
        return None
    is_filled = any("[*]" in name and value != "0" for name, value in values)
    if is_filled and any(int(value) > FILLED for _, value in values):
        return None
    parameters = [re.sub(r"\bconst\b|\[.*\]", lambda own: "*" * (own[0] != "const"), own) for own in head[1].split(",")]
    parameters = [own for own in parameters if own.strip() not in ("", "void")]
    lines = [f"static {own};" for own in parameters]
    for own in finding.get("pointers", []):
        target = "mmap(0, 1L << 36, 3, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0)"
        lines.append(f"*(void **)&{own['name']} = (void *){target if ' ' in own['value'] else own['value']};")
    for name, value in sorted(values, key=lambda own: "[*]" not in own[0]):
        place = name.replace("[*]", "[k_]")
        store = f"__typeof__({place}) v_ = {value}ull; memcpy((void *)&{place}, &v_, sizeof v_);"
        lines.append(f"for (long k_ = 0; k_ < {FILLED if '[*]' in name else 1}; k_++) {{ {store} }}")
    arguments = ", ".join(re.findall(r"\w+", own)[-1] for own in parameters)
    includes = f'#include "{Path(finding["file"]).resolve()}"\n#include <string.h>\n#include <sys/mman.h>\n'
    return includes + "int main(void) {\n" + "\n".join(lines) + f"\n{finding['name']}({arguments});\n}}\n"


def replay(finding: Finding) -> str:
    program = driver(finding)
    if program is None:
        return "not replayable"
    with tempfile.TemporaryDirectory() as folder:
        linking = ["-static", "-Wl,--unresolved-symbols=ignore-all"]
        command = ["gcc", "-w", *FLAGS, *linking, "-xc", "-", "-o", f"{folder}/run"]
        if subprocess.run(command, input=program, capture_output=True, text=True, check=False).returncode != 0:
            return "not replayable"
        try:
            ending = subprocess.run([f"{folder}/run"], capture_output=True, timeout=REPLAY_SECONDS, check=False)
        except subprocess.TimeoutExpired:
            return "hangs"
    print(f"  DOES NOT HANG (status {ending.returncode}): {finding['name']} at {finding['example']}")
    return "does not hang"


def rates(saddle: Saddle, projects: list[Path]) -> None:
    everything = []
    for project in projects:
        findings, seconds = saddle.scan(project, "--no-cache")
        print(f"{project.name} in {seconds:.0f} s, {tally(findings)}")
        everything += findings
    print("all,", tally(everything))
    print("unknown:", dict(Counter(cause(own) for own in everything if own["verdict"] == "unknown")))
    print("replays:", dict(Counter(replay(own) for own in everything if "example" in own)))


def speed(saddle: Saddle, scratch: Path) -> None:
    zlib, cache = scratch / "zlib", scratch / "cache"
    _, first = saddle.scan(zlib, "--cache", cache)
    (zlib / "deflate.c").write_bytes(b"/* A comment. */\n" + (zlib / "deflate.c").read_bytes())
    _, second = saddle.scan(zlib, "--cache", cache)
    (zlib / "deflate.c").write_bytes((zlib / "deflate.c").read_bytes().split(b"\n", 1)[1])
    print(f"zlib takes {first:.1f} s, and {second:.1f} s after a comment")
    for count in (100, 1000):
        folder = scratch / f"many{count}"
        folder.mkdir()
        body = "int f{0}(int n) {{ int s = 0; for (int i = 0; i < n; i += {0}) s ^= 1; return s; }}\n"
        (folder / "many.c").write_text("".join(body.format(number + 1) for number in range(count)))
        findings, seconds = saddle.scan(folder, "--no-cache")
        print(f"{seconds:.1f} s for {tally(findings)}")


def mutations(lines: list[str], start: int, loop: int) -> Iterator[tuple[str, int, str]]:
    """Each way to plant a hang in a loop: its kind, the position of a line, and the new text of that line."""
    header = re.search(r"\bfor\s*\(([^;]*);([^;]+);([^;{]*\w[^;{]*?)\)\s*(\{|$|\w.*;)", lines[loop])
    if header:
        yield "step", loop, lines[loop][: header.start(3)] + lines[loop][header.end(3) :]
    test = header[2] if header else "".join(re.findall(r"\bwhile\s*\((.*)\)", lines[loop]))
    names = re.findall(r"[A-Za-z_]\w*", test)
    if names and not header:
        step = re.compile(rf"^\s*(({names[0]})\s*(\+\+|--|[-+]=[^;]*|=\s*\2->\w+)|(\+\+|--){names[0]});\s*$")
        steps = [at for at in range(loop + 1, min(loop + 25, len(lines))) if step.match(lines[at])]
        if steps:
            yield "step", steps[0], ";\n"
    if header and re.match(r"\s*\w+\s*<", test):
        declaration = re.compile(
            rf"\b(unsigned int|unsigned|int|size_t|u?int32_t|U32|uInt|\w+_t)\s+(?={names[0]}\s*[;=])"
        )
        for at in [at for at in range(loop, start, -1) if declaration.search(lines[at])][:1]:
            yield "counter", at, declaration.sub("unsigned char ", lines[at], count=1)


def plant(saddle: Saddle, finding: Finding, kind: str, at: int, text: str) -> tuple[str, str]:
    """The verdict with one line changed, and what its example does."""
    path = Path(finding["file"]).resolve()
    lines = path.read_text(errors="replace").splitlines(keepends=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent, suffix=".mutant") as mutant:
        mutant.write("".join([*lines[:at], text, *lines[at + 1 :]]))
        mutant.flush()
        found = saddle.run(mutant.name, "--format", "c", "--entry", finding["name"], "--precondition")
        verdict = found["verdict"] if found else "does not compile"
        print(f"  {verdict}: {finding['name']}, {kind} at {path.name}:{at + 1}: {lines[at].strip()}", flush=True)
        return verdict, replay(found) if found and "example" in found else "no example"


def planted(saddle: Saddle, findings: list[Finding], limit: int) -> None:
    plans = []
    for finding in findings:
        lines = Path(finding["file"]).read_text(errors="replace").splitlines(keepends=True)
        for loop in (own["line"] - 1 for own in finding["loops"] if own["file"] == finding["file"]):
            plans += [(finding, *change) for change in mutations(lines, finding["line"] - 1, loop)]
    chosen = random.Random(0).sample(plans, min(limit, len(plans)))
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda plan: plant(saddle, *plan), chosen))
    print(f"{len(chosen)} of {len(plans)} changes:", dict(Counter(verdict for verdict, _ in results)))
    print("replays:", dict(Counter(outcome for _, outcome in results)))
    print("Not every change makes a hang: a narrow counter may have a small bound. Read each one that `ends`.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--projects", nargs="+", choices=list(PROJECTS), default=list(PROJECTS))
    parser.add_argument("--timeout", default="5", help="for each function")
    parser.add_argument("--changes", type=int, default=1000, help="the most hangs to plant")
    arguments = parser.parse_args()
    saddle = Saddle(arguments.binary.resolve(), arguments.timeout)
    with tempfile.TemporaryDirectory() as name:
        ignored = shutil.ignore_patterns(".git")
        projects = [
            shutil.copytree(arguments.folder / own, Path(name, own), ignore=ignored) for own in arguments.projects
        ]
        if "rates" in arguments.parts:
            rates(saddle, projects)
        if "speed" in arguments.parts and "zlib" in arguments.projects:
            speed(saddle, Path(name))
        if "planted" in arguments.parts:
            hurried = Saddle(saddle.binary, "0.001")
            listed = [own for project in projects for own in hurried.scan(project, "--no-cache")[0]]
            planted(saddle, listed, arguments.changes)


if __name__ == "__main__":
    main()
