"""The rule by which `auto` minimises, for two sides and for any number of modes.

It proposes an L-BFGS step, or a damped Newton step once those gain too little, and cuts it to the
trust radius. A step that lowers the objective is taken, and the radius grows to twice its length.
Otherwise the radius shrinks to a quarter (Nocedal and Wright, Algorithm 4.1).
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from scipy.linalg.blas import ddot

from ...blas import Array
from .damped import LONG_STEP, damped_step
from .memory import Memory

# Newton's method takes over if so many quasi-Newton steps leave this share of the gradient. A run
# that is slower would soon count as stalled.
PATIENCE, GAIN = 20, 0.1
FLAT = 1e-4  # a long step from a smaller gradient is rare on the way to a solution
SHORT_STEP = 0.1  # over a shorter one, rounding can hide the objective's change

Trial = TypeVar("Trial")


class TrustRegion(ABC, Generic[Trial]):
    """The state of a minimisation. Steps and gradients are real vectors.

    `slope` is the norm of the `gradient`, and `length` that of the last step before it was cut.
    `flattest` is the least slope from which a step was long.
    """

    gradient: Array
    slope: float

    def __init__(self, widest: float) -> None:
        self.slopes, self.memory = deque([math.inf] * PATIENCE, PATIENCE), Memory()
        self.radius = self.widest = widest
        self.is_newton, self.length = False, 0.0
        self.flattest = math.inf

    @abstractmethod
    def _hessian(self) -> Callable[[Array], Array]:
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
        return self.flattest < FLAT or self.length > LONG_STEP

    def advance(self) -> bool:
        """Try one step, and take it if it lowers the objective. The descent never gives up."""
        self.is_newton |= self.slope > GAIN * self.slopes[0] or self.flattest < FLAT
        self.slopes.append(self.slope)
        if self.is_newton:
            steps = (pair[0] for pair in self.memory.pairs)
            longest = max(steps, key=lambda step: ddot(step, step), default=None)
            step = damped_step(self._hessian(), self.gradient, longest)
        else:
            step = self.memory.step(self.gradient)
        self.length = length = math.sqrt(ddot(step, step))
        if length > LONG_STEP:
            self.flattest = min(self.flattest, self.slope)
        if length > self.radius:
            step *= self.radius / length
            length = self.radius
        trial, gradient = self._try(step, length)
        self.memory.learn(step, self.gradient - gradient)
        if length < SHORT_STEP:  # the trapezoid rule
            is_lower = ddot(step, self.gradient) + ddot(step, gradient) >= 0
        else:
            is_lower = self._is_lower(trial)
        if is_lower:
            self.radius = min(max(self.radius, 2 * length), self.widest)
            self._accept(trial, gradient)
        else:  # the Hessian is at most I, so a step as short as the gradient is safe
            self.radius = max(length, self.slope) / 4
        return True
