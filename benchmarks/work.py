"""Times that are divided by another time, so that the machine's speed cancels."""

from __future__ import annotations

import statistics
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from time import process_time
from typing import Any

import opbench

from . import cases, catalog, yardstick

VERSION = f"{cases.VERSION}.2"


class _Work(catalog.Derived):
    """The time of one whole call, in sweeps of the yardstick."""

    version = VERSION
    unit = "work"

    def setup(self, *case: Any) -> None:
        self.workload = self.group.make(*case)
        self.workload.require_convergence()

    def track_work(self, *case: Any) -> float:
        return yardstick.work(self.workload.call, self.workload.shape)


globals().update(catalog.classes(_Work, "work"))


class Geodesic:
    """A geodesic method's time over that of its Cholesky twin."""

    version = VERSION
    unit = "ratio"
    timeout = 300
    params = (["geodesic-or", "stable-geodesic-or"], ["frame-50", "frame-200", "stack-100"])
    param_names = ("method", "case")

    def setup(self, method: str, case: str) -> None:
        cases.require(method)
        self.call = self.call_to_explain(method, case)
        self.twin = self.call_to_explain(method.replace("geodesic", "cholesky"), case)

    def call_to_explain(self, method: str, case: str) -> Callable[[], Any]:
        family, n = cases.instance(case)
        if family == "frame":
            return partial(opbench.solve, cases.problem(family, n), method)
        return partial(opbench.solve, opbench.instances.gaussian(n, n, 3), method)

    def track_ratio(self, method: str, case: str) -> float:
        return yardstick.ratio(self.call, self.twin)


class Import:
    """The processor time of `import opbench` over that of the NumPy and SciPy that it needs."""

    version = VERSION
    unit = "ratio"
    timeout = 300
    PROCESSES = 3
    PROGRAM = """
from time import process_time
began = process_time()
import numpy, scipy.linalg
libraries = process_time() - began
import opbench
print((process_time() - began) / libraries)
"""

    def track_import(self) -> float:
        command = [sys.executable, "-c", self.PROGRAM]
        ratios = [float(subprocess.check_output(command)) for _ in range(self.PROCESSES)]
        return statistics.median(ratios)


class Harness:
    """What a benchmark sweep spends on each case to hand it out and to store its row.

    That is the processor time of the sweep's own process. The worker's is left out, since it
    times each method for a fixed while.
    """

    version = VERSION
    unit = "work"
    timeout = 300
    CASES = 20

    def setup(self) -> None:
        self.call_to_explain(count=1)()  # the first sweep imports what it needs

    def call_to_explain(self, count: int = CASES) -> Callable[[], Any]:
        spec = {
            "methods": ["osi"],
            "problems": [{"family": "frame", "sizes": [[2, 9]]}],
            "seeds": list(range(count)),
            "repeats": 1,
            "tol": 1e-3,
        }
        return partial(opbench.harness.sweep, spec)

    def track_work_per_case(self) -> float:
        sweep = self.call_to_explain()
        unit_before = yardstick.sweep_seconds((9, 2))
        began = process_time()
        sweep()
        seconds = process_time() - began
        unit = (unit_before + yardstick.sweep_seconds((9, 2))) / 2
        return seconds / self.CASES / unit
