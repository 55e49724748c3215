"""The instructions of one whole call, which the machine's load cannot move.

A class here counts the cases that the class of the same name in `work` or `timing` times.
"""

from __future__ import annotations

import itertools
import math
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from . import callgrind, cases, controls, workloads
from .workloads import Workload

VERSION = f"{cases.VERSION}.1"

# Valgrind emulates fused multiply-adds slowly, so only these are counted on the paper's frame.
LARGE_FRAME = ["auto", "cholesky-or", "newton-cg"]
# Calls of under two million instructions, which are warmed up and counted ten times.
SHORT = [("auto", 20), ("25x3",), ("resample",), ("frame",), ("tyler",)]

Outcomes = dict[str, float | str]  # by case: a count, NaN if it is skipped, or its error


class _Counted:
    version, unit = VERSION, "instructions"
    timeout = callgrind.TIMEOUT + 60  # so that our own message comes before asv's
    params: tuple[list[Any], ...]
    param_names: tuple[str, ...] = ("case",)
    make: Callable[..., Workload]
    warm_ups = 0  # after the call that checks convergence; enough for a long call

    def setup_cache(self) -> Outcomes:
        """Count the cases of all classes in one process. asv runs this once for a commit."""
        if callgrind.unavailable():
            return {}
        with tempfile.TemporaryDirectory() as folder:
            controls.compile_into(Path(folder))
            return callgrind.run("counted", Path(folder))

    def track_instructions(self, outcomes: Outcomes, *parameters: object) -> float:
        if not outcomes:
            return math.nan  # a skip, without a line of output for each case
        outcome = outcomes[f"{type(self).__name__}{parameters}"]
        if isinstance(outcome, str):
            raise RuntimeError(outcome)
        return outcome


def _solve(family: str, method: str, n: int, **options: Any) -> Workload:
    cases.require(method)
    cases.skip_unless(not cases.may_break_down(method, family, n), "a known breakdown")
    too_long = family == "frame" and n > 20 and method not in LARGE_FRAME
    cases.skip_unless(not too_long, "valgrind takes too long")
    return Workload(
        partial(cases.solve, method, family, n, **options), cases.problem(family, n).shape
    )


def _at_omega(method: str, family: str, omega: float) -> Workload:
    return _solve(family, method, cases.PAPER_SIZES[family], omega=omega)


class Control(_Counted):
    """Fixed workloads. Where their counts move, the environment has changed."""

    params = (controls.NAMES,)


class Frame(_Counted):
    make, params = partial(_solve, "frame"), (cases.METHODS, [20, 50])
    param_names = ("method", "n")


class Hilbert(_Counted):
    make, params = partial(_solve, "hilbert"), (cases.METHODS, cases.SIZES["hilbert"])
    warm_ups = 2
    param_names = ("method", "n")


class Tall(_Counted):
    make, params = partial(_solve, "tall"), (["auto"], [10])
    param_names = ("method", "n")


class Omega(_Counted):
    make, params = _at_omega, (["cholesky-or"], list(cases.PAPER_SIZES), [1.4, 1.8])
    param_names = ("method", "family", "omega")


class Pairs(_Counted):
    make, params, param_names = workloads.pairs, ([8, 16],), ("n",)


class Loose(_Counted):
    make, params = workloads.loose, (workloads.LOOSE,)
    warm_ups = 2


class Tyler(_Counted):
    make, params = workloads.tyler, (workloads.TYLER,)


class Boundary(_Counted):
    make, params = workloads.boundary, (workloads.BOUNDARY,)


class Tensors(_Counted):
    make, params = workloads.tensors, (workloads.TENSORS,)


class Applications(_Counted):
    make, params = workloads.applications, (workloads.APPLICATIONS,)
    warm_ups = 2


def every_case() -> Iterator[tuple[str, Callable[[], Workload], int, int]]:
    """Each case that uses opbench: its name, the function that makes it, and how to repeat it."""
    for group in _Counted.__subclasses__():
        for parameters in itertools.product(*group.params) if group is not Control else ():
            calls = (10, 10) if parameters in SHORT else (group.warm_ups, 1)
            yield f"{group.__name__}{parameters}", partial(group.make, *parameters), *calls
