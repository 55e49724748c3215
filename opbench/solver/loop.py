"""The iteration loop of every solver and estimator.

An engine makes sweeps and reports on them. The loop chooses ω, calls back, keeps the history,
decides when to stop, and settles the status and the advice.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from .blas import EPS
from .checks import as_count, as_tolerance
from .relaxation import Relaxation
from .result import History, Progress, Status
from .stopping import EPS_MULTIPLE, StallWatch, lack_of_progress

# Before these sweeps nothing has diverged, and a search would cost more than they did.
SWEEPS_BEFORE_SEARCH = 10
TIMES_ONLY = object()  # as `record`: keep the history, without the cost of measuring err
DIVERGING = " The factors diverge as the error falls: the problem has a solution only in the limit."


class Limits:
    """A caller's `tol`, `max_iter` and `callback`, and the sweeps of all its runs so far."""

    def __init__(self, tol: Any, max_iter: Any, callback: Any = None) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        self.tol, self.max_iter = as_tolerance(tol), as_count(max_iter, "max_iter")
        self.callback: Callable[[Progress], object] | None = callback
        self.sweeps = 0

    def count(self, residual: float, omega: float = 1.0) -> None:
        """Count a sweep, and show it to the callback."""
        self.sweeps += 1
        if self.callback is not None:
            self.callback(Progress(self.sweeps, residual, omega))

    def success(self, error: float) -> str:
        """The message of a run that converged."""
        return f"Converged after {self.sweeps} sweeps: error {error:.2e} <= tol {self.tol:g}."


class Engine:
    """An iteration as the loop sees it. Only `sweep` and `error` have no default."""

    seconds = 0.0  # spent in the sweeps so far
    one_shot = False  # whether one sweep is the whole solve
    is_ours = True  # whether its estimates of err are known to be sound
    is_partial = False  # whether they are only a part of err, which can rise as err falls
    feasible_below = 0.0  # an err that no infeasible problem reaches
    alternative = ""  # the end of any advice, such as ", or use method='auto'"
    after_breakdown = "Try rescaling the input"

    def sweep(self, omega: float, wanted: bool) -> float | None:
        """Make a sweep, and return an estimate of err if it is `wanted` and there is one.

        Raises LinAlgError on a breakdown, and StopIteration if it has no step left to try.
        """
        raise NotImplementedError

    def error(self) -> float:
        """err, measured on the original input."""
        raise NotImplementedError

    def recorded_error(self) -> float:
        """err for the history, measured in a way that cannot change the run."""
        return self.error()

    def is_rounding(self, estimate: float | None) -> bool:
        """Whether rounding makes up a good part of err."""
        return False

    def obstruction(self) -> str:
        """The reason why there is no solution, if the iterate shows one."""
        return ""

    def diverges(self) -> bool:
        """Whether the factors diverge as err falls."""
        return False


class Loop:
    """One run of an engine. `residuals[t]` is the estimate of err after t sweeps."""

    def __init__(
        self,
        engine: Engine,
        limits: Limits,
        relaxation: Relaxation | None = None,
        record: object = False,
    ) -> None:
        self.engine, self.limits, self.relaxation, self.record = engine, limits, relaxation, record
        self.sweeps, self.omega, self.reason = 0, 1.0, ""
        self.residuals = [math.inf]
        self._trusted = True  # whether the engine's estimate may stand in for err
        self._rows: list[tuple[float, float, float]] = []

    def run(self, warm: bool = False) -> tuple[Status, str]:
        """Sweep until there is a reason to stop. A `warm` start may need no sweep."""
        return self._conclude(self._iterate(warm))

    def history(self) -> History | None:
        """The run sweep by sweep, if it was recorded."""
        return History(*np.array(self._rows).T.copy()) if self.record else None

    def _iterate(self, warm: bool) -> Status:
        engine, limits, relaxation, tol = self.engine, self.limits, self.relaxation, self.limits.tol
        self._log()
        if warm or (relaxation and relaxation.undecided and relaxation.warmup <= 2):
            self.residuals = [engine.error()]
        if tol and self.residuals[0] <= tol:
            return Status.CONVERGED
        watch = StallWatch()
        while limits.sweeps < limits.max_iter and not (engine.one_shot and self.sweeps):
            omega = float(relaxation.next(self.sweeps, self.residuals)) if relaxation else 1.0
            wanted = bool(tol or limits.callback or (relaxation and relaxation.undecided))
            try:
                residual = estimate = engine.sweep(omega, wanted)
            except (LinAlgError, FloatingPointError) as failure:
                self.reason = str(failure)
                return Status.BREAKDOWN
            except StopIteration:
                return self._exhausted()
            self.sweeps, self.omega = self.sweeps + 1, omega
            if self.record:
                self._log()
            if residual is None or not self._trusted:
                residual = engine.error() if wanted else math.nan
            if wanted:
                self.residuals.append(residual)
            limits.count(residual, omega)
            if tol and (status := self._verdict(residual, estimate, watch)):
                return status
        return Status.MAX_ITER

    def _log(self) -> None:
        if self.record:
            error = math.nan if self.record is TIMES_ONLY else self.engine.recorded_error()
            self._rows.append((error, self.engine.seconds, self.omega))

    def _verdict(self, residual: float, estimate: float | None, watch: StallWatch) -> Status | None:
        engine, tol = self.engine, self.limits.tol
        if residual <= tol:
            residual = engine.error()
            if residual <= tol:
                return Status.CONVERGED
            self._trusted = False
            watch.forget_below(residual)
        if not watch.stalled(residual):
            return None
        error = engine.error()
        if not engine.is_ours and not math.isclose(residual, error, rel_tol=0.5):
            self._trusted = False  # it is the estimate that has stalled, and maybe not the run
            watch.restart()
            return Status.CONVERGED if error <= tol else None
        if reason := engine.obstruction():
            self.reason = reason
            return Status.INFEASIBLE
        if error <= EPS_MULTIPLE * EPS or engine.is_rounding(estimate if engine.is_ours else None):
            return Status.STAGNATED
        is_stuck = watch.stuck() and not engine.is_partial
        if is_stuck and residual < engine.feasible_below and not self._overshooting():
            self.reason = "the latter half of them brought no gain"
            return Status.STAGNATED
        return None

    def _exhausted(self) -> Status:
        """The status of a run that its engine has ended."""
        if self.limits.sweeps >= self.limits.max_iter:
            return Status.MAX_ITER
        is_finite = self.engine.error() < math.inf
        self.reason = "no kind of step gains any more" if is_finite else "the error is not finite"
        return Status.STAGNATED if is_finite else Status.BREAKDOWN

    def _overshooting(self) -> str:
        """How overrelaxation keeps the run from converging, if it does."""
        return lack_of_progress(self.residuals) if self.omega > 1 else ""

    def _conclude(self, status: Status) -> tuple[Status, str]:
        """The final status and its message, from the measured err and the reason for stopping."""
        engine, tol, error = self.engine, self.limits.tol, self.engine.error()
        suspect = status is Status.BREAKDOWN or (
            status is Status.MAX_ITER and self.sweeps >= SWEEPS_BEFORE_SEARCH
        )
        if error <= tol:
            status, message = Status.CONVERGED, self.limits.success(error)
        elif status is Status.INFEASIBLE:
            return status, f"The problem is infeasible: {self.reason}."
        elif tol and suspect and (reason := engine.obstruction()):
            return Status.INFEASIBLE, f"The problem is infeasible: {reason}."
        else:
            message = f"{self._shortfall(status, error)}{engine.alternative}."
        return status, message + DIVERGING if tol and engine.diverges() else message

    def _shortfall(self, status: Status, error: float) -> str:
        """Why the run missed its tolerance, and what to try."""
        engine, tol = self.engine, self.limits.tol
        where = f"after {self.limits.sweeps} sweeps with error {error:.2e}"
        if status is Status.STAGNATED and self.reason:
            return (
                f"Stagnated {where} > tol {tol:g}: {self.reason}. Rounding may be the cause, or "
                "the problem may be nearly without a solution: raise tol"
            )
        if status is Status.STAGNATED:
            is_feasible = error <= max(engine.feasible_below, EPS_MULTIPLE * EPS)
            return (
                f"Stagnated at the rounding floor {where} > tol {tol:g}. More sweeps will not "
                f"help: {'raise tol' if is_feasible else 'there may be no solution'}"
            )
        if overshooting := self._overshooting():
            remedy = f"{overshooting}: take a smaller omega or the guarded 'safe-geodesic-or'"
        elif engine.one_shot:
            remedy = "The method is one call, which must itself reach its target_error"
        elif status is Status.MAX_ITER:
            remedy = "Raise max_iter" if tol else "Set a tol to stop at a solution"
        else:
            remedy = engine.after_breakdown
        if status is Status.MAX_ITER:
            return f"Stopped at max_iter {where} > tol {tol:g}. {remedy}"
        return f"Broke down {where}: {self.reason}. {remedy}"


class _Ended(Engine):
    def __init__(self, error: float) -> None:
        self._error = error

    def sweep(self, omega: float, wanted: bool) -> float:
        raise StopIteration

    def error(self) -> float:
        return self._error


def ended(error: float, limits: Limits) -> tuple[Status, str]:
    """The status and the message of a run of the kernel, which is given the limits beforehand."""
    if error <= limits.tol:
        return Status.CONVERGED, limits.success(error)
    return Loop(_Ended(error), limits).run()
