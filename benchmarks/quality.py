"""Sweeps, accuracy and rates, which repeat exactly. Lower is better, so giving up is huge."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import opbench

from . import cases, catalog, workloads

# asv reads NaN as skipped, and on a history with infinity `asv publish` never returns.
GAVE_UP = 1e6
# The documented default of `tol`. A run may stop anywhere below it, so less counts as no better.
PROMISED_RESIDUAL = 1e-10


class _AtDefaults(catalog.Derived):
    """The digits by which an answer at the default settings misses the promised residual."""

    version = cases.VERSION
    unit = "digits lost"

    def setup(self, *case: Any) -> None:
        self.workload = self.group.make(*case)

    def track_digits_lost(self, *case: Any) -> float:
        assert self.workload.residual is not None
        residual = self.workload.residual(self.workload.call())
        if not math.isfinite(residual):
            return GAVE_UP
        return math.log10(max(residual / PROMISED_RESIDUAL, 1))


globals().update(catalog.classes(_AtDefaults, "accuracy"))


class _Tracked:
    version = cases.VERSION
    timeout = 300

    def setup(self, method: str, *_: object) -> None:
        cases.require(method)


class Sweeps(_Tracked):
    """Sweeps to the tolerance."""

    params = (cases.METHODS, [f"{family}-{n}" for family, ns in cases.SIZES.items() for n in ns])
    param_names = ("method", "instance")
    unit = "sweeps"

    def call_to_explain(self, method: str, instance: str) -> Callable[[], Any]:
        return partial(cases.solve, method, *cases.instance(instance))

    def track_sweeps(self, method: str, instance: str) -> float:
        result = self.call_to_explain(method, instance)()
        return int(result.iterations) if result.converged else GAVE_UP


class Reestimated(Sweeps):
    """Sweeps to the tolerance with omega="reestimated", from easy instances to hard ones."""

    params = (["cholesky-or", "geodesic-or"], ["frame-20", "frame-50", "hilbert-5", "pair-15"])

    def setup(self, method: str, *_: object) -> None:
        workloads.require_reestimation(method)

    def call_to_explain(self, method: str, instance: str) -> Callable[[], Any]:
        return workloads.reestimated(method, instance).call


class Accuracy(_Tracked):
    """log₁₀(err/eps) at the rounding floor: the median over the last 20 sweeps of a long run."""

    params = (cases.TIMED, ["frame-20", "hilbert-3", "hilbert-5", "hilbert-7"])
    param_names = ("method", "instance")
    unit = "digits lost"

    def track_digits_lost(self, method: str, instance: str) -> float:
        family, n = cases.instance(instance)
        sweeps = 600 if family == "frame" else 80
        result = cases.solve(method, family, n, tol=0, max_iter=sweeps, record=True)
        recorded = float(np.median(result.history.error[-20:]))
        # A method that scales on the fly records the err of its own copy, which can be too low.
        floor = max(recorded, result.error / 10)
        if result.iterations < sweeps or not floor < 1e-3:
            return GAVE_UP
        return math.log10(max(floor / sys.float_info.epsilon, 1))


class Rate(_Tracked):
    """How far the slope between err = 1e-7 and 1e-12 on the paper's frame is from ρ(ω)."""

    params = (cases.RELAXED, cases.OMEGAS)
    param_names = ("method", "omega")
    unit = "rate"

    def track_distance_from_rho(self, method: str, omega: float | str) -> float:
        result = cases.solve(method, "frame", 50, omega=omega, tol=1e-12, record=True)
        errors = result.history.error
        window = np.flatnonzero(errors < 1e-7)
        if not result.converged or len(window) < 2:
            return GAVE_UP
        slope, _ = np.polyfit(window, np.log(errors[window]), 1)
        observed = math.exp(slope)
        beta2 = opbench.theory.beta_squared(cases.problem("frame", 50))
        return abs(observed - opbench.theory.rho(result.omega, beta2))
