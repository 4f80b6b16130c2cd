"""Makes SV-COMP's ZIP and the Python wheel from the top folder of the release archive."""

import base64
import hashlib
import platform
import re
import sys
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

CHECKOUT = Path(__file__).resolve().parent.parent
# The wheel depends on the versions that the build takes.
REQUIREMENTS = ("smt/z3-requirement.txt", "translators/c/clang/libclang-requirement.txt")
# The libraries are large, and higher levels take several times as long for a tenth of the size.
COMPRESSION_LEVEL = 1


def write_zip(top: Path, destination: Path) -> None:
    """The competition wants one folder with the tool's name."""
    with ZipFile(destination / "saddle.zip", "w", ZIP_DEFLATED, compresslevel=COMPRESSION_LEVEL) as archive:
        for path in [top, *sorted(top.rglob("*"))]:
            archive.write(path, "saddle" / path.relative_to(top))


def metadata(version: str) -> str:
    manifest = (CHECKOUT / "Cargo.toml").read_text()
    [summary], [licence] = (
        re.findall(rf'^{key} = "(.*)"', manifest, re.MULTILINE) for key in ("description", "license")
    )
    lines = ["Metadata-Version: 2.4", "Name: saddle-solver", f"Version: {version}", f"Summary: {summary}"]
    lines += [f"License-Expression: {licence}", "Requires-Python: >=3.9", "Description-Content-Type: text/markdown"]
    lines += [f"Requires-Dist: {(CHECKOUT / path).read_text().split()[0]}" for path in REQUIREMENTS]
    return "\n".join([*lines, "", (CHECKOUT / "README.md").read_text()])


def write_wheel(top: Path, version: str, destination: Path) -> None:
    binary = (top / "bin/saddle").read_bytes()
    # The binary names each version of glibc's symbols that it needs.
    glibc = max(int(minor) for minor in re.findall(rb"\0GLIBC_2\.(\d+)", binary))
    tag = f"py3-none-manylinux_2_{glibc}_{platform.machine()}"
    information = f"saddle_solver-{version}.dist-info"
    files = {
        "saddle_solver/__init__.py": (CHECKOUT / "ci/python/saddle_solver/__init__.py").read_bytes(),
        "saddle_solver/bin/saddle": binary,
        f"{information}/METADATA": metadata(version).encode(),
        f"{information}/WHEEL": f"Wheel-Version: 1.0\nGenerator: saddle\nRoot-Is-Purelib: false\nTag: {tag}\n".encode(),
        f"{information}/entry_points.txt": b"[console_scripts]\nsaddle = saddle_solver:main\n",
    }
    for path in [top / "LICENSE", *sorted(top.glob("licences/*"))]:
        files[f"{information}/licenses/{path.relative_to(top)}"] = path.read_bytes()
    record = ""
    for name, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
        record += f"{name},sha256={digest},{len(content)}\n"
    files[f"{information}/RECORD"] = f"{record}{information}/RECORD,,\n".encode()
    with ZipFile(destination / f"saddle_solver-{version}-{tag}.whl", "w") as wheel:
        for name, content in files.items():
            member = ZipInfo(name)
            member.external_attr = (0o100755 if content is binary else 0o100644) << 16
            wheel.writestr(member, content, ZIP_DEFLATED)


if __name__ == "__main__":
    write_zip(Path(sys.argv[1]), Path(sys.argv[3]))
    write_wheel(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
