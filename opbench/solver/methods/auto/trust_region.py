"""The rule by which `auto` minimises, for two sides and for any number of modes.

It proposes an L-BFGS step, or a damped Newton step once those gain too little, and cuts it to the
trust radius. A step that lowers the objective is taken, and the radius grows to twice its length.
Otherwise the radius shrinks to a quarter (Nocedal and Wright, Algorithm 4.1).
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import Generic, TypeVar

from scipy.linalg.blas import ddot

from ...blas import Array
from ...krylov import LinearMap
from .damped import damped_step
from .memory import Memory

# Switch to Newton's method when ‖g_t‖ > MIN_REDUCTION · ‖g_(t − SLOW_STEPS)‖. That is a rate of
# 0.89, at which ten digits would take 200 sweeps.
SLOW_STEPS = 20
MIN_REDUCTION = 0.1

# Switch also when a step is longer than LONG_STEP although ‖g‖ < FLAT_SLOPE. The curvature is then
# below 5e-4, as in the valley of a problem that nearly has no solution. L-BFGS would run ahead
# there, and stretch the factors further than tol needs. Towards a limit the steps are about 1.
LONG_STEP = 0.2
FLAT_SLOPE = 1e-4

# Over a step shorter than this, rounding can hide the objective's change, and the objective is
# nearly quadratic. The trapezoid rule on the two gradients then judges the step.
SHORT_STEP = 0.1

Trial = TypeVar("Trial")


class TrustRegion(ABC, Generic[Trial]):
    """The state of a minimisation. Steps and gradients are real vectors.

    `slope` is the norm of the `gradient`, and `length` that of the last step before it was cut.
    """

    gradient: Array
    slope: float

    def __init__(self, widest: float) -> None:
        self.widest = widest
        self.radius = widest
        self.length = 0.0
        self.memory = Memory()
        self.is_newton = False
        self._in_valley = False  # whether a step from a flat point has been long
        self._slopes = deque([math.inf] * SLOW_STEPS, maxlen=SLOW_STEPS)

    @abstractmethod
    def _hessian(self) -> LinearMap:
        """The product with the Hessian at the current point."""

    @abstractmethod
    def _try(self, step: Array, length: float) -> tuple[Trial, Array]:
        """The trial point of a step, and its gradient in the current coordinates."""

    @abstractmethod
    def _is_lower(self, trial: Trial) -> bool:
        """Whether the objective is no higher at the trial point."""

    @abstractmethod
    def _accept(self, trial: Trial, gradient: Array) -> None:
        """Move to the trial point."""

    def has_long_steps(self) -> bool:
        """Whether the steps have been as long as if the factors diverged."""
        return self._in_valley or self.length > LONG_STEP

    def follows_valley(self, length: float) -> bool:
        """Whether a step of this length must keep to its geodesic.

        The cheaper step by a triangular factor leaves it by about the length squared. Along a
        narrow valley, as of a problem that nearly splits, that outweighs the slope.
        """
        return self.is_newton and length**2 > self.widest * self.slope

    def advance(self) -> bool:
        """Try one step, and take it if it lowers the objective. The descent never gives up."""
        if self._in_valley or self.slope > MIN_REDUCTION * self._slopes[0]:
            self.is_newton = True
        self._slopes.append(self.slope)
        step = self._newton_step() if self.is_newton else self.memory.step(self.gradient)
        self.length = length = math.sqrt(ddot(step, step))
        if length > LONG_STEP and self.slope < FLAT_SLOPE:
            self._in_valley = True
        if length > self.radius:
            step *= self.radius / length
            length = self.radius

        trial, gradient = self._try(step, length)
        self.memory.learn(step, self.gradient - gradient)
        if length < SHORT_STEP:
            is_lower = ddot(step, self.gradient) + ddot(step, gradient) >= 0
        else:
            is_lower = self._is_lower(trial)
        if is_lower:
            self.radius = min(max(self.radius, 2 * length), self.widest)
            self._accept(trial, gradient)
        else:  # the Hessian is at most I, so a step as short as the gradient is safe
            self.radius = max(length, self.slope) / 4
        return True

    def _newton_step(self) -> Array:
        """The damped Newton step, from the longest recent step as a guess."""
        steps = (pair[0] for pair in self.memory.pairs)
        longest = max(steps, key=lambda step: ddot(step, step), default=None)
        return damped_step(self._hessian(), self.gradient, longest)
