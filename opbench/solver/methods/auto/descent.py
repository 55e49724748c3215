"""Minimise the objective over R by quasi-Newton steps within a trust radius.

Steps are Hermitian matrices S in the coordinates of the scaled problem: R becomes T R, with T
lower triangular and TᴴT ≈ exp(−S). There the gradient is nG − I for the right Gram sum G, the
Hessian lies between 0 and I however ill-conditioned the input is, and S = nG − I is the Sinkhorn
step to first order.
"""

import math
from functools import partial

from scipy.linalg.blas import ddot

from ... import factors
from ...algebra import Operator
from ...blas import Array
from ...krylov import LinearMap
from .balance import Balance, Point
from .damped import reduced_hessian
from .tangent import geodesic, gradient_of, remove_trace, retract, turned
from .trust_region import TrustRegion

# This multiple of I is added to a Gram sum of trace 1 before a Sinkhorn step. It is above the sum's
# rounding, so the sum stays definite.
GRAM_SHIFT = 1e-14


class Descent(TrustRegion[Point]):
    """The minimisation for two sides. A quasi-Newton step makes one pass over the data."""

    def __init__(self, data: Operator, balance: Balance, point: Point) -> None:
        super().__init__(widest=math.sqrt(len(point.R)))
        self.data = data
        self.balance = balance
        self._turn: Array | None = None  # by which the trial step turned the coordinates
        self._move_to(point, gradient_of(point.gram))

    def _move_to(self, point: Point, gradient: Array) -> None:
        self.point = point
        self.gradient = gradient
        self.slope = math.sqrt(ddot(gradient, gradient))

    def residual(self) -> float:
        """err of the current point."""
        return self.slope / len(self.point.R)

    def factors(self) -> tuple[Array, Array]:
        """L and R of the current point."""
        return self.point.L, self.point.R

    def advance(self) -> bool:
        if not self.slope > self.widest / 2:
            return TrustRegion.advance(self)
        # Far from the solution a Sinkhorn step goes further than any quadratic model.
        whitener = factors.whitener(factors.plus_identity(self.point.gram, GRAM_SHIFT))
        trial = self.balance(factors.product(whitener, self.point.R))
        self.memory.pairs.clear()
        self.length = self.slope
        self._move_to(trial, gradient_of(trial.gram))
        return True

    def _hessian(self) -> LinearMap:
        return reduced_hessian(self.data.right(self.point.R).left(self.point.L, overwrite=True))

    def _try(self, step: Array, length: float) -> tuple[Point, Array]:
        R = self.point.R
        remove_trace(step.view(R.dtype), len(R))
        if self.follows_valley(length):
            R, self._turn = geodesic(R, step)
        else:
            R = retract(R, step, length, self.slope)
            self._turn = None
        trial = self.balance(R)
        gradient = gradient_of(trial.gram)
        if self._turn is not None:
            gradient = turned(self._turn.conj().T, gradient)
        return trial, gradient

    def _is_lower(self, trial: Point) -> bool:
        return trial.objective() <= self.point.objective()

    def _accept(self, trial: Point, gradient: Array) -> None:
        if self._turn is not None:
            gradient = gradient_of(trial.gram)
            self.memory.transport(partial(turned, self._turn))
        self._move_to(trial, gradient)
