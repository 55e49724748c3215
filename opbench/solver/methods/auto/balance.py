"""Solve the left side exactly for a given R. What is left is a problem in R alone."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from scipy.linalg import LinAlgError

from ... import blas, factors
from ...algebra import Scaling, Stack
from ...blas import Array
from ...rank import SAFE_CONDITIONING, whiten


class Point(NamedTuple):
    """R, the best L for it, and the lower triangle of their right Gram sum."""

    L: Array
    R: Array
    gram: Array

    def objective(self) -> float:
        """f of section 2.3, less a constant."""
        return -2 * sum(factors.log_determinant(F) / len(F) for F in (self.L, self.R))


class Balance(Protocol):
    """One pass over the data. While `rough` is set, it may work in single precision.

    Later it may still be off in the gradient by `slack`.
    """

    rough: bool
    slack: float = 0.0

    def __call__(self, R: Array) -> Point: ...

    def scaling(self, point: Point) -> Scaling | None:
        """The point's measurement on the original input, if the last pass has left it behind."""
        return None


class StackBalance(Balance):
    """One pass over dense matrices.

    Whenever the left Gram sum is too ill-conditioned for an accurate Cholesky factor, the
    current L is multiplied into the data. So it has the accuracy of Algorithm 1, but rounding
    errors do not pile up from sweep to sweep.
    """

    def __init__(self, data: Array, L: Array | None = None) -> None:
        self.original, self.L, self.rough = Stack(data), L, False
        self.full_rank = L is not None  # the careful start, which gives an L, has checked it
        self.A = self.original if L is None else self.original.left(L)

    def __call__(self, R: Array) -> Point:
        for _ in range(3):
            wide = self.A.right(R).data.reshape(len(self.A.data), -1)
            step, conditioning = whiten(blas.row_gram(wide))
            if not conditioning < SAFE_CONDITIONING:
                if not self.full_rank:
                    raise LinAlgError("the left Gram sum may be singular")
                step = qr_whitener(wide.conj().T)
            self.full_rank = True
            L = step if self.L is None else factors.product(step, self.L)
            if conditioning < 100:
                break
            self.L, self.A = L, self.original.left(L)
        scaled = blas.multiply_left(step, wide, lower=True, overwrite=True)
        return Point(L, R, blas.column_gram(scaled.reshape(-1, len(R))))


def qr_whitener(M: Array) -> Array:
    """`factors.whitener` of MᴴM, without forming it."""
    return blas.invert_lower(blas.gram_factor(M)) * M.shape[1] ** -0.5
