"""Minimise the objective over R by quasi-Newton steps within a trust radius.

Steps are Hermitian matrices S in the coordinates of the scaled problem: R becomes T R, with T
lower triangular and TᴴT ≈ exp(−S). There the gradient is nG − I for the right Gram sum G, the
Hessian lies between 0 and I however ill-conditioned the input is, and S = nG − I is the Sinkhorn
step to first order.
"""

from __future__ import annotations

import math
from collections import deque
from functools import partial

from scipy.linalg.blas import ddot

from ... import factors
from ...algebra import Operator
from ...blas import Array
from .balance import Balance, Point
from .boundary import damped_step, reduced_hessian
from .memory import Memory
from .tangent import geodesic, gradient_of, remove_trace, retract, turned

SHIFT = 1e-14  # of a Gram sum before a Sinkhorn step, so that rounding leaves it definite
# Newton's method takes over if so many quasi-Newton steps leave this share of the gradient. They
# are more for a larger n: L-BFGS may take about n steps to get going, and Newton as many passes.
PATIENCE, PATIENCE_PER_COLUMN, GAIN = 20, 3, 0.1
SHORT_STEP = 0.1  # over a shorter one, rounding can hide the objective's change


def recent_slopes(n: int) -> deque[float]:
    """The window over which the quasi-Newton steps must gain."""
    steps = max(PATIENCE, PATIENCE_PER_COLUMN * n)
    return deque([math.inf] * steps, steps)


class Descent:
    """The state of the minimisation. Each `advance` makes one pass over the data, until the
    quasi-Newton steps stop gaining. From then on it `is_newton`. `length` is that of the last step.
    """

    def __init__(self, data: Operator, balance: Balance, point: Point) -> None:
        self.data, self.is_newton, self.length = data, False, 0.0
        self.slopes = recent_slopes(len(point.R))
        self.balance, self.memory, self.has_missed = balance, Memory(), False
        self.radius = self.widest = math.sqrt(len(point.R))
        self._move_to(point, gradient_of(point.gram))

    def _move_to(self, point: Point, gradient: Array) -> None:
        self.point, self.gradient, self.slope = point, gradient, math.sqrt(ddot(gradient, gradient))

    def residual(self) -> float:
        """err of the current point."""
        return self.slope / len(self.point.R)

    def factors(self) -> tuple[Array, Array]:
        """L and R of the current point."""
        return self.point.L, self.point.R

    def advance(self) -> bool:
        """Try one step, and take it if it lowers the objective. The descent never gives up."""
        point = self.point
        if self.slope > self.widest / 2:
            # Far from the solution a Sinkhorn step goes further than any quadratic model.
            whitener = factors.whitener(factors.plus_identity(point.gram, SHIFT))
            trial = self.balance(factors.product(whitener, point.R))
            self.memory.pairs.clear()
            self.length = self.slope
            self._move_to(trial, gradient_of(trial.gram))
            return True

        self.is_newton |= self.slope > GAIN * self.slopes[0]
        self.slopes.append(self.slope)
        if self.is_newton:
            scaled = self.data.right(point.R).left(point.L, overwrite=True)
            step = damped_step(reduced_hessian(scaled), self.gradient)
        else:
            step = self.memory.step(self.gradient)
        remove_trace(step.view(point.R.dtype), len(point.R))
        self.length = length = math.sqrt(ddot(step, step))
        if length > self.radius:
            step *= self.radius / length
            length = self.radius
        # A triangular T also turns the coordinates. Along a narrow valley, as of a problem that
        # nearly splits, that outweighs the slope: keep to the geodesic, and turn the memory too.
        # That costs more, so it waits until a step has missed.
        if self.has_missed and length**2 > self.widest * self.slope:
            R, turn = geodesic(point.R, step)
        else:
            R, turn = retract(point.R, step, length, self.slope), None
        trial = self.balance(R)
        reached = gradient_of(trial.gram)
        gradient = reached if turn is None else turned(turn.conj().T, reached)
        self.memory.learn(step, self.gradient - gradient)
        if length < SHORT_STEP:  # the trapezoid rule
            lower = ddot(step, self.gradient) + ddot(step, gradient) >= 0
        else:
            lower = trial.objective() <= point.objective()
        if lower:
            self.radius = min(max(self.radius, 2 * length), self.widest)
            self._move_to(trial, reached)
            if turn is not None:
                self.memory.transport(partial(turned, turn))
        else:
            self.radius, self.has_missed = max(length, self.slope) / 4, True
        return True
