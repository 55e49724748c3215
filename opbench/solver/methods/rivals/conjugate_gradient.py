"""Riemannian conjugate gradients (Smith, 1994; Absil, Mahony and Sepulchre, 2008, section 8.3)."""

from ...problems import Problem
from .reduced import Array, Point, Reduced, inner

# The line search tries at most so many points, and takes the last if none is good.
MOST_TRIALS = 8
# Only the first so many must be flat. After those any descent will do, as each costs a sweep.
STRICT_TRIALS = 2
# Where the slope has not risen there is no secant step, and the step grows by this factor.
EXPANSION = 4


class ConjugateGradient(Reduced):
    """Conjugate gradients with Hestenes and Stiefel's β, kept nonnegative.

    The line search takes secant steps until the slope has fallen to `flatness` times its size,
    the strong Wolfe condition.
    """

    def __init__(self, problem: Problem, L: Array, R: Array, flatness: float = 0.2) -> None:
        super().__init__(problem, L, R)
        self.flatness = flatness
        self.length = 1.0  # of the last step, with which the next search starts
        self.direction: Array | None = None

    def step(self) -> None:
        gradient = self.point.gradient
        direction = self.direction
        if direction is None or not inner(direction, gradient) < 0:
            direction = -gradient
        trial, slope_rise = self._line_search(direction)
        beta = 0.0
        if slope_rise > 0:
            beta = inner(trial.gradient, trial.gradient - gradient) / slope_rise
        self.direction = max(beta, 0) * direction - trial.gradient
        self.point = trial

    def _line_search(self, direction: Array) -> tuple[Point, float]:
        """Find the next point, and by how much the slope along `direction` has risen there."""
        slope = inner(direction, self.point.gradient)
        along, longest = self.geodesic(direction)
        t = min(self.length, longest)
        for failures in range(MOST_TRIALS):
            trial = along(t)
            new_slope = inner(direction, trial.gradient)
            is_flat = abs(new_slope) <= -self.flatness * slope
            is_cut_short = t == longest and new_slope < 0
            is_far_enough = is_flat or is_cut_short or failures >= STRICT_TRIALS
            if is_far_enough and self.descends(trial, self.point.value, t * slope):
                break
            if new_slope > slope:
                t = min(t * slope / (slope - new_slope), longest)  # the secant's zero
            else:
                t = min(EXPANSION * t, longest)
        self.length = t
        return trial, new_slope - slope
