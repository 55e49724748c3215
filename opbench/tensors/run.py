"""The iteration loop for any number of modes. The reported err is that of the original input."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from ..solver import factors
from ..solver.blas import EPS, Array
from ..solver.checks import as_count, as_tolerance
from ..solver.methods.auto.existence import may_diverge
from ..solver.relaxation import Relaxation
from ..solver.result import DIVERGING, History, Progress, Status, success
from ..solver.stopping import EPS_MULTIPLE, GAP_MULTIPLE, StallWatch
from .descent import Descent, is_only_a_limit
from .modes import Modes

METHODS = "auto", "osi", "stable-cholesky-or"
SLOW_SWEEP = 0.3  # once a sweep leaves more of err than this, L-BFGS is worth its cost
FAR = 1e-3  # rounding that keeps err above this comes of factors that have diverged
REMEDIES = {
    Status.MAX_ITER: "Stopped at max_iter {}. Raise max_iter",
    Status.STAGNATED: "Stagnated at the rounding floor {}. More sweeps will not help: raise tol",
    Status.BREAKDOWN: "Broke down {}: a Gram sum lost definiteness, or a factor overflowed",
    Status.INFEASIBLE: (
        "The problem is infeasible: {}, factors of determinant 1 shrink the whole input below the "
        "rounding of its least entry"
    ),
}


@dataclass(frozen=True, eq=False)
class TensorResult:
    """The outcome of `scale_tensor`.

    Attributes
    ----------
    factors : list of ndarray
        ``factors[j]`` multiplies axis j + 1.
    scaled : ndarray
        The input with the factors applied.
    error : float
        √(Σ ‖G_j − I/n_j‖²) over the Gram sums of the modes, computed from `factors` and the
        original input.
    status : Status
    message : str
    iterations : int
    omega : float
    history : History or None
        These five are as in `Result`.

    Examples
    --------
    >>> import opbench
    >>> opbench.scale_tensor(np.random.default_rng(0).standard_normal((5, 2, 3, 4))).converged
    True
    """

    factors: list[Array] = field(repr=False)
    scaled: Array = field(repr=False)
    error: float
    status: Status
    message: str = field(repr=False)
    iterations: int
    omega: float
    history: History | None = field(repr=False)

    @property
    def converged(self) -> bool:
        """Whether ``error <= tol``."""
        return self.status is Status.CONVERGED


class Run:
    """One run, with the options of `solve`, which it checks."""

    def __init__(
        self,
        method: Any = "auto",
        *,
        omega: float | str = "adaptive",
        warmup: int | None = None,
        tol: float = 1e-10,
        max_iter: int = 1000,
        record: bool = False,
        callback: Callable[[Progress], object] | None = None,
    ) -> None:
        if method not in METHODS:
            raise ValueError(
                f"for states, and tensors with other than two modes, method must be one of "
                f"{', '.join(METHODS)}, not {method!r}"
            )
        self.relaxation = Relaxation(omega, warmup, method == "stable-cholesky-or", method)
        self.tol, self.max_iter = as_tolerance(tol), as_count(max_iter, "max_iter")
        self.is_auto, self.record, self.callback = method == "auto", record, callback
        self.descent: Descent | None = None
        self.omega, self.clock = 1.0, 0.0

    def solve(self, start: Modes) -> TensorResult:
        """Iterate from a point whose Gram sums are invertible."""
        self.point, self.is_measured = start, True
        self.residuals = [start.error() if self.relaxation.undecided else math.inf]
        self.rows: list[tuple[float, float, float]] = []
        start = start.at(start.factors)  # without its arrays
        status = self._iterate()
        error, sweeps = self._measure(), len(self.residuals) - 1
        where = f"after {sweeps} sweeps with error {error:.2e} > tol {self.tol:g}"
        if error <= self.tol:
            status, message = Status.CONVERGED, success(sweeps, error, self.tol)
        elif status is not Status.INFEASIBLE and error > FAR and not self.point.rounding() < FAR:
            message = f"Stopped {where}, as the factors have diverged. There may be no solution."
        else:
            advice = "" if self.is_auto or status is Status.INFEASIBLE else ", or use method='auto'"
            message = f"{REMEDIES[status].format(where)}{advice}."
        is_suspect = self.tol and error < FAR and self.descent and may_diverge(self.descent)
        if is_suspect and is_only_a_limit(self.point, start):
            message += DIVERGING
        return TensorResult(
            factors=self.point.factors,
            scaled=np.ascontiguousarray(self.point.scaled()),
            error=error,
            status=status,
            message=message,
            iterations=sweeps,
            omega=self.omega,
            history=History(*np.array(self.rows).T.copy()) if self.record else None,
        )

    def _iterate(self) -> Status:
        watch = StallWatch()
        self._log()
        for done in range(self.max_iter):
            self.omega, began = float(self.relaxation.next(done, self.residuals)), perf_counter()
            try:
                residual = self._sweep()
            except np.linalg.LinAlgError:
                return Status.INFEASIBLE if self._has_vanished() else Status.BREAKDOWN
            self.clock += perf_counter() - began
            if residual <= self.tol:
                residual = self._measure()
            self.residuals.append(residual)
            self._log()
            if self.callback:
                self.callback(Progress(done + 1, residual, self.omega))
            if not self.tol:
                continue
            if residual <= self.tol:
                return Status.CONVERGED
            if watch.stalled(residual):
                floor = max(GAP_MULTIPLE * self.point.rounding(), EPS_MULTIPLE * EPS)
                if not self._measure() > floor:
                    return Status.STAGNATED
                if self._has_vanished():
                    return Status.INFEASIBLE
        return Status.MAX_ITER

    def _sweep(self) -> float:
        """One pass of the method, and an estimate of err after it."""
        *_, earlier, last = math.inf, math.inf, *self.residuals[-2:]
        is_slow = self.is_auto and len(self.point.sizes) > 1 and last > SLOW_SWEEP * earlier
        self.is_measured = False
        if self.descent or is_slow:
            self.point = self.point.at(self.point.factors)  # which frees the scaled tensors
            self.descent = self.descent or Descent(self.point)
            self.descent.advance()
            self.point = self.descent.point
            return self.descent.residual
        for mode in range(len(self.point.sizes)):
            step = self.point.whitener(mode)
            if self.omega != 1:
                step = factors.plus_identity(self.omega * step, 1 - self.omega)
            self.point = self.point.moved(mode, step)
        if self.relaxation.undecided or not self.tol:
            return self.point.error()
        # The first mode's share of err is usually the largest, and the next sweep needs its sum.
        return factors.deviation(self.point.gram(0))

    def _measure(self) -> float:
        """err from the original input, from which the sweeps then go on."""
        if not self.is_measured:
            self.point, self.is_measured = self.point.at(self.point.factors), True
        return self.point.error()

    def _has_vanished(self) -> bool:
        """Whether the objective, which a solution would bound, has fallen below all the data."""
        sizes = self.point.magnitudes()
        least = np.log(EPS) + np.log(sizes.min(where=sizes > 0, initial=np.inf))
        return self._measure() > FAR > self.point.rounding() and self.point.objective() < 2 * least

    def _log(self) -> None:
        if self.record:
            self.rows.append((self.point.at(self.point.factors).error(), self.clock, self.omega))
