"""The methods for any number of modes, as an engine of the solver's loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np

from ..solver import existence, factors
from ..solver.blas import EPS, Array
from ..solver.engine import Advice, Engine, Limits
from ..solver.existence.screen import decisive_error
from ..solver.loop import Loop
from ..solver.messages import DIVERGING
from ..solver.relaxation import Relaxation
from ..solver.result import History, Progress, Status
from ..solver.stopping import GAP_MULTIPLE
from .descent import Descent
from .modes import Modes

METHODS = "auto", "osi", "stable-cholesky-or"

# `auto` leaves plain sweeps for L-BFGS once a sweep leaves more than this share of err. From there
# on the descent is worth its cost, by measurement.
SLOW_RATE = 0.3

# No err below this is taken for infeasibility. If rounding keeps err above it, the factors have
# diverged.
FEASIBLE_BELOW = 1e-3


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


class Run(Engine):
    """One run, with the options of `solve`, which it checks.

    `decisive` is as for `solver.solve.run`.
    """

    feasible_below = FEASIBLE_BELOW

    def __init__(
        self,
        method: Any = "auto",
        *,
        omega: float | str = "adaptive",
        warmup: int | None = None,
        lag: int = 2,
        tol: float = 1e-10,
        max_iter: int = 1000,
        record: bool = False,
        callback: Callable[[Progress], object] | None = None,
        decisive: bool = False,
    ) -> None:
        if method not in METHODS:
            raise ValueError(
                f"for states, and tensors with other than two modes, method must be one of "
                f"{', '.join(METHODS)}, not {method!r}"
            )
        self.relaxation = Relaxation(omega, warmup, method == "stable-cholesky-or", method, lag)
        self.limits = Limits(tol, max_iter, callback)
        self.record = record
        self.decisive = decisive
        self.is_auto = method == "auto"
        self.advice = Advice(
            after_breakdown="There may be no solution: add tensors",
            alternative="" if self.is_auto else ", or use method='auto'",
        )
        self.descent: Descent | None = None

    def solve(self, start: Modes) -> TensorResult:
        """Iterate from a point whose Gram sums are invertible."""
        if self.relaxation.rule == "reestimated" and len(start.sizes) > 2:
            raise ValueError(
                f"omega='reestimated' rests on a relation that holds for two modes, and there are "
                f"{len(start.sizes)}: use 'adaptive' or a number"
            )
        self.point = start
        self.is_measured = True  # whether the point comes straight from the original input
        self.estimate = math.inf  # of err, after the last sweep
        self.is_slow = False
        del start  # whose arrays would outlive the first sweep
        loop = Loop(self, self.limits, self.relaxation, self.record)
        is_decisive = self.decisive and self.is_auto
        goal = decisive_error(max(self.point.sizes)) if is_decisive else math.inf
        status, message = loop.run(goal=goal)
        wants_remark = self.limits.tol and not self.decisive and status is not Status.INFEASIBLE
        if wants_remark and self._diverges():
            message += DIVERGING
        return TensorResult(
            factors=self.point.factors,
            scaled=np.ascontiguousarray(self.point.scaled()),
            error=self.error(),
            status=status,
            message=message,
            iterations=loop.sweeps,
            omega=loop.omega,
            history=loop.history(),
        )

    def sweep(self, omega: float, wanted: bool) -> float:
        began = perf_counter()
        self.is_measured = False
        estimate = self._descend() if self.is_slow else self._whiten(omega)
        can_descend = self.is_auto and len(self.point.sizes) > 1
        if can_descend and estimate > SLOW_RATE * self.estimate:
            self.is_slow = True
        self.estimate = estimate
        self.seconds += perf_counter() - began
        return estimate

    def _descend(self) -> float:
        """Take one step of the descent, and give its err."""
        self.point = self.point.at(self.point.factors)  # which frees the scaled tensors
        self.descent = self.descent or Descent(self.point)
        self.descent.advance()
        self.point = self.descent.point
        return self.descent.residual

    def _whiten(self, omega: float) -> float:
        """Make one overrelaxed Sinkhorn sweep over the modes, and estimate its err."""
        for mode in range(len(self.point.sizes)):
            step = self.point.whitener(mode)
            if omega != 1:
                step = factors.plus_identity(omega * step, 1 - omega)
            self.point = self.point.moved(mode, step)
        if self.relaxation.undecided or not self.limits.tol:
            return self.point.error()
        # The first mode's share of err is usually the largest, and the next sweep needs its sum.
        return factors.deviation(self.point.gram(0))

    def error(self) -> float:
        """err on the original input, from which the sweeps then go on."""
        if not self.is_measured:
            self.point = self.point.at(self.point.factors)
            self.is_measured = True
        return self.point.error()

    def recorded_error(self) -> float:
        return self.point.at(self.point.factors).error()

    def floor(self, estimate: float | None) -> float:
        return GAP_MULTIPLE * self.point.rounding()

    def factors(self) -> Sequence[Array]:
        return self.point.factors

    def grams(self, factors: Sequence[Array]) -> Sequence[Array]:
        point = self.point.at(factors)
        return [point.gram(mode) for mode in range(len(factors))]

    def obstruction(self) -> str:
        """A solution would bound the objective, so there is none if that has vanished."""
        sizes = self.point.magnitudes()
        least = np.log(EPS) + np.log(sizes.min(where=sizes > 0, initial=np.inf))
        is_far = self.error() > FEASIBLE_BELOW > self.point.rounding()
        if is_far and self.point.objective() < 2 * least:
            return "factors of determinant 1 shrink the input below the rounding of its least entry"
        return ""

    def _diverges(self) -> bool:
        """Whether the descent's steps have stayed long because the solution is only a limit."""
        if not (self.descent and self.descent.has_long_steps() and self.error() < FEASIBLE_BELOW):
            return False
        tensors, noise = self.point.as_tensors()
        return existence.decide(tensors, self.point.factors, noise).verdict.has_none
