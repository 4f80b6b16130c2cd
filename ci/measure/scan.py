#!/usr/bin/env python3
"""Measures `saddle scan` on ten public projects.

FOLDER holds checkouts of madler/zlib, DaveGamble/cJSON, lz4/lz4, littlefs-project/littlefs, antirez/sds,
zserge/jsmn, yaml/libyaml, nanopb/nanopb, libexpat/libexpat and FreeRTOS/FreeRTOS-Kernel, each under its name in
PROJECTS. They are copied, and never changed. FreeRTOS has the files of its CMake example, with its assertion marked as
endless on purpose.

A planted change counts as found only if Saddle's example hangs the changed function when gcc has compiled it, and does
not hang the original. Each change without an example is run with the examples for the other changes of its function.
That gives two rates. The one among the changes that are seen to hang is too high, since all inputs are Saddle's. The
one among all that are not proved to end is too low, since many of those run off a buffer, fill memory or still end.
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
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Finding = dict[str, Any]

# The patterns of the files that are scanned.
PROJECTS = {
    "zlib": "*.c",
    "cJSON": "cJSON*.c",
    "lz4": "lib/*.c",
    "littlefs": "lfs*.c",
    "sds": "sds.c",
    "jsmn": "jsmn.h",
    "libyaml": "src/*.c",
    "nanopb": "src/pb_*.c",
    "expat": "expat/lib/xmlparse.c expat/lib/xmlrole.c expat/lib/xmltok.c expat/lib/xcs.c",
    "freertos": "*.c portable/template/port.c portable/MemMang/heap_4.c examples/cmake_example/main.c",
}
INCLUDE_FOLDERS = {
    "libyaml": "include",
    "nanopb": "include",
    "freertos": "include portable/template examples/template_configuration",
}
# What the projects' own builds define.
FLAGS = [
    "-DHAVE_UNISTD_H",
    '-DYAML_VERSION_STRING="0"',
    *(f"-DYAML_VERSION_{part}=0" for part in ("MAJOR", "MINOR", "PATCH")),
]
EXPAT_CONFIGURATION = [
    "BYTEORDER 1234",
    "XML_CONTEXT_BYTES 1024",
    "XML_DTD 1",
    "XML_GE 1",
    "XML_NS 1",
    "HAVE_GETRANDOM 1",
]
PARTS = ["rates", "speed", "planted"]
# A compiled call that has not returned after so many seconds counts as hanging.
REPLAY_SECONDS = 0.3
# One that must run through a counter of 32 bits first gets so long.
LONG_REPLAY_SECONDS = 120
CAUSES = [
    ("unsupported", "an unsupported construct"),
    ("timeout|time ran|out of time", "timeout"),
    ("may write|the result of", "a callee's summary"),
    ("memory holds|same place|pointer from outside", "memory that is not followed"),
    ("bit operation|shift", "a bit operation"),
]


def configure(project: Path) -> None:
    if project.name == "expat":
        (project / "expat/lib/expat_config.h").write_text(
            "".join(f"#define {macro}\n" for macro in EXPAT_CONFIGURATION)
        )
    if project.name == "freertos":
        header = project / "examples/template_configuration/FreeRTOSConfig.h"
        header.write_text(header.read_text().replace("for( ; ; ) ", "for( ; ; ) /* saddle: endless */"))


def flags(path: Path) -> list[str]:
    """The compiler's flags for a project, or for a file in it."""
    for project in (path, *path.parents):
        if project.name in INCLUDE_FOLDERS:
            return [*FLAGS, *(f"-I{project / folder}" for folder in INCLUDE_FOLDERS[project.name].split())]
    return FLAGS


@dataclass
class Saddle:
    binary: Path
    timeout: str

    def run(self, project: Path, *words: str | Path) -> Any:
        command = [self.binary, *words, "--json", "--timeout", self.timeout, "--", *flags(project)]
        return json.loads(subprocess.run(command, capture_output=True, text=True, check=False).stdout or "null")

    def scan(self, project: Path, *words: str | Path) -> tuple[list[Finding], float]:
        started = time.monotonic()
        patterns = PROJECTS.get(project.name, "*.c").split()
        files = [file for pattern in patterns for file in sorted(project.glob(pattern))]
        if not files:
            raise SystemExit(f"{project.name} has no file like {' or '.join(patterns)}")
        report = self.run(project, "scan", *files, *words)
        for error in report["errors"]:
            print(error["message"])
        return report["functions"], time.monotonic() - started


def outcome(finding: Finding) -> str:
    if finding["level"] == "none":
        is_waiting = any(loop.get("waits_on") for loop in finding["loops"])
        return "ends" if finding["verdict"] == "ends" else "only waits" if is_waiting else "endless on purpose"
    return "unknown" if finding["verdict"] == "unknown" else f"hangs, as a {finding['level']}"


def tally(findings: list[Finding]) -> str:
    counts = Counter(outcome(finding) for finding in findings)
    shares = (f"{count} {verdict} ({100 * count / len(findings):.0f}%)" for verdict, count in counts.most_common())
    return f"{len(findings)}: {', '.join(shares)}"


def cause(finding: Finding) -> str:
    return next((name for pattern, name in CAUSES if re.search(pattern, finding["reason"])), "no argument found")


def replay(file: Path, program: str, seconds: float = REPLAY_SECONDS, linked: Sequence[str] = ()) -> str:
    """What the compiled file does when a finding's `replay` calls into it."""
    with tempfile.TemporaryDirectory() as folder:
        compiler = ["gcc", "-w", "-fno-builtin", *flags(file)]
        linking = ["-static", "-Wl,--unresolved-symbols=ignore-all,--allow-multiple-definition"]
        objects = [f"{folder}/{number}.o" for number in range(len(linked))]
        for source, compiled in zip(linked, objects, strict=True):
            subprocess.run([*compiler, "-c", source, "-o", compiled], check=True)
        command = [*compiler, *linking, "-include", str(file), "-xc", "-", "-xnone", *objects, "-o", f"{folder}/run"]
        if subprocess.run(command, input=program, capture_output=True, text=True, check=False).returncode != 0:
            return "does not compile"
        try:
            ending = subprocess.run([f"{folder}/run"], stdin=subprocess.DEVNULL, timeout=seconds, check=False)
        except subprocess.TimeoutExpired:
            return "hangs"
    return "returns" if ending.returncode == 0 else "crashes"


def replayed(finding: Finding, file: Path) -> str:
    is_long = any("4294967295]" in own["name"] for own in finding.get("example", []))
    seconds = LONG_REPLAY_SECONDS if is_long else REPLAY_SECONDS
    if "replay" not in finding:
        return "has no replay"
    ending = replay(file, finding["replay"], seconds, finding.get("linked_files", []))
    if ending != "hangs":
        print(f"  THE EXAMPLE {ending.upper()}: {finding['name']} at {finding['example']}")
    return ending


def rates(saddle: Saddle, projects: list[Path], cache: Path) -> None:
    everything = []
    for project in projects:
        findings, seconds = saddle.scan(project, "--cache", cache)
        print(f"{project.name} in {seconds:.1f} s, {tally(findings)}", flush=True)
        everything += findings
    print("all,", tally(everything))
    print("warnings:", ", ".join(finding["name"] for finding in everything if finding["level"] == "warning"))
    print("unknown:", dict(Counter(cause(own) for own in everything if own["verdict"] == "unknown")))
    examples = [own for own in everything if "example" in own]
    with ThreadPoolExecutor(3) as pool:
        print("replays:", dict(Counter(pool.map(lambda own: replayed(own, Path(own["file"])), examples))))


def speed(saddle: Saddle, scratch: Path) -> None:
    zlib, cache = scratch / "zlib", scratch / "cache"
    if not cache.exists():
        print(f"zlib in {saddle.scan(zlib, '--cache', cache)[1]:.1f} s")
    (zlib / "deflate.c").write_bytes(b"/* A comment. */\n" + (zlib / "deflate.c").read_bytes())
    _, second = saddle.scan(zlib, "--cache", cache)
    (zlib / "deflate.c").write_bytes((zlib / "deflate.c").read_bytes().split(b"\n", 1)[1])
    print(f"zlib again in {second:.1f} s, after a comment")
    for count in (100, 1000):
        folder = scratch / f"many{count}"
        folder.mkdir()
        body = "int f{0}(int n) {{ int s = 0; for (int i = 0; i < n; i += {0}) s ^= 1; return s; }}\n"
        (folder / "many.c").write_text("".join(body.format(number + 1) for number in range(count)))
        findings, seconds = saddle.scan(folder, "--no-cache")
        print(f"{seconds:.2f} s for {tally(findings)}")


def mutations(lines: list[str], start: int, loop: int) -> Iterator[tuple[str, int, str]]:
    """Each way to plant a hang in a loop: its kind, the position of a line, and the new text of that line."""
    header = re.search(r"\bfor\s*\(([^;]*);([^;]+);([^;{]*\w[^;{]*?)\)\s*(\{|$|\w.*;)", lines[loop])
    if header:
        yield "step", loop, lines[loop][: header.start(3)] + lines[loop][header.end(3) :]
    inside = body(lines, loop)
    last = inside[-1] if inside and re.search(r"\bdo\b", lines[loop]) else loop
    test = header[2] if header else "".join(re.findall(r"\bwhile\s*\((.*)\)", lines[last]))
    names = re.findall(r"[A-Za-z_]\w*", test)
    if names and not header:
        name = "|".join(names)
        step = re.compile(rf"^\s*(({name})\s*(\+\+|--|([-+]|>>)=[^;]*|=\s*\2->\w+)|(\+\+|--)({name}));\s*$")
        steps = [at for at in inside if step.match(lines[at])]
        if len(steps) == 1:
            yield "step", steps[0], ";\n"
    # A counter of 8 bits is enough for a bound that is a small number.
    if header and re.match(r"\s*\w+\s*<", test) and not re.fullmatch(r"\s*\w+\s*<=?\s*\d\d?\s*", test):
        declaration = re.compile(
            rf"\b(unsigned int|unsigned|int|size_t|u?int32_t|U32|uInt|\w+_t)\s+(?={names[0]}\s*[;=])"
        )
        for at in [at for at in range(loop, start, -1) if declaration.search(lines[at])][:1]:
            yield "counter", at, declaration.sub("unsigned char ", lines[at], count=1)


def body(lines: list[str], loop: int) -> range:
    """The lines of a loop, as far as its braces tell."""
    depth = 0
    for at in range(loop, len(lines)):
        depth += lines[at].count("{") - lines[at].count("}")
        if depth <= 0 and ("}" in lines[at] or ";" in lines[at]):
            return range(loop + 1, at + 1)
    return range(0)


@dataclass
class Change:
    name: str
    original: Path
    loop: int
    title: str
    file: Path
    found: Finding | None = None
    outcome: str = "does not compile"


def changes(findings: list[Finding]) -> list[Change]:
    made: dict[tuple[Path, int, str], Change] = {}
    for finding in findings:
        path = Path(finding["file"]).resolve()
        lines = path.read_text(errors="replace").splitlines(keepends=True)
        for loop in (own["line"] - 1 for own in finding["loops"] if own["file"] == finding["file"]):
            for kind, at, text in mutations(lines, finding["line"] - 1, loop):
                if (path, at, text) not in made:
                    file = path.with_name(f"{len(made)}.changed")
                    file.write_text("".join([*lines[:at], text, *lines[at + 1 :]]))
                    title = f"{finding['name']}, {kind} at {path.name}:{at + 1}: {lines[at].strip()}"
                    made[path, at, text] = Change(finding["name"], path, loop, title, file)
    return list(made.values())


def judge(saddle: Saddle, change: Change) -> None:
    found = change.found = saddle.run(
        change.file, change.file, "--format", "c", "--entry", change.name, "--precondition"
    )
    if found is None:
        return
    change.outcome = found["verdict"] if found["verdict"] in ("ends", "unknown") else replayed(found, change.file)
    if change.outcome == "hangs" and replay(change.original, found["replay"]) == "hangs":
        change.outcome = "hangs, and did before"


def planted(saddle: Saddle, findings: list[Finding], limit: int) -> None:
    everything = changes(findings)
    chosen = random.Random(0).sample(everything, min(limit, len(everything)))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda change: judge(saddle, change), chosen))
    for change in (own for own in chosen if own.outcome in ("ends", "unknown")):
        others = (own.found or {} for own in chosen if (own.name, own.original) == (change.name, change.original))
        if any(replay(change.file, own) == "hangs" for own in {own["replay"] for own in others if "replay" in own}):
            change.outcome = "WRONG: ends, but hangs" if change.outcome == "ends" else "unknown, but hangs"
    for change in sorted(chosen, key=lambda own: (own.outcome, own.title)):
        if change.outcome != "hangs":
            print(f"  {change.outcome}: {change.title}")
    counts = Counter(own.outcome for own in chosen)
    compiled = [own for own in chosen if own.outcome != "does not compile"]
    loops = len({(own.original, own.loop) for own in compiled})
    print(f"{len(chosen)} of {len(everything)} changes, in {loops} loops:", dict(counts))
    for title, count in [
        ("seen to hang when compiled", sum("hangs" in own.outcome for own in compiled)),
        ("not proved to end", sum(own.outcome != "ends" for own in compiled)),
    ]:
        print(f"found {counts['hangs']} of the {count} that are {title} ({100 * counts['hangs'] / max(count, 1):.0f}%)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--projects", nargs="+", choices=list(PROJECTS), default=list(PROJECTS))
    parser.add_argument("--timeout", default="8", help="for each function")
    parser.add_argument("--planted-timeout", default="4", help="for each planted change")
    parser.add_argument("--changes", type=int, default=1000, help="the most hangs to plant")
    arguments = parser.parse_args()
    saddle = Saddle(arguments.binary.resolve(), arguments.timeout)
    with tempfile.TemporaryDirectory() as name:
        ignored = shutil.ignore_patterns(".git")
        projects = [
            shutil.copytree(arguments.folder / own, Path(name, own), ignore=ignored) for own in arguments.projects
        ]
        for project in projects:
            configure(project)
        if "rates" in arguments.parts:
            rates(saddle, projects, Path(name, "cache"))
        if "speed" in arguments.parts and "zlib" in arguments.projects:
            speed(saddle, Path(name))
        if "planted" in arguments.parts:
            hurried = Saddle(saddle.binary, "0.001")
            listed = [own for project in projects for own in hurried.scan(project, "--no-cache")[0]]
            planted(Saddle(saddle.binary, arguments.planted_timeout), listed, arguments.changes)


if __name__ == "__main__":
    main()
