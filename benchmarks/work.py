"""The time of one whole call in frozen Sinkhorn sweeps, in which the machine's speed cancels."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from opbench import instances, solve

from . import cases, workloads, yardstick

VERSION = f"{cases.VERSION}.2"


class _Work:
    version = VERSION
    unit = "work"
    timeout = 300
    family = ""
    param_names: tuple[str, ...] = ("method", "n")

    def setup(self, method: str, n: int) -> None:
        cases.require_convergence(method, self.family, n)

    def track_work(self, method: str, n: int) -> float:
        problem = cases.problem(self.family, n)
        shape = problem.shape[1:] if self.family in ("frame", "tall") else problem.shape
        return yardstick.work(lambda: cases.solve(method, self.family, n), shape)


class Frame(_Work):
    family, params = "frame", (cases.TIMED, cases.SIZES["frame"])


class Hilbert(_Work):
    family, params = "hilbert", (cases.TIMED, cases.SIZES["hilbert"])


class Dense(_Work):
    family, params = "dense", (cases.TIMED, cases.SIZES["dense"])


class Tall(_Work):
    family, params = "tall", (["auto"], [10, 64])


class _Estimator:
    version, unit, timeout = VERSION, "work", 300
    param_names = ("case",)
    make: Callable[..., workloads.Workload]

    def setup(self, case: str) -> None:
        self.workload = type(self).make(case)
        self.workload.require_convergence()

    def track_work(self, case: str) -> float:
        return yardstick.work(*self.workload)


class Tyler(_Estimator):
    make, params = workloads.tyler, (workloads.TYLER,)


class Boundary(_Estimator):
    make, params = workloads.boundary, (workloads.BOUNDARY,)


class Tensors(_Estimator):
    make, params = workloads.tensors, (workloads.TENSORS,)


class Geodesic:
    """A geodesic method's time over that of its Cholesky twin."""

    version, unit, timeout = VERSION, "ratio", 300
    params = (["geodesic-or", "stable-geodesic-or"], ["frame-50", "frame-200", "stack-100"])
    param_names = ("method", "case")

    def setup(self, method: str, case: str) -> None:
        cases.require(method)
        family, size = case.split("-")
        n = int(size)
        problem = cases.problem(family, n) if family == "frame" else instances.gaussian(n, n, 3)
        twin = method.replace("geodesic", "cholesky")
        self.calls = [partial(solve, problem, name) for name in (method, twin)]

    def track_ratio(self, method: str, case: str) -> float:
        return yardstick.ratio(*self.calls)
