"""When a run that has not converged should end early."""

from __future__ import annotations

import math
from collections.abc import Sequence

from . import blas
from .algebra import Scaling
from .blas import EPS
from .problems import Problem, operator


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
        return len(self._best) > 60 and self._best[-1] == self._best[len(self._best) // 2]

    def stalled(self, residual: float) -> bool:
        """Take the residual of one more sweep; say whether it is time to look."""
        self._best.append(min(residual, self._best[-1]))
        if (done := len(self._best) - 1) < 6:
            return False
        window = max(6, done // 8)
        if done < self._next_look or self._best[-1] < 0.9 * self._best[-1 - window]:
            return False
        self._next_look = done + max(3, done // 8)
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
    return scaling.error <= max(3 * noise, 10 * gap, 64 * EPS)


def going_nowhere(residuals: Sequence[float]) -> str:
    """What to say of a run that cycles or has stopped improving, and "" of any other."""
    recent = residuals[::-1]
    for period in range(2, min(len(recent) // 4, 24) + 1):
        swing = max(recent[:period]) - min(recent[:period])
        drift = max(abs(recent[t] - recent[t % period]) for t in range(4 * period))
        if drift < 0.01 * swing > 1e-8:
            return f"It cycles with period {period}, so more sweeps will not help"
    half = len(residuals) // 2
    if half > 8 and min(residuals[half:]) > 0.999 * min(residuals[:half]) > 1e-6:
        return f"It has not improved since sweep {half}, so more sweeps may not help"
    return ""
