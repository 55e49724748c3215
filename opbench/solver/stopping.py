"""Decide when a run ends before `max_iter`: at `tol`, at an obstruction, or for lack of progress.

err is no measure of progress. At the optimal ω it behaves like t·ρᵗ: it rises for about 1/(2 − ω)
sweeps, and stays above its earlier best for several times as long. So a stall of err is only a
reason to look. What decides is the distance from the rounding floor, and the objective

    f = log Σ ‖B_i‖² − Σ_j (log det F_jᴴ F_j) / n_j,

which every sweep of a converging overrelaxation lowers. The sum over j is over the factors F_j.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from . import blas
from .algebra import Scaling
from .blas import EPS, Array
from .engine import Ending, Engine
from .problems import Problem, operator
from .result import Status

# A run has stalled if best_t ≥ STALL_RATIO · best_(t − window), for the best residual so far. The
# window is t / WINDOW_PARTS, as slow runs gain slowly, and at least SHORTEST_WINDOW. With these
# values a run at the rate 0.98 is never looked at, and 1,000 sweeps bring about 40 looks at most.
STALL_RATIO = 0.9
SHORTEST_WINDOW = 6
WINDOW_PARTS = 8

# Above the floor, no run of fewer sweeps is ended. It may be on a plateau that it will leave.
LONG_RUN = 60

# The floor is these multiples of two measures of rounding: the noise of the Gram sums, and the gap
# between err and the method's own residual. Each varies by that factor from sweep to sweep.
NOISE_MULTIPLE = 3
GAP_MULTIPLE = 10

# An err below this counts as near the floor on any input. It is the rounding of a sum of a few
# thousand terms.
ALWAYS_ROUNDING = 64 * EPS

# Below this share of the floor, a tol is reached only by luck, and a slope may be all rounding.
# If err² = residual² + rounding², then err − residual = err/10 means that rounding = 0.44 · err.
ROUNDING_SHARE = 0.4

# A stuck run goes on if its objective has fallen since the last look. At a floor that happens half
# the time. So within NEAR_FLOOR times the floor, it must have fallen between all of the last
# LOOKS_KEPT looks, which span about the latter half of the run. Log-OR, our least accurate method,
# has its own floor within that factor.
NEAR_FLOOR = 1000
LOOKS_KEPT = 5

# Residuals cycle if they repeat CYCLE_REPEATS times, to within CYCLE_DRIFT of their swing. A swing
# below LEAST_SWING may be rounding. The longest period is twice that of any cycle we have proved.
LONGEST_PERIOD = 24
CYCLE_REPEATS = 4
CYCLE_DRIFT = 0.01
LEAST_SWING = 1e-6

# A run has not improved if its latter half leaves this share of the best residual. At that rate a
# digit would take thousands of times as long as the run has.
NO_IMPROVEMENT = 0.999


class StallWatch:
    """Notices that the best residual so far has stopped falling.

    A look costs a few sweeps, so looks get rarer as the run goes on.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        """Forget all residuals."""
        self._best = [math.inf]
        self._next_look = 0

    def forget_below(self, error: float) -> None:
        """Discard residuals that a measured error has shown to be too good."""
        self._best = [max(best, error) for best in self._best]

    def stuck(self) -> bool:
        """Whether the latter half of a long run has brought no better residual."""
        count = len(self._best)
        return count > LONG_RUN and self._best[-1] == self._best[count // 2]

    def stalled(self, residual: float) -> bool:
        """Take the residual of one more sweep, and say whether it is time to look."""
        done = len(self._best)
        self._best.append(min(residual, self._best[-1]))
        if done < SHORTEST_WINDOW or done < self._next_look:
            return False
        window = max(SHORTEST_WINDOW, done // WINDOW_PARTS)
        if self._best[-1] < STALL_RATIO * self._best[-1 - window]:
            return False
        self._next_look = done + max(SHORTEST_WINDOW // 2, done // WINDOW_PARTS)
        return True


class StoppingRule:
    """Follows the residuals of one run, and says when it should end.

    `overshooting` tells whether ω keeps the run from converging. Such a run goes on to `max_iter`,
    as rounding is not its trouble.
    """

    def __init__(self, engine: Engine, tol: float, overshooting: Callable[[], str]) -> None:
        self.engine = engine
        self.tol = tol
        self.believes_estimates = True  # until a measurement of err contradicts one
        self._overshooting = overshooting
        self._watch = StallWatch()
        self._looks: list[Sequence[Array]] = []  # the factors at the latest ones

    def ending(self, residual: float, estimate: float | None) -> Ending | None:
        """Take a sweep's residual, which is the engine's `estimate` or else the measured err."""
        if residual <= self.tol:
            residual = self.engine.error()
            if residual <= self.tol:
                return Ending(Status.CONVERGED)
            self.believes_estimates = False
            self._watch.forget_below(residual)
        if not self._watch.stalled(residual):
            return None

        if not self.engine.confirms(residual):
            # It is the estimate that has stalled, and maybe not the run.
            self.believes_estimates = False
            self._watch.restart()
            return Ending(Status.CONVERGED) if self.engine.error() <= self.tol else None
        obstruction = self.engine.obstruction()
        if obstruction:
            return Ending(Status.INFEASIBLE, obstruction)
        self._looks = [*self._looks, self.engine.factors()][-LOOKS_KEPT:]
        return self._stagnation(residual, estimate)

    def _stagnation(self, residual: float, estimate: float | None) -> Ending | None:
        """The ending of a stalled run that more sweeps would not bring to `tol`."""
        error = self.engine.error()
        floor = self.engine.floor(estimate)
        rounding = ROUNDING_SHARE * floor
        if error <= max(floor, ALWAYS_ROUNDING):
            if self.tol > rounding and self._descends(self._looks, rounding):
                return None
            return Ending(Status.STAGNATED)

        # A method can have a floor of its own, above what the input's rounding explains.
        is_stuck = self._watch.stuck() and residual < self.engine.feasible_below
        if not is_stuck or self._overshooting():
            return None
        looks = self._looks if error <= NEAR_FLOOR * floor else self._looks[-2:]
        if self._descends(looks, rounding):
            return None
        return Ending(Status.STAGNATED, "the latter half of them brought no gain")

    def _descends(self, looks: list[Sequence[Array]], rounding: float) -> bool:
        """Whether the objective fell from each look to the next, by more than rounding explains."""
        points = [Point(factors, self.engine.grams(factors)) for factors in looks]
        try:
            slopes = [mean_slope(start, end) for start, end in pairwise(points)]
        except np.linalg.LinAlgError:
            return False
        return bool(slopes) and max(slopes) < -rounding


class Point(NamedTuple):
    """A factor for each mode, and the Gram sums under them."""

    factors: Sequence[Array]
    grams: Sequence[Array]


def mean_slope(start: Point, end: Point) -> float:
    """The mean of the objective's slopes at both ends of the geodesic between two points.

    By the trapezoid rule, that is the objective's change for each unit of distance. A difference of
    two values would lose the change to rounding once err is below 1e-8.
    """
    change = squared_distance = 0.0
    for F0, G0, F1, G1 in zip(*start, *end, strict=True):
        # With F1 F0⁻¹ = U diag(stretches) Vᴴ, the geodesic leaves along V and arrives along U.
        if F0.ndim == 1:
            stretches, leaving, arriving = np.abs(F1 / F0), G0, G1
        else:
            U, stretches, Vh = np.linalg.svd(np.linalg.solve(F0.T, F1.T).T)
            leaving = np.einsum("ij,ij->i", Vh @ G0, Vh.conj()).real
            arriving = np.einsum("ji,ji->i", U.conj(), G1 @ U).real
        step = 2 * np.log(stretches)
        step -= step.mean()  # a multiple of a factor does not change the objective
        gradient = (leaving / leaving.sum() + arriving / arriving.sum()) / 2 - 1 / len(step)
        change += step @ gradient
        squared_distance += step @ step
    return change / math.sqrt(squared_distance) if squared_distance > 0 else 0.0


def rounding_floor(problem: Problem, scaling: Scaling, residual: float | None) -> float:
    """The err below which rounding makes up a good part of it, at a scaling's factors.

    Rounding shows as a gap between the method's residual and err, two formulas for one quantity,
    or between the Gram sums of (L, R) and of (cL, R/c), which differ in rounding only.
    """
    if not scaling.error < 1:
        return 0.0  # so far from a solution, the sums' own size would count as noise
    own = scaling.scaled
    twin = operator(problem).scale(scaling.L * 1.1, scaling.R / 1.1).scaled
    noise = math.hypot(
        blas.norm(twin.left_gram() - own.left_gram()),
        blas.norm(twin.right_gram() - own.right_gram()),
    )
    gap = 0.0 if residual is None else abs(scaling.error - residual)
    return max(NOISE_MULTIPLE * noise, GAP_MULTIPLE * gap)


def lack_of_progress(residuals: Sequence[float]) -> str:
    """What to say of a run that cycles or has stopped improving, and "" of any other."""
    period = _period(residuals)
    if period:
        return f"It cycles with period {period}, so more sweeps will not help"
    half = len(residuals) // 2
    if half <= WINDOW_PARTS:
        return ""
    best_early, best_late = min(residuals[:half]), min(residuals[half:])
    if best_late > NO_IMPROVEMENT * best_early > LEAST_SWING:
        return f"It has not improved since sweep {half}, so more sweeps may not help"
    return ""


def _period(residuals: Sequence[float]) -> int | None:
    """The least period with which the latest residuals repeat."""
    recent = residuals[::-1]
    longest = min(len(recent) // CYCLE_REPEATS, LONGEST_PERIOD)
    for period in range(2, longest + 1):
        swing = max(recent[:period]) - min(recent[:period])
        drift = max(abs(recent[t] - recent[t % period]) for t in range(CYCLE_REPEATS * period))
        if drift < CYCLE_DRIFT * swing and swing > LEAST_SWING:
            return period
    return None
