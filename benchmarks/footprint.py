"""Memory, and the time to import.

A `track_memory` is the most that one call holds at once, as Python and NumPy report it. It is
exact, but misses what a library takes from the system itself. A `peakmem` is the peak of the whole
process on a large input, and includes the interpreter and the input.
"""

from __future__ import annotations

import os
import re
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np

import opbench

from . import cases, catalog


class _Allocated(catalog.Derived):
    version = cases.VERSION
    unit = "allocated bytes"

    def setup(self, *case: Any) -> None:
        self.workload = self.group.make(*case)
        self.workload.require_convergence()

    def track_memory(self, *case: Any) -> int:
        tracemalloc.start()
        try:
            self.workload.call()
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
        return peak


globals().update(catalog.classes(_Allocated, "memory"))


def _mapped_bytes() -> int:
    """The resident pages of files, nearly all of them libraries. Linux alone reports them."""
    status = Path("/proc/self/status")
    if not status.exists():
        return 0
    found = re.search(r"RssFile:\s*(\d+) kB", status.read_text())
    return 1024 * int(found[1]) if found else 0


_IMPORTED_BY = os.getpid()
_MAPPED_AT_IMPORT = _mapped_bytes()


def _ballast() -> bytes:
    """As much memory as a forked process lacks against a new interpreter.

    A fork does not inherit the resident pages of libraries. Without this, asv's fork server would
    report about 20 MB less than its default launch method, and split the history.
    """
    if os.getpid() == _IMPORTED_BY:
        return b""
    opbench.solve(opbench.instances.frame(3, 9))  # maps the pages that any call would map again
    return b"\1" * max(_MAPPED_AT_IMPORT - _mapped_bytes(), 0)


class Memory:
    version = cases.VERSION
    params = (["auto", "osi", "cholesky-or"],)
    param_names = ("method",)

    def setup(self, method: str) -> None:
        cases.require(method)
        self.ballast = _ballast()

    def peakmem_frame(self, method: str) -> None:
        opbench.solve(opbench.instances.frame(20, 1_000_000), method, tol=0, max_iter=3)

    def peakmem_stack(self, method: str) -> None:
        opbench.solve(opbench.instances.gaussian(200, 200, 200), method, tol=0, max_iter=2)


class TensorMemory:
    version = cases.VERSION

    def setup(self) -> None:
        cases.skip_unless(hasattr(opbench, "scale_tensor"), "this commit has no tensors")
        self.ballast = _ballast()

    def peakmem_tensor(self) -> None:
        opbench.scale_tensor(np.random.default_rng(0).standard_normal((100, 40, 40, 40)), tol=1e-3)

    def peakmem_state(self) -> None:
        state = np.eye(48 * 48)
        state += 1e-3
        opbench.scale_state(state, (48, 48))


class Import:
    version = cases.VERSION
    # Ten samples, each of one import in a new process.
    rounds = 1
    repeat = 10
    number = 1
    warmup_time = 0

    def timeraw_import(self) -> str:
        return "import opbench"

    def peakmem_import(self) -> None:
        """What every other peak includes. The gate does not blame them for its growth."""
        self.ballast = _ballast()
