"""Starts the `saddle` command with the Z3 and the libclang of their own wheels."""

import importlib.util
import os
import signal
import sys
from pathlib import Path


def library(package: str, path: str, distribution: str) -> Path:
    """A file of an installed package. The package is not imported, since that would load the library here."""
    specification = importlib.util.find_spec(package)
    for folder in (specification and specification.submodule_search_locations) or []:
        if Path(folder, path).is_file():
            return Path(folder, path)
    print(f"error: {package}/{path} is missing; install {distribution} again, with saddle-solver", file=sys.stderr)
    sys.exit(1)


def main() -> None:
    folders = [str(library("z3", "lib/libz3.so", "z3-solver").parent), os.environ.get("LD_LIBRARY_PATH")]
    os.environ["LD_LIBRARY_PATH"] = os.pathsep.join(folder for folder in folders if folder)
    if not os.environ.get("SADDLE_LIBCLANG"):
        os.environ["SADDLE_LIBCLANG"] = str(library("clang", "native/libclang.so", "libclang-ng"))
    # Python ignores these signals, and the command would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(Path(__file__).with_name("bin") / "saddle", ["saddle", *sys.argv[1:]])
