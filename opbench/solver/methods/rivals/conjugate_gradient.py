"""Riemannian conjugate gradients (Smith, 1994; Absil, Mahony and Sepulchre, 2008, section 8.3)."""

from ...problems import Problem
from .reduced import Array, Reduced, inner


class ConjugateGradient(Reduced):
    """Hestenes and Stiefel's β, kept nonnegative. The line search takes secant steps until the
    slope has fallen to `flatness` times its size, the strong Wolfe condition.
    """

    def __init__(self, problem: Problem, L: Array, R: Array, flatness: float = 0.2) -> None:
        super().__init__(problem, L, R)
        self.flatness, self.length = flatness, 1.0
        self.direction: Array | None = None

    def step(self) -> None:
        point, direction = self.point, self.direction
        if direction is None or not inner(direction, point.gradient) < 0:
            direction = -point.gradient
        slope = inner(direction, point.gradient)
        along, longest = self.geodesic(direction)
        t = min(self.length, longest)
        for tries in range(8):
            trial = along(t)
            new_slope = inner(direction, trial.gradient)
            flat = abs(new_slope) <= -self.flatness * slope or (t == longest and new_slope < 0)
            if self.descends(trial, point.value, t * slope) and (flat or tries > 1):
                break
            t = min(t * slope / (slope - new_slope) if new_slope > slope else 4 * t, longest)
        change = trial.gradient - point.gradient
        beta = inner(trial.gradient, change) / (new_slope - slope) if new_slope > slope else 0
        self.direction = max(beta, 0) * direction - trial.gradient
        self.point, self.length = trial, t
