"""When a run that has not converged should end early."""

import math
from collections.abc import Sequence

from . import blas
from .algebra import Scaling
from .problems import Problem, operator

# A run has stalled if its best residual has not fallen to this share within a window of sweeps. The
# window is at least the shortest, and one part in so many of the run, as slow runs gain slowly.
GAIN, SHORTEST_WINDOW, WINDOW_PARTS = 0.9, 6, 8
LONG_RUN = 60  # sweeps; a shorter run without gain may be on a plateau that it will leave
# err is rounding if it is within these multiples of the measured noise, of its gap to the method's
# residual, or of eps. The first two vary by that much from sweep to sweep.
NOISE_MULTIPLE, GAP_MULTIPLE, EPS_MULTIPLE = 3, 10, 64
# A cycle repeats so many times, to within this share of its swing. A smaller swing is rounding.
LONGEST_PERIOD, REPEATS, DRIFT, LEAST_SWING = 24, 4, 0.01, 1e-6
NO_GAIN = 0.999  # over half a run; at that rate, a digit would take thousands of times as long


class StallWatch:
    """Notices that the best residual so far has stopped falling.

    A stall is only a reason to look: the run may be at the rounding floor, diverging, or on a
    plateau that it will leave. Looking costs a few sweeps, so it gets rarer as the run goes on.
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
        """Whether the latter half of a long run has brought no improvement at all."""
        return len(self._best) > LONG_RUN and self._best[-1] == self._best[len(self._best) // 2]

    def stalled(self, residual: float) -> bool:
        """Take the residual of one more sweep; say whether it is time to look."""
        self._best.append(min(residual, self._best[-1]))
        if (done := len(self._best) - 1) < SHORTEST_WINDOW:
            return False
        window = max(SHORTEST_WINDOW, done // WINDOW_PARTS)
        if done < self._next_look or self._best[-1] < GAIN * self._best[-1 - window]:
            return False
        self._next_look = done + max(SHORTEST_WINDOW // 2, done // WINDOW_PARTS)
        return True


def at_rounding_floor(problem: Problem, scaling: Scaling, residual: float | None) -> bool:
    """Whether rounding errors make up a good part of the error.

    They show as a gap between the method's residual and err, two formulas for one quantity, or
    between the Gram sums of (L, R) and of (cL, R/c), which differ in rounding only.
    """
    if not scaling.error < 1:
        return False
    own, twin = scaling.scaled, operator(problem).scale(scaling.L * 1.1, scaling.R / 1.1).scaled
    noise = math.hypot(
        blas.norm(twin.left_gram() - own.left_gram()),
        blas.norm(twin.right_gram() - own.right_gram()),
    )
    gap = 0.0 if residual is None else abs(scaling.error - residual)
    return scaling.error <= max(NOISE_MULTIPLE * noise, GAP_MULTIPLE * gap)


def lack_of_progress(residuals: Sequence[float]) -> str:
    """What to say of a run that cycles or has stopped improving, and "" of any other."""
    recent = residuals[::-1]
    for period in range(2, min(len(recent) // REPEATS, LONGEST_PERIOD) + 1):
        swing = max(recent[:period]) - min(recent[:period])
        drift = max(abs(recent[t] - recent[t % period]) for t in range(REPEATS * period))
        if drift < DRIFT * swing and swing > LEAST_SWING:
            return f"It cycles with period {period}, so more sweeps will not help"
    half = len(residuals) // 2
    if (
        half > WINDOW_PARTS
        and min(residuals[half:]) > NO_GAIN * min(residuals[:half]) > LEAST_SWING
    ):
        return f"It has not improved since sweep {half}, so more sweeps may not help"
    return ""
