"""Methods that always go back to the original matrices: Algorithms 2 to 6, and log coordinates.

Their Gram sums are those of half-scaled matrices, which stay as ill-conditioned as the input.
That limits their accuracy (section 4.3), and is kept: they are the subject of the benchmark.
"""

import numpy as np

from .. import factors
from ..blas import Array
from ..blocks import gram_error
from ..problems import Problem, operator
from .base import Method


class FactorFixedPoint(Method):
    """Algorithm 2, with Cholesky factors."""

    follows_rho = True

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        super().__init__(problem, L, R)
        self._A = operator(problem)
        self._left = self._A.right(R).left_gram()

    def _update(self, side: int, gram: Array, omega: float) -> Array:
        """The new factor of a side (0 left, 1 right), given its Gram sum."""
        return factors.whitener(gram)

    def sweep(self, omega: float) -> None:
        L = self._update(0, self._left, omega)
        self._right = self._A.left(L).right_gram()
        R = self._update(1, self._right, omega)
        self._left = self._A.right(R).left_gram()
        self._accept(L, R)

    def residual(self) -> float:
        return gram_error(self.L, self._left, self.R, self._right)


class CholeskyRelaxation(FactorFixedPoint):
    """Algorithm 5: affine combinations of the factors."""

    relaxed = True

    def _update(self, side: int, gram: Array, omega: float) -> Array:
        return (1 - omega) * (self.L, self.R)[side] + omega * factors.whitener(gram)


class ConeFixedPoint(FactorFixedPoint):
    """Algorithm 3, on X = LᴴL and Y = RᴴR."""

    def _update(self, side: int, gram: Array, omega: float) -> Array:
        return factors.root(factors.square(factors.whitener(gram)))


class ConeRelaxation(FactorFixedPoint):
    """Algorithm 4: affine combinations of X and Y, which may leave the cone."""

    relaxed = True

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        super().__init__(problem, L, R)
        self._points = [factors.square(L), factors.square(R)]

    def _update(self, side: int, gram: Array, omega: float) -> Array:
        new = factors.square(factors.whitener(gram))
        self._points[side] = (1 - omega) * self._points[side] + omega * new
        return factors.root(self._points[side])


class GeodesicRelaxation(FactorFixedPoint):
    """Algorithm 6: steps along geodesics of the cone, taken on the factors.

    For X = FᴴF and the Gram sum G of size n, the point X #_ω (nG)⁻¹ is Fᴴ (n F G Fᴴ)^(−ω) F.
    """

    relaxed = True

    def _update(self, side: int, gram: Array, omega: float) -> Array:
        if omega == 1:  # the geodesic ends at Sinkhorn's point
            return factors.whitener(gram)
        F = (self.L, self.R)[side]
        scaled = len(F) * factors.congruence(F, gram)
        return factors.whitened(factors.power(scaled, omega), F)


class LogRelaxation(FactorFixedPoint):
    """Section 3.2: affine combinations of log X and log Y."""

    relaxed = True

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        super().__init__(problem, L, R)
        self._logs = [factors.logarithm(factors.square(F)) for F in (L, R)]

    def _update(self, side: int, gram: Array, omega: float) -> Array:
        new = factors.logarithm(factors.square(factors.whitener(gram)))
        self._logs[side] = (1 - omega) * self._logs[side] + omega * new
        return factors.root(factors.spectral(self._logs[side], np.exp))
