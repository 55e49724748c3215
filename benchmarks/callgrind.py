"""Count the instructions of Python calls with valgrind's callgrind.

`run` starts a module under callgrind with the counting off, so that imports are quick. There,
`counts` warms the calls up, has vgdb switch the counting on, and calls `getppid` between them.
Callgrind writes a file of totals before each `getppid`, so no C is needed.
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
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

TIMEOUT = 900  # seconds; the whole suite takes about a tenth of this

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


def unavailable() -> str:
    """Why instructions cannot be counted here, or an empty string."""
    if sys.platform != "linux":
        return "valgrind runs on Linux only"
    if not (shutil.which("valgrind") and shutil.which("vgdb")):
        return "valgrind is not installed (apt install valgrind)"
    return ""


def run(module: str, folder: Path) -> Any:
    """Run a module of this package under callgrind in `folder`, and return the JSON it prints."""
    valgrind, vgdb = (shutil.which(name) or name for name in ("valgrind", "vgdb"))
    environment = ENVIRONMENT | {name: os.environ[name] for name in INHERITED if name in os.environ}
    # A copy keeps the checkout, with its own opbench, off the module search path.
    shutil.copytree(Path(__file__).parent, folder / "suite")
    (folder / "vgdb").symlink_to(vgdb)
    command = [valgrind, "--command-line-only=yes", "--quiet", "--tool=callgrind"]
    command += ["--instr-atstart=no", "--dump-before=getppid", "--callgrind-out-file=totals"]
    command += ["--vgdb-prefix=./pipe", sys.executable, "-m", f"suite.{module}"]
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, timeout=TIMEOUT
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise CountError(f"valgrind did not run to its end: {error}") from None
    if done.returncode:
        last_words = " ".join(done.stderr.strip().splitlines()[-3:])
        if done.returncode < 0:
            name = signal.Signals(-done.returncode).name
            raise CountError(f"valgrind was killed by {name}. {last_words}")
        raise CountError(f"valgrind exited with {done.returncode}. {last_words}")
    try:
        return json.loads(done.stdout.splitlines()[-1])
    except (IndexError, ValueError):
        raise CountError("valgrind exited without any counts") from None


def counts(calls: Mapping[str, Call]) -> dict[str, int]:
    """In a process that `run` has started, the mean number of instructions of each call."""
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
        found[name] = round(_take_total() / repeats)
    _instrument("off")
    return found


def _instrument(state: str) -> None:
    command = ["./vgdb", f"--pid={os.getpid()}", "--vgdb-prefix=./pipe", "--max-invoke-ms=0"]
    vgdb = subprocess.Popen([*command, "instrumentation", state], stdout=subprocess.DEVNULL)
    while vgdb.poll() is None:  # vgdb cannot reach a process that is blocked
        pass
    if vgdb.returncode:
        raise CountError(f"vgdb exited with {vgdb.returncode}")


def _take_total() -> int:
    """The total of callgrind's newest file. All its files are removed."""
    files = sorted(Path().glob("totals.*"), key=lambda path: int(path.suffix[1:]))
    total = re.search(rb"^totals: ([1-9]\d*)", files[-1].read_bytes(), re.M) if files else None
    if not total:
        raise CountError("callgrind counted nothing")
    for path in files:
        path.unlink()
    return int(total[1])


if __name__ == "__main__" and (reason := unavailable()):
    print(f"Skipping the instruction counts: {reason}.")
