"""Geodesic gradient descent (Bürgisser et al., arXiv 1910.12375).

Their fixed step is made for proofs. In practice one takes that of Barzilai and Borwein, with a
nonmonotone line search (Iannazzo and Porcelli, IMA J. Numer. Anal. 38, 2018).
"""

from collections import deque

from ...problems import Problem
from .reduced import Array, Reduced, inner

SHORTEST = 1e-3  # a step of 1 always descends, so backtracking this far has met rounding
SWITCH = 0.8  # the ratio of the two step lengths below which the shorter ones are used


class GradientDescent(Reduced):
    """A step must improve on the worst of the last `window` values."""

    def __init__(self, problem: Problem, L: Array, R: Array, window: int = 30) -> None:
        super().__init__(problem, L, R)
        self.values: deque[float] = deque(maxlen=window)
        self.lengths: deque[float] = deque(maxlen=5)
        self.length = 1.0  # Sinkhorn's step, to first order

    def step(self) -> None:
        gradient = self.point.gradient
        self.values.append(self.point.value)
        along, longest = self.geodesic(-gradient)
        t, size = min(self.length, longest), inner(gradient, gradient)
        while not self.descends(trial := along(t), max(self.values), -t * size) and t > SHORTEST:
            t /= 4
        change = gradient - trial.gradient
        if (curvature := inner(gradient, change)) > 0:
            # The long step, or a recent short one if the two are far apart (Frassoldati et al.).
            long = t * size / curvature
            self.lengths.append(t * curvature / inner(change, change))
            self.length = min(self.lengths) if self.lengths[-1] < SWITCH * long else long
        self.point = trial
