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

# A step must give this share of the fall that its slope predicts (Nocedal and Wright, 3.1).
ARMIJO = 1e-4
# It may miss that by n times this, which is the rounding of the objective.
VALUE_ROUNDING = 1e-13
# No eigenvalue of a step is larger than this, as the objective is far from quadratic beyond.
LONGEST_STEP = 3.0
# No step is taken at a squared gradient of at most this, about eps². It shows no direction.
LEAST_SQUARED_GRADIENT = 1e-32
# The first call of `sweep` makes so many Sinkhorn sweeps.
PRECONDITIONING_SWEEPS = 2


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
    diagonal = F if F.ndim == 1 else F.diagonal().real
    return float(np.log(diagonal).sum())


class Reduced(Method):
    """A method that moves a `point`, one `step` a sweep.

    It starts with Sinkhorn sweeps that are multiplied into the data, as a preconditioner. `scaled`
    is that data, `L` and `R` are the factors in it, and the point's own factors act on top.
    """

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        super().__init__(problem, L, R)
        self.n = len(R)
        self.scaled = problem
        self.point = Point(L, R, math.inf, R)  # its value and gradient are set by the first sweep
        self.identity = np.eye(self.n, dtype=R.dtype, order="F")
        self._left_identity = np.ones(len(L)) if L.ndim == 1 else np.eye(len(L), dtype=L.dtype)
        self.L = self._left_identity
        self.R = self.identity
        # NumPy's products would alternate with SciPy's, whose BLAS has other threads.
        self.gemm = get_blas_funcs("gemm", [R])
        self._eigh = get_lapack_funcs("heevd" if R.dtype.kind == "c" else "syevd", [R])
        self._started = False

    def step(self) -> None:
        """Replace `point` by a better one."""
        raise NotImplementedError

    def sweep(self, omega: float) -> None:
        if not self._started:
            self._precondition()
            self._started = True
        elif inner(self.point.gradient, self.point.gradient) > LEAST_SQUARED_GRADIENT:
            self.step()

    def _precondition(self) -> None:
        for _ in range(PRECONDITIONING_SWEEPS):
            L = whitener(self.scaled.left_gram(self.point.R))
            R = whitener(self.scaled.right_gram(L))
            self.point = Point(L, R, math.inf, L)
            self.rebase()
        self.point = self.at(self.point.R)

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
        value = -2 * self.n / len(L) * log_determinant(L)
        return Point(L, R, value, gradient)

    def geodesic(self, direction: Array) -> tuple[Callable[[float], Point], float]:
        """The points along a trace-free direction, and the longest step to take."""
        rates, basis, failed = self._eigh(direction, lower=1)
        if failed or not math.isfinite(rates.sum()):
            raise LinAlgError("an eigenvalue computation failed")
        turned = self.gemm(1.0, basis, self.point.R, trans_a=2)
        rates -= rates.sum() / self.n

        def along(t: float) -> Point:
            return self.at(self.gemm(1.0, basis * np.exp(t / 2 * rates), turned))

        fastest_rate = max(-rates[0], rates[-1], np.finfo(float).tiny)
        return along, LONGEST_STEP / fastest_rate

    def descends(self, trial: Point, value: float, slope: float) -> bool:
        """Armijo's condition, with room for rounding."""
        return trial.value <= value + ARMIJO * slope + VALUE_ROUNDING * self.n

    def residual(self) -> float:
        return math.sqrt(inner(self.point.gradient, self.point.gradient)) / self.n

    def factors(self) -> tuple[Array, Array]:
        point = self.point
        L = point.L * self.L if self.L.ndim == 1 else self.gemm(1.0, point.L, self.L)
        return L, self.gemm(1.0, point.R, self.R)
