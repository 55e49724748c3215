"""Minimise the objective over R by quasi-Newton steps within a trust radius.

Steps are Hermitian matrices S in the coordinates of the scaled problem: R becomes T R, with T
lower triangular and TᴴT ≈ exp(−S). There the gradient is nG − I for the right Gram sum G, the
Hessian lies between 0 and I however ill-conditioned the input is, and S = nG − I is the Sinkhorn
step to first order.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.blas import ddot

from ... import blas, factors
from ...algebra import Scaling
from ...blas import Array
from .balance import Balance, Point
from .memory import Memory


class Descent:
    """The state of the minimisation. Each `sweep` makes one pass over the data."""

    def __init__(self, balance: Balance, point: Point, scale: float = 1.0) -> None:
        self.balance = balance
        self.memory = Memory(scale)
        self.radius = self.widest = math.sqrt(len(point.R))
        self.slope = math.inf
        self._move_to(point, _gradient(point.gram))

    def _move_to(self, point: Point, gradient: Array) -> None:
        slope = math.sqrt(ddot(gradient, gradient))
        # Single precision will do only while progress is quick and its rounding is far below.
        before = min(self.slope, self.widest)
        if not (slope < 0.7 * before and slope**2 > 2e-5 * before):
            self.balance.rough = False
        self.point, self.gradient, self.slope = point, gradient, slope

    def residual(self) -> float:
        """err of the current point."""
        return self.slope / len(self.point.R)

    def factors(self) -> tuple[Array, Array]:
        """L and R of the current point."""
        return self.point.L, self.point.R

    def scaling(self) -> Scaling | None:
        """The measurement of the current point, if the last pass has left it behind."""
        return self.balance.scaling(self.point)

    def sweep(self) -> None:
        """Try one step, and take it if it lowers the objective."""
        point = self.point
        if self.slope > self.widest / 2:
            # Far from the solution a Sinkhorn step goes further than any quadratic model.
            whitener = factors.whitener(factors.plus_identity(point.gram, 1e-14))
            trial = self.balance(factors.product(whitener, point.R))
            self.memory.pairs.clear()
            self._move_to(trial, _gradient(trial.gram))
            return

        step = self.memory.step(self.gradient)
        _remove_trace(step.view(point.R.dtype), len(point.R))
        length = math.sqrt(ddot(step, step))
        if length > self.radius:
            step *= self.radius / length
            length = self.radius
        trial = self.balance(_retract(point.R, step, length, self.slope))
        gradient = _gradient(trial.gram)
        self.memory.learn(step, self.gradient - gradient)
        # Over a short step rounding hides the objective's change; the trapezoid rule finds it.
        if length < 0.1:
            lower = ddot(step, self.gradient) + ddot(step, gradient) >= 0
        else:
            lower = trial.objective() <= point.objective()
        if lower:
            self.radius = min(max(self.radius, 2 * length), self.widest)
            self._move_to(trial, gradient)
        else:
            self.radius = max(length, self.slope) / 4
            self.balance.rough = False


@lru_cache(maxsize=8)
def _packing(n: int) -> tuple[Array, Array]:
    """For a packed lower triangle: where the diagonal is, and weights that keep the norm."""
    columns = np.arange(n)
    diagonal = columns * n - columns * (columns - 1) // 2
    weights = np.full(n * (n + 1) // 2, math.sqrt(2))
    weights[diagonal] = 1
    return diagonal, weights


def _remove_trace(packed: Array, n: int) -> None:
    """Multiples of I only rescale R. With no curvature there, steps would drift into them."""
    diagonal = _packing(n)[0]
    packed[diagonal] -= packed[diagonal].sum() / n


def _gradient(gram: Array) -> Array:
    """nG − I as a real vector of the same norm."""
    n = len(gram)
    packed = blas.routine("trttp", gram)(gram, uplo="L")[0]
    packed *= n
    packed *= _packing(n)[1]
    _remove_trace(packed, n)
    if not blas.is_finite(packed):
        raise LinAlgError("a Gram sum overflowed")
    return packed.view(np.float64)


def _retract(R: Array, step: Array, length: float, slope: float) -> Array:
    """T R for a lower triangular T with TᴴT = I − S to first order."""
    n = len(R)
    diagonal, weights = _packing(n)
    unpack = blas.routine("tpttr", R)
    if 0.03 < length < max(0.5, 3 * slope):
        # TᴴT = (I + S)⁻¹ gives exactly the Sinkhorn step for S = nG − I.
        packed = step.view(R.dtype) / weights
        packed[diagonal] += 1
        with suppress(LinAlgError):
            T = blas.invert_lower(blas.cholesky(unpack(n, packed, uplo="L")[0]))
            if blas.norm(T) ** 2 < 2 * n + 10:  # else I + S is nearly singular, and T far too long
                return factors.product(T, R)
    # T = exp(−K) with K + Kᴴ = S is cheaper for a tiny step, and exists for any long one.
    squarings = max(0, math.frexp(2 * length)[1])
    packed = step.view(R.dtype) * weights
    packed *= -(0.5 ** (squarings + 1))
    packed[diagonal] = np.exp(packed[diagonal].real)
    T = unpack(n, packed, uplo="L")[0]
    for _ in range(squarings):
        T = factors.product(T, T)
    return factors.product(T, R)
