"""Compile the kernel, once for each vector width. Without a compiler the package has none.

hatchling runs this as a build hook. As a script, it compiles in place for an editable install.
"""

from __future__ import annotations

import os
import platform
import re
import runpy
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

PACKAGE = "opbench/solver/kernel"
SOURCES = Path(__file__).parent / PACKAGE
LIBRARIES = runpy.run_path(str(SOURCES / "libraries.py"))  # opbench itself cannot be imported yet

FLAGS = "-std=c11 -O3 -shared -fPIC"  # a wheel travels, so there is no -march=native
# These follow the user's flags. Fast mathematics would break the kernel's tests for NaN, and link
# code that makes the caller's whole process flush subnormal numbers. The last three let square
# roots and comparisons be vectorised, and change no result but by fusing a product with a sum.
ARITHMETIC = (
    "-fno-fast-math -fno-unsafe-math-optimizations "
    "-fno-math-errno -fno-trapping-math -ffp-contract=fast"
)
X86_FLAGS = {
    "avx2": "-mavx2 -mfma",
    "avx512": "-mavx512f -mavx512dq -mfma -mprefer-vector-width=512",
}


def compile_all(folder: Path, extra: Sequence[str] = ()) -> list[Path]:
    """Compile into a folder, and return the libraries that were made. CC and CFLAGS are used."""
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    compiler = shlex.split(os.environ.get("CC") or "cc")

    def compile_one(name: str) -> Path | None:
        target = folder / LIBRARIES["file_name"](name)
        users = os.environ.get("CFLAGS", "").replace("-Ofast", "-O3")  # which no flag undoes
        flags = f"{FLAGS} {X86_FLAGS.get(name, '')} {users} {ARITHMETIC}"
        command = [*compiler, *shlex.split(flags), *extra, f"-DLANES={LIBRARIES['LANES'][name]}"]
        try:
            subprocess.run([*command, SOURCES / "tyler.c", "-o", target, "-lm"], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            print(f"opbench: the {name} kernel was not built: {error}", file=sys.stderr)
            return None
        return target

    with ThreadPoolExecutor() as pool:
        return list(
            filter(None, pool.map(compile_one, ["generic", *(X86_FLAGS if is_x86 else [])]))
        )


def compile_in_place() -> None:
    """Replace the libraries beside the source. A process that has one loaded keeps it."""
    for old in SOURCES.glob("*.so"):
        old.unlink()
    compile_all(SOURCES)


def platform_tag() -> str:
    """From macOS 11 on, installers know only the major version."""
    system = re.sub(r"^(macosx-(?:1[1-9]|[2-9]\d))(\.\d+)*", r"\1.0", sysconfig.get_platform())
    return re.sub(r"[-.]", "_", system)


def get_build_hook() -> type:
    """hatchling's entry point. It is imported here so that the script does not need it."""
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class Hook(BuildHookInterface):
        def initialize(self, version: str, build_data: dict[str, Any]) -> None:
            self.folder = tempfile.TemporaryDirectory()
            if version == "editable":
                compile_in_place()
            elif libraries := compile_all(Path(self.folder.name)):
                build_data.update(pure_python=False, tag=f"py3-none-{platform_tag()}")
                for library in libraries:
                    build_data["force_include"][str(library)] = f"{PACKAGE}/{library.name}"

        def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
            self.folder.cleanup()

    return Hook


if __name__ == "__main__":
    compile_in_place()
