"""Copies the licences of Z3 and of the crates inside the binary into a folder."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

NOTICES = ("licen", "copying", "copyright", "notice", "unlicense")


def cargo(*arguments: str) -> str:
    return subprocess.run(["cargo", *arguments, "--locked"], check=True, stdout=subprocess.PIPE, text=True).stdout


def main(folder: Path) -> None:
    tree = cargo("tree", "--edges=normal,no-proc-macro", "--prefix=none", "--format={p}")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    index = ["z3: MIT\n", "libclang: Apache-2.0 WITH LLVM-exception\n"]
    folder.mkdir(parents=True)
    for package in json.loads(cargo("metadata", "--format-version=1", "--all-features"))["packages"]:
        name, version, root = package["name"], package["version"], Path(package["manifest_path"]).parent
        if name == "z3-src":
            # Z3's wheel has no licence text, and the crate with Z3's sources has.
            shutil.copyfile(root / "z3" / "LICENSE.txt", folder / "z3.txt")
        elif package["source"] and (name, f"v{version}") in linked:
            authors = "".join(f"; {author}" for author in package["authors"])
            index.append(f"{name} {version}: {package['license']}{authors}\n")
            files = sorted(path for path in root.iterdir() if path.is_file() and path.name.lower().startswith(NOTICES))
            # A crate that bundles C, such as the allocator, keeps that code's licence beside it.
            files += sorted(root.glob("mimalloc/LICENSE"))
            if files:
                (folder / f"{name}-{version}.txt").write_bytes(b"\n\n".join(path.read_bytes() for path in files))
    (folder / "INDEX.txt").write_text("".join(index), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
