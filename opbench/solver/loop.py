"""The iteration loop of the solver, of tensor scaling, and of Tyler's variants in NumPy.

An engine makes the sweeps. The loop takes ω from `relaxation`, calls back, keeps the history, asks
`stopping` whether to go on, and has `messages` put the outcome into words.
"""

import math

import numpy as np
from scipy.linalg import LinAlgError

from . import messages
from .engine import Ending, Engine, Limits
from .relaxation import Relaxation
from .result import History, Status
from .stopping import StoppingRule, lack_of_progress

# A run that ends at max_iter is searched for an obstruction only if it had this many sweeps. Before
# that nothing has diverged, and the search would cost more than the run did.
SWEEPS_BEFORE_SEARCH = 10

# As `record`, this keeps the history without the cost of measuring err.
TIMES_ONLY = object()


class Loop:
    """One run of an engine. `residuals[t]` is the estimate of err after t sweeps."""

    def __init__(
        self,
        engine: Engine,
        limits: Limits,
        relaxation: Relaxation | None = None,
        record: object = False,
    ) -> None:
        self.engine = engine
        self.limits = limits
        self.relaxation = relaxation
        self.record = record
        self.sweeps = 0
        self.residuals = [math.inf]
        self._omega = 1.0  # that the last sweep was given
        self._rows: list[tuple[float, float, float]] = []

    @property
    def omega(self) -> float:
        """The ω of the last sweep."""
        return self.engine.used_omega(self._omega)

    def run(self, warm: bool = False, goal: float = math.inf) -> tuple[Status, str]:
        """Sweep until there is a reason to stop, and give the status and the message.

        A `warm` start may need no sweep. If the `goal` is below tol, the run goes on towards that
        err, and has converged even if it only reaches tol.
        """
        ending = self._settled(self._iterate(warm, min(goal, self.limits.tol)))
        return ending.status, self._message(ending)

    def history(self) -> History | None:
        """The run sweep by sweep, if it was recorded."""
        if not self.record:
            return None
        errors, seconds, omegas = np.array(self._rows).T.copy()
        return History(errors, seconds, omegas)

    def _iterate(self, warm: bool, tol: float) -> Ending:
        engine, limits, relaxation = self.engine, self.limits, self.relaxation
        if self.record:
            self._log()
        if warm or (relaxation and relaxation.needs_first_error):
            self.residuals = [engine.error()]
        if tol and self.residuals[0] <= tol:
            return Ending(Status.CONVERGED)

        rule = StoppingRule(engine, tol, self._overshooting)
        always_wanted = bool(tol or limits.callback)
        while limits.sweeps < limits.max_iter:
            omega, wanted = 1.0, always_wanted
            if relaxation:
                omega = float(relaxation.next(self.sweeps, self.residuals))
                wanted = wanted or relaxation.undecided
            try:
                estimate = engine.sweep(omega, wanted)
            except (LinAlgError, FloatingPointError) as failure:
                return Ending(Status.BREAKDOWN, str(failure))
            if isinstance(estimate, Ending):
                return estimate
            self.sweeps += 1
            self._omega = omega
            if self.record:
                self._log()

            residual = math.nan
            if wanted:
                if estimate is not None and rule.believes_estimates:
                    residual = estimate
                else:
                    residual = engine.error()
                self.residuals.append(residual)
            limits.count(residual, self.omega if limits.callback else omega)
            if tol and (ending := rule.ending(residual, estimate)):
                return ending
        return Ending(Status.MAX_ITER)

    def _log(self) -> None:
        error = math.nan if self.record is TIMES_ONLY else self.engine.recorded_error()
        self._rows.append((error, self.engine.seconds, self.omega))

    def _overshooting(self) -> str:
        """Say how overrelaxation keeps the run from converging, if it does."""
        return lack_of_progress(self.residuals) if self._omega > 1 else ""

    def _settled(self, ending: Ending) -> Ending:
        """Correct an ending by the measured err, and by a last search for an obstruction."""
        tol = self.limits.tol
        if self.engine.error() <= tol:
            return Ending(Status.CONVERGED)
        ran_long = ending.status is Status.MAX_ITER and self.sweeps >= SWEEPS_BEFORE_SEARCH
        if tol and (ran_long or ending.status is Status.BREAKDOWN):
            obstruction = self.engine.obstruction()
            if obstruction:
                return Ending(Status.INFEASIBLE, obstruction)
        return ending

    def _message(self, ending: Ending) -> str:
        engine = self.engine
        overshooting = "" if ending.status is Status.CONVERGED else self._overshooting()
        return messages.describe(
            ending, engine.error(), self.limits, engine.advice, engine.feasible_below, overshooting
        )
