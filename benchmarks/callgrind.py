"""Count the instructions of Python calls with valgrind's callgrind.

`run` starts a module under callgrind with the counting off, so that imports are quick. There,
`counts` warms the calls up, has vgdb switch the counting on, and calls `getppid` between them.
Callgrind writes a profile before each `getppid`, so no C is needed.

asv does not tell a suite what was selected, so `opbench compare` sets two variables:

OPBENCH_SELECTED
    The patterns of the benchmarks to count, as a JSON list. Without it, all are counted.
OPBENCH_PROFILES
    A folder in which to keep callgrind's profile of each case, under its quoted name.
"""

from __future__ import annotations

import gc
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

TIMEOUT = 1800  # seconds; the whole suite takes about two minutes on an idle machine
# Valgrind allocates a table as long as the limit on open files, which is 10⁹ under containerd.
MOST_OPEN_FILES = 4096
SELECTION_FILE = "selected.json"

# Nothing else is inherited, since even the size of the environment moves the allocator.
ENVIRONMENT = {
    "PATH": os.defpath,
    "PYTHONHASHSEED": "0",
    "PYTHONDONTWRITEBYTECODE": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Valgrind counts a `rep movsb` once for each byte, which would overweight copies.
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-ERMS,-FSRM",
}
INHERITED = ("LD_LIBRARY_PATH", "PYTHONPATH", "VALGRIND_LIB", "OPBENCH_KERNEL")
OPTIONS = [
    "--command-line-only=yes",
    "--quiet",
    "--tool=callgrind",
    "--instr-atstart=no",
    "--dump-before=getppid",
    "--callgrind-out-file=totals",
    "--vgdb-prefix=./pipe",
]


class CountError(RuntimeError):
    """The counting itself failed. `opbench compare` looks for this name in asv's output."""


class Call(NamedTuple):
    """A function, how often it is called before counting, and how often while counting.

    CPython specialises bytecode during the first calls, or the first turns of a loop. A short call
    is repeated, so that one allocation cannot move its count.
    """

    function: Callable[[], object]
    warm_ups: int
    repeats: int


def asv_name(group: str, case: Iterable[object]) -> str:
    """The name of a case's count, as asv prints and selects it."""
    return f"instructions.{group}.track_instructions({', '.join(map(repr, case))})"


def unavailable() -> str:
    """Why instructions cannot be counted here, or an empty string."""
    if sys.platform != "linux":
        return "valgrind runs on Linux only"
    if not (shutil.which("valgrind") and shutil.which("vgdb")):
        return "valgrind is not installed (apt install valgrind)"
    return ""


def run(module: str, folder: Path) -> Any:
    """Run a module of this package under callgrind in `folder`, and return the JSON it prints."""
    _prepare(folder)
    valgrind = shutil.which("valgrind") or "valgrind"
    inherited = {name: os.environ[name] for name in INHERITED if name in os.environ}
    try:
        done = subprocess.run(
            [valgrind, *OPTIONS, sys.executable, "-m", f"suite.{module}"],
            cwd=folder,
            env=ENVIRONMENT | inherited,
            preexec_fn=_limit_open_files,
            capture_output=True,
            text=True,
            timeout=TIMEOUT,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CountError(f"valgrind did not run to its end: {error}") from None

    last_words = " ".join(done.stderr.strip().splitlines()[-3:])
    if done.returncode < 0:
        name = signal.Signals(-done.returncode).name
        raise CountError(f"valgrind was killed by {name}. {last_words}")
    if done.returncode > 0:
        raise CountError(f"valgrind exited with {done.returncode}. {last_words}")
    try:
        return json.loads(done.stdout.splitlines()[-1])
    except (IndexError, ValueError):
        raise CountError("valgrind exited without any counts") from None


def _prepare(folder: Path) -> None:
    """Put all that the counted process needs into its folder, under names that never change."""
    # A copy keeps the checkout, with its own opbench, off the module search path.
    shutil.copytree(Path(__file__).parent, folder / "suite")
    (folder / "vgdb").symlink_to(shutil.which("vgdb") or "vgdb")
    (folder / SELECTION_FILE).write_text(os.environ.get("OPBENCH_SELECTED", '["."]'))
    if "OPBENCH_PROFILES" in os.environ:
        (folder / "profiles").symlink_to(os.environ["OPBENCH_PROFILES"])
    else:
        (folder / "profiles").mkdir()


def _limit_open_files() -> None:
    import resource  # Windows has none

    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    soft, hard = (min(limit, MOST_OPEN_FILES) for limit in limits)
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


def counts(calls: Mapping[str, Call]) -> dict[str, int]:
    """In a process that `run` has started, the mean number of instructions of each call."""
    if not calls:
        return {}
    gc.disable()
    for function, warm_ups, _ in calls.values():
        for _ in range(warm_ups):
            function()
    _instrument("on")
    found = {}
    for name, (function, _, repeats) in calls.items():
        os.getppid()
        for _ in range(repeats):
            function()
        os.getppid()
        found[name] = round(_take_total(name) / repeats)
    _instrument("off")
    return found


def _instrument(state: str) -> None:
    command = ["./vgdb", f"--pid={os.getpid()}", "--vgdb-prefix=./pipe", "--max-invoke-ms=0"]
    vgdb = subprocess.Popen([*command, "instrumentation", state], stdout=subprocess.DEVNULL)
    while vgdb.poll() is None:  # vgdb cannot reach a process that is blocked
        pass
    if vgdb.returncode:
        raise CountError(f"vgdb exited with {vgdb.returncode}")


def _take_total(name: str) -> int:
    """The total of callgrind's newest profile, which is kept under this name. The rest go."""
    files = sorted(Path().glob("totals.*"), key=lambda path: int(path.suffix[1:]))
    profile = files[-1].read_bytes() if files else b""
    _, found, total = profile.rpartition(b"\ntotals: ")
    if not (found and re.match(rb"[1-9]", total)):
        raise CountError("callgrind counted nothing")
    Path("profiles", quote(name, safe="")).write_bytes(profile)
    for path in files:
        path.unlink()
    return int(total)


if __name__ == "__main__" and unavailable():
    print(f"Skipping the instruction counts: {unavailable()}.")
