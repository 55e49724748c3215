"""A method at work on a two-sided problem, as an engine of the loop."""

import math
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from time import perf_counter
from typing import Any

from scipy.linalg import LinAlgError

from . import blas
from .algebra import Scaling
from .blas import Array
from .loop import Engine
from .methods import METHODS, Auto, Method
from .methods.auto.existence import is_only_a_limit
from .obstruction import feasible_below, find_obstruction, shape_admits_solution
from .problems import Kraus, Problem, as_factor, operator
from .stopping import at_rounding_floor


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
        self.problem, self.kind, self.parameters = problem, kind, parameters
        self.target, self.record, self.clock = target, record, clock or perf_counter
        self.is_ours, self.one_shot = kind in METHODS.values(), kind.one_shot
        self.feasible_below = feasible_below(problem)
        self.alternative = "" if kind is Auto else ", or use method='auto'"
        if kind.relaxed:
            self.after_breakdown = "Try a longer warmup or a smaller omega"
        self.method: Method | None = None
        self._sweeps = 0
        self._factors = start  # the last finite ones that were read
        self._read = True  # whether they are the method's current ones
        self._scaling: Scaling | None = None  # their measurement, while it is current
        self._forming = 0.0  # the time of `factors()`, which a run that ends here pays once

    def sweep(self, omega: float, wanted: bool) -> float | None:
        self._scaling, self._read = None, False
        began = self.clock()
        if self.method is None:
            # Ours never write to the factors that they are given; another's method may.
            start = self._factors if self.is_ours else deepcopy(self._factors)
            self.method = self.kind(self.problem, *start, **self.parameters)
            if self.method.target_error is Method.target_error:  # not an attribute of its own
                self.method.target_error = self.target
        self.method.sweep(omega)
        estimate = self.method.residual() if wanted else None
        self.seconds += self.clock() - began
        if estimate is not None and not math.isfinite(estimate):
            estimate = None
        if self.record or (wanted and estimate is None):
            self._read_factors()
        self._sweeps += 1
        return estimate

    def _read_factors(self) -> None:
        if self.method is not None and not self._read:
            began = self.clock()
            L, R = self.method.factors()
            if (longer := self.clock() - began - self._forming) > 0:
                self.seconds, self._forming = self.seconds + longer, self._forming + longer
            if not self.is_ours:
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

    def error(self) -> float:
        return self.measure().error

    def is_rounding(self, estimate: float | None) -> bool:
        return at_rounding_floor(self.problem, self.measure(), estimate)

    def obstruction(self) -> str:
        (L, R, _, error), (k, m, n) = self.measure(), self.problem.shape
        if isinstance(self.problem, Kraus) and not shape_admits_solution(k, m, n):
            return f"no {k} matrices of size {m} × {n} can be scaled. Add matrices"
        if error < self.feasible_below:
            return ""
        return str(find_obstruction(self.problem, L, R, self._sweeps) or "")

    def diverges(self) -> bool:
        if not isinstance(self.method, Auto) or (flattest := self.method.diverging_from()) is None:
            return False
        _, R, _, error = self.measure()
        return error < self.feasible_below and is_only_a_limit(self.problem, R, flattest=flattest)
