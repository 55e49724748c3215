"""A method at work on a two-sided problem, as an engine of the loop."""

import math
import numbers
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import deepcopy
from functools import cache
from time import perf_counter
from typing import Any

from scipy.linalg import LinAlgError

from . import blas, existence
from .algebra import Scaling
from .blas import Array
from .engine import Advice, Ending, Engine
from .methods import METHODS, Auto, Method
from .obstruction import feasible_below, find_obstruction, shape_admits_solution
from .problems import Kraus, Problem, as_factor, operator, to_array
from .result import Status
from .stopping import rounding_floor

# Another's residual is believed while it is within this share of the measured err. One that is off
# by more measures something else.
ESTIMATE_TOLERANCE = 0.5


class Run(Engine):
    """One run of one method. The reported err always comes from L, R and the original input.

    `target` is the method's `target_error`. With `record`, the factors are read after each sweep.
    The sweeps are timed by `clock`, or else on the wall clock.
    """

    def __init__(
        self,
        problem: Problem,
        kind: type[Method],
        parameters: dict[str, Any],
        start: tuple[Array, Array],
        target: float,
        record: bool,
        clock: Callable[[], float] | None,
    ) -> None:
        self.problem = problem
        self.kind = kind
        self.parameters = parameters
        self.target = target
        self.record = record
        self.clock = clock or perf_counter
        self.is_ours = kind in METHODS.values()
        self.feasible_below = feasible_below(problem)
        self.advice = _advice(kind is Auto, kind.one_shot, kind.relaxed)
        self.method: Method | None = None
        self._sweeps = 0
        self._factors = start  # the last finite ones that were read
        self._read = True  # whether they are the method's current ones
        self._scaling: Scaling | None = None  # their measurement, while it is current
        self._forming = 0.0  # the time of `factors()`, which a run that ends here pays once

    def sweep(self, omega: float, wanted: bool) -> float | Ending | None:
        if self.kind.one_shot and self._sweeps:
            return Ending(Status.MAX_ITER)
        self._scaling = None
        self._read = False
        began = self.clock()
        if self.method is None:
            self.method = self._new_method()
        self.method.sweep(omega)
        estimate = self.method.residual() if wanted else None
        self.seconds += self.clock() - began

        if estimate is not None and not math.isfinite(estimate):
            estimate = None
        if self.record or (wanted and estimate is None):
            self._read_factors()
        self._sweeps += 1
        return estimate

    def _new_method(self) -> Method:
        # Ours never write to the factors that they are given; another's method may.
        start = self._factors if self.is_ours else deepcopy(self._factors)
        method = self.kind(self.problem, *start, **self.parameters)
        if method.target_error is Method.target_error:  # not an attribute of its own
            method.target_error = self.target
        return method

    def _read_factors(self) -> None:
        """Take the method's factors, and put the longest time that this has taken on the clock."""
        if self.method is None or self._read:
            return
        began = self.clock()
        L, R = self.method.factors()
        longer = self.clock() - began - self._forming
        if longer > 0:
            self.seconds += longer
            self._forming += longer

        if not self.is_ours:
            L, R = as_factor(self.problem, L, "L"), as_factor(self.problem, R, "R")
        if not (blas.is_finite(L) and blas.is_finite(R)):
            raise LinAlgError("a scaling factor is not finite")
        self._factors = L, R
        self._read = True

    def measure(self) -> Scaling:
        """The current factors, or else the last finite ones, applied to the original input."""
        if self._scaling is None:
            with suppress(LinAlgError):
                self._read_factors()
            self._scaling = operator(self.problem).scale(*self._factors)
        return self._scaling

    def error(self) -> float:
        return self.measure().error

    def used_omega(self, given: float) -> float:
        if self.is_ours or self.method is None:
            return given
        # A method may be unable to give diagnostics so early, or use that name for something else.
        with suppress(Exception):
            own = self.method.diagnostics()["omega"]
            if isinstance(own, numbers.Real):
                return float(own)
        return given

    def confirms(self, estimate: float) -> bool:
        return self.is_ours or math.isclose(estimate, self.error(), rel_tol=ESTIMATE_TOLERANCE)

    def floor(self, estimate: float | None) -> float:
        return rounding_floor(self.problem, self.measure(), estimate if self.is_ours else None)

    def factors(self) -> Sequence[Array]:
        return self.measure()[:2]

    def grams(self, factors: Sequence[Array]) -> Sequence[Array]:
        scaled = operator(self.problem).scale(*factors).scaled
        return scaled.left_gram(), scaled.right_gram()

    def obstruction(self) -> str:
        L, R, _, error = self.measure()
        k, m, n = self.problem.shape
        if isinstance(self.problem, Kraus) and not shape_admits_solution(k, m, n):
            return f"no {k} matrices of size {m} × {n} can be scaled. Add matrices"
        if error < self.feasible_below:
            return ""
        return str(find_obstruction(self.problem, L, R, self._sweeps) or "")

    def diverges(self) -> bool:
        """Whether the run's steps have stayed long because the solution is only a limit."""
        if not (isinstance(self.method, Auto) and self.method.has_long_steps()):
            return False
        L, R, scaled, error = self.measure()
        if not error < self.feasible_below or existence.is_clearly_unique(scaled.array, error):
            return False
        return existence.decide(to_array(self.problem), [L, R.conj()]).verdict.has_none


@cache
def _advice(is_auto: bool, one_shot: bool, relaxed: bool) -> Advice:
    """What to try if a run of such a method falls short."""
    advice = Advice(alternative="" if is_auto else ", or use method='auto'")
    if one_shot:
        own_task = "The method is one call, which must itself reach its target_error"
        return advice._replace(after_max_iter=own_task, after_breakdown=own_task)
    if relaxed:
        return advice._replace(after_breakdown="Try a longer warmup or a smaller omega")
    return advice
