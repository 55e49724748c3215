"""The one iteration loop. It owns stopping, ω, the history, the clock and the status."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from time import perf_counter
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from . import blas
from .algebra import Scaling
from .blas import Array
from .methods import METHODS, Auto, Method
from .methods.auto.existence import is_only_a_limit
from .obstruction import feasible_below, find_obstruction, shape_admits_solution
from .problems import Kraus, Problem, as_factor, operator
from .relaxation import Relaxation
from .result import DIVERGING, History, Progress, Result, Status, success
from .stopping import StallWatch, at_rounding_floor, lack_of_progress

# Before these sweeps nothing has diverged, and a search would cost more than they did.
SWEEPS_BEFORE_SEARCH = 10
TIMES_ONLY = object()  # as `record`: keep the history, without the cost of measuring err


class Run:
    """One run of one method. The reported err always comes from L, R and the original input."""

    def __init__(
        self,
        problem: Problem,
        kind: type[Method],
        parameters: dict[str, Any],
        start: tuple[Array, Array],
        tol: float,
        record: bool,
        target: float,
    ) -> None:
        self.target = target
        self.problem, self.tol, self.record = problem, tol, record
        self.kind, self.parameters, self.ours = kind, parameters, kind in METHODS.values()
        self.method: Method | None = None
        self.sweeps = 0
        self.omega = 1.0
        self.reason = ""
        self._factors = start  # the last finite ones that were read
        self._read = True  # whether they are the method's current ones
        self._scaling: Scaling | None = None  # their measurement, while it is current
        self._trusted = True  # whether the method's residual may stand in for err
        self._clock = 0.0
        self._forming = 0.0  # the time of `factors()`, which a run that ends here pays once
        self._residuals: list[float] = []
        self._rows: list[tuple[float, float, float]] = []

    def iterate(
        self,
        relaxation: Relaxation,
        max_iter: int,
        callback: Callable[[Progress], object] | None,
        warm: bool,
    ) -> Status:
        """Sweep until there is a reason to stop."""
        self._log()
        look_first = warm or (relaxation.undecided and relaxation.warmup <= 2)
        residuals = self._residuals = [self.measure().error if look_first else math.inf]
        watch = StallWatch()
        if self.tol and residuals[0] <= self.tol:
            return Status.CONVERGED
        while self.sweeps < (min(max_iter, 1) if self.kind.one_shot else max_iter):
            omega = float(relaxation.next(self.sweeps, residuals))
            wanted = self.tol > 0 or relaxation.undecided or callback is not None
            try:
                estimate = self._sweep(omega, wanted)
                if not wanted:
                    continue
                residual = (
                    estimate if estimate is not None and self._trusted else self.measure().error
                )
            except (LinAlgError, FloatingPointError) as failure:
                self.reason = str(failure)
                return Status.BREAKDOWN
            residuals.append(residual)
            if callback is not None:
                callback(Progress(self.sweeps, residual, omega))
            if self.tol and (status := self._verdict(residual, estimate, watch)):
                return status
        return Status.MAX_ITER

    def _sweep(self, omega: float, wanted: bool) -> float | None:
        """Make a sweep on the clock, and return the method's residual if it is wanted."""
        self._scaling, self._read = None, False
        began = perf_counter()
        if self.method is None:
            # Ours never write to the factors that they are given; another's method may.
            start = self._factors if self.ours else deepcopy(self._factors)
            self.method = self.kind(self.problem, *start, **self.parameters)
            if self.method.target_error is Method.target_error:  # not an attribute of its own
                self.method.target_error = self.target
        self.method.sweep(omega)
        estimate = self.method.residual() if wanted else None
        self._clock += perf_counter() - began
        if estimate is not None and not math.isfinite(estimate):
            estimate = None
        if self.record or (wanted and estimate is None):
            self._read_factors()
        self.sweeps += 1
        self.omega = omega
        self._log()
        return estimate

    def _verdict(self, residual: float, estimate: float | None, watch: StallWatch) -> Status | None:
        if residual <= self.tol:
            residual = self.measure().error
            if residual <= self.tol:
                return Status.CONVERGED
            self._trusted = False
            watch.forget_below(residual)
        if not watch.stalled(residual):
            return None
        error = self.measure().error
        if not self.ours and not math.isclose(residual, error, rel_tol=0.5):
            self._trusted = False  # it is the residual that has stalled, and maybe not the run
            watch.restart()
            return Status.CONVERGED if error <= self.tol else None
        if self.infeasible():
            return Status.INFEASIBLE
        # Only of our own residuals do we know that they differ from err by rounding alone.
        if at_rounding_floor(self.problem, self.measure(), estimate if self.ours else None):
            return Status.STAGNATED
        stuck = (
            watch.stuck() and residual < feasible_below(self.problem) and not self._overshooting()
        )
        if stuck:
            self.reason = "the latter half of them brought no gain"
        return Status.STAGNATED if stuck else None

    def _overshooting(self) -> str:
        """How overrelaxation keeps the run from converging, if it does."""
        return lack_of_progress(self._residuals) if self.omega > 1 else ""

    def _read_factors(self) -> None:
        if self.method is not None and not self._read:
            began = perf_counter()
            L, R = self.method.factors()
            self._forming = max(self._forming, perf_counter() - began)
            if not self.ours:
                L, R = as_factor(self.problem, L, "L"), as_factor(self.problem, R, "R")
            if not (blas.is_finite(L) and blas.is_finite(R)):
                raise LinAlgError("a scaling factor is not finite")
            self._factors, self._read = (L, R), True

    def measure(self) -> Scaling:
        """The current factors, or else the last finite ones, applied to the original input."""
        if self._scaling is None:
            with suppress(LinAlgError):
                self._read_factors()
            self._scaling = operator(self.problem).scale(*self._factors)
        return self._scaling

    def infeasible(self) -> bool:
        """Whether the current factors lead to a proof that there is no solution."""
        scaling, (k, m, n) = self.measure(), self.problem.shape
        if isinstance(self.problem, Kraus) and not shape_admits_solution(k, m, n):
            self.reason = f"no {k} matrices of size {m} × {n} can be scaled. Add matrices"
            return True
        if scaling.error < feasible_below(self.problem):
            return False
        if obstruction := find_obstruction(self.problem, scaling.L, scaling.R, self.sweeps):
            self.reason = str(obstruction)
        return obstruction is not None

    def _log(self) -> None:
        if self.record:
            error = math.nan if self.record is TIMES_ONLY else self.measure().error
            self._rows.append((error, self._clock + self._forming, self.omega))

    def result(self, status: Status, advice: str) -> Result:
        """Measure the final factors, and settle the status."""
        L, R, scaled, error = self.measure()
        if error <= self.tol:
            status, message = Status.CONVERGED, success(self.sweeps, error, self.tol)
        else:
            status, message = self._failure(status, error, advice)
        if status is not Status.INFEASIBLE and self.tol and self._diverges(R, error):
            message += DIVERGING
        history = History(*np.array(self._rows).T.copy()) if self.record else None
        return Result(L, R, scaled.array, error, status, message, self.sweeps, self.omega, history)

    def _diverges(self, R: Array, error: float) -> bool:
        suspect = isinstance(self.method, Auto) and self.method.may_diverge()
        return suspect and error < feasible_below(self.problem) and is_only_a_limit(self.problem, R)

    def _failure(self, status: Status, error: float, advice: str) -> tuple[Status, str]:
        """Why the run missed its tolerance, and what to try."""
        suspect = status is Status.BREAKDOWN or (
            status is Status.MAX_ITER and self.sweeps >= SWEEPS_BEFORE_SEARCH
        )
        if status is Status.INFEASIBLE or (self.tol and suspect and self.infeasible()):
            return Status.INFEASIBLE, f"The problem is infeasible: {self.reason}."
        where = f"after {self.sweeps} sweeps with error {error:.2e}"
        if status is Status.STAGNATED and self.reason:
            return status, (
                f"Stagnated {where} > tol {self.tol:g}: {self.reason}. Rounding may be the cause, "
                f"or the problem may be nearly without a solution: raise tol{advice}."
            )
        if status is Status.STAGNATED:
            remedy = (
                "raise tol" if error < feasible_below(self.problem) else "there may be no solution"
            )
            return status, (
                f"Stagnated at the rounding floor {where} > tol {self.tol:g}. More sweeps will "
                f"not help: {remedy}{advice}."
            )
        if overshooting := self._overshooting():
            remedy = f"{overshooting}: take a smaller omega or the guarded 'safe-geodesic-or'"
        elif self.kind.one_shot:
            remedy = "The method is one call, which must itself reach its target_error"
        elif status is Status.MAX_ITER:
            remedy = "Raise max_iter" if self.tol else "Set a tol to stop at a solution"
        elif self.kind.relaxed:
            remedy = "Try a longer warmup or a smaller omega"
        else:
            remedy = "Try rescaling the input"
        if status is Status.MAX_ITER:
            return status, f"Stopped at max_iter {where} > tol {self.tol:g}. {remedy}{advice}."
        return status, f"Broke down {where}: {self.reason}. {remedy}{advice}."
