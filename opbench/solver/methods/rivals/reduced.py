"""What the rivals share: the objective as a function of R alone, with the best L for each R.

Tangent vectors are Hermitian S in the coordinates of the scaled problem. The geodesic along S
takes R to exp(S/2) R, and parallel transport along it leaves coordinates as they are.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, get_blas_funcs, get_lapack_funcs
from scipy.linalg.blas import ddot

from ...blocks import whitener
from ...problems import Problem
from ..base import Method

Array = NDArray[Any]

ROUNDING = 1e-13  # of the objective, for each column
LONGEST = 3.0  # the largest eigenvalue of a step, as the objective is far from quadratic beyond
ARMIJO = 1e-4  # the share of the predicted fall that a step must give (Nocedal and Wright, 3.1)
SOLVED = 1e-32  # a squared gradient of eps², from which no direction can be read


class Point(NamedTuple):
    """An iterate. `value` is n·f less a constant while det R is fixed, and `gradient` is nG − I."""

    L: Array
    R: Array
    value: float
    gradient: Array


def inner(A: Array, B: Array) -> float:
    """Re tr AᴴB."""
    return ddot(A.ravel().view(np.float64), B.ravel().view(np.float64))


def log_determinant(F: Array) -> float:
    """log det of a triangular factor, or of the diagonal one that a vector stands for."""
    return float(np.log(F if F.ndim == 1 else F.diagonal().real).sum())


class Reduced(Method):
    """Starts with two Sinkhorn sweeps that are multiplied into the data, as a preconditioner."""

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        super().__init__(problem, L, R)
        self.n = len(R)
        self.scaled, self.point = problem, Point(L, R, math.inf, R)
        self.identity = np.eye(self.n, dtype=R.dtype, order="F")
        self.L = self._left_identity = np.ones(len(L)) if L.ndim == 1 else np.eye(len(L)) + 0 * L
        self.R = self.identity
        # NumPy's products would alternate with SciPy's, whose BLAS has other threads.
        self.gemm = get_blas_funcs("gemm", [R])
        self._eigh = get_lapack_funcs("heevd" if R.dtype.kind == "c" else "syevd", [R])
        self._started = False

    def step(self) -> None:
        """Replace `point` by a better one."""
        raise NotImplementedError

    def sweep(self, omega: float) -> None:
        if self._started:
            if inner(self.point.gradient, self.point.gradient) > SOLVED:
                self.step()
            return
        for _ in range(2):
            L = whitener(self.scaled.left_gram(self.point.R))
            self.point = Point(L, whitener(self.scaled.right_gram(L)), math.inf, L)
            self.rebase()
        self.point, self._started = self.at(self.point.R), True

    def rebase(self) -> None:
        """Multiply the point into the data. `L` and `R` collect what is there."""
        self.L, self.R = self.factors()
        self.scaled = self.scaled.scaled(self.point.L, self.point.R)
        self.point = Point(self._left_identity, self.identity, 0.0, self.point.gradient)

    def traceless(self, S: Array) -> Array:
        """S less its multiple of the identity. S is given up."""
        S.flat[:: self.n + 1] -= S.trace().real / self.n
        return S

    def at(self, R: Array) -> Point:
        """The point of this R, for the price of one Sinkhorn sweep."""
        L = whitener(self.scaled.left_gram(R))
        half = self.gemm(self.n, R, self.scaled.right_gram(L))
        gradient = self.traceless(self.gemm(1.0, half, R, trans_b=2))
        return Point(L, R, -2 * self.n / len(L) * log_determinant(L), gradient)

    def geodesic(self, direction: Array) -> tuple[Callable[[float], Point], float]:
        """The points along a trace-free direction, and the longest step to take."""
        rates, basis, failed = self._eigh(direction, lower=1)
        if failed or not math.isfinite(rates.sum()):
            raise LinAlgError("an eigenvalue computation failed")
        turned = self.gemm(1.0, basis, self.point.R, trans_a=2)
        rates -= rates.sum() / self.n

        def along(t: float) -> Point:
            return self.at(self.gemm(1.0, basis * np.exp(t / 2 * rates), turned))

        return along, LONGEST / max(-rates[0], rates[-1], np.finfo(float).tiny)

    def descends(self, trial: Point, value: float, slope: float) -> bool:
        """Armijo's condition, with room for rounding."""
        return trial.value <= value + ARMIJO * slope + ROUNDING * self.n

    def residual(self) -> float:
        return math.sqrt(inner(self.point.gradient, self.point.gradient)) / self.n

    def factors(self) -> tuple[Array, Array]:
        L, R = self.point[:2]
        return L * self.L if L.ndim == 1 else self.gemm(1.0, L, self.L), self.gemm(1.0, R, self.R)
