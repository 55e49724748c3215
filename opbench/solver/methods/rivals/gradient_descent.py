"""Geodesic gradient descent (Bürgisser et al., arXiv 1910.12375).

Their fixed step is made for proofs. In practice one takes that of Barzilai and Borwein, with a
nonmonotone line search (Iannazzo and Porcelli, IMA J. Numer. Anal. 38, 2018).
"""

from collections import deque

from ...problems import Problem
from .reduced import Array, Reduced, inner

# A step that does not descend is divided by BACKTRACKING, until it is at most SHORTEST_STEP. A step
# of 1 always descends, so backtracking that far has met rounding.
BACKTRACKING = 4
SHORTEST_STEP = 1e-3
# Barzilai and Borwein have a long and a short step. If the short one is below SWITCH_RATIO times
# the long one, the least of the last SHORT_STEPS short ones is taken (Frassoldati et al.).
SWITCH_RATIO = 0.8
SHORT_STEPS = 5


class GradientDescent(Reduced):
    """Gradient descent in which a step must improve on the worst of the last `window` values."""

    def __init__(self, problem: Problem, L: Array, R: Array, window: int = 30) -> None:
        super().__init__(problem, L, R)
        self.values: deque[float] = deque(maxlen=window)
        self.short_steps: deque[float] = deque(maxlen=SHORT_STEPS)
        self.length = 1.0  # Sinkhorn's step, to first order

    def step(self) -> None:
        gradient = self.point.gradient
        self.values.append(self.point.value)
        along, longest = self.geodesic(-gradient)
        slope = -inner(gradient, gradient)
        t = min(self.length, longest)
        trial = along(t)
        while not self.descends(trial, max(self.values), t * slope) and t > SHORTEST_STEP:
            t /= BACKTRACKING
            trial = along(t)
        self.point = trial

        change = gradient - trial.gradient
        curvature = inner(gradient, change)
        if curvature > 0:
            long = -t * slope / curvature
            short = t * curvature / inner(change, change)
            self.short_steps.append(short)
            self.length = min(self.short_steps) if short < SWITCH_RATIO * long else long
