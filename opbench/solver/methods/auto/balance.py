"""Solve the left side exactly for a given R. What is left is a problem in R alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from ... import blas, factors
from ...algebra import Stack
from ...blas import SQUARABLE, Array
from ...rank import SAFE_CONDITIONING, whiten

# A pass takes a frame in blocks of BLOCK_ENTRIES, which stay in the cache from one product to the
# next. A block has at least LEAST_ASPECT rows for each column, as BLAS loses speed below that.
BLOCK_ENTRIES = 2**16
LEAST_ASPECT = 10

# Below this conditioning, a Cholesky factor loses two digits at most.
ACCURATE_CONDITIONING = 100

# One pass finds L up to this many times. Two make any regular Gram sum that well conditioned.
REFINEMENTS = 3


class Point(NamedTuple):
    """R, the best L for it, and the lower triangle of their right Gram sum."""

    L: Array
    R: Array
    gram: Array

    def objective(self) -> float:
        """f of section 2.3, less a constant."""
        return -2 * sum(factors.log_determinant(F) / len(F) for F in (self.L, self.R))


Balance = Callable[[Array], Point]  # one pass over the data, for a given R


class FrameBalance:
    """One pass over a frame. `weights` are applied to the rows first, to keep squares in range."""

    def __init__(self, vectors: Array, weights: Array | None = None) -> None:
        self.vectors = vectors if weights is None else vectors * weights[:, None]
        self.weights = 1.0 if weights is None else weights

    def __call__(self, R: Array) -> Point:
        k, n = self.vectors.shape
        L = np.empty(k)
        gram = np.zeros_like(R)
        height = max(BLOCK_ENTRIES // n, LEAST_ASPECT * n)
        for first in range(0, k, height):
            rows = slice(first, first + height)
            image = blas.multiply_right(self.vectors[rows], R, lower=True)
            L[rows] = (k * blas.squared_row_norms(image)) ** -0.5
            image *= L[rows, None]
            gram += blas.column_gram(image)
        if not blas.within(L, 1 / SQUARABLE, SQUARABLE):
            raise LinAlgError("a scaled vector overflowed or vanished")
        return Point(L * self.weights, R, gram)


class StackBalance:
    """One pass over dense matrices.

    Whenever the left Gram sum is too ill-conditioned for an accurate Cholesky factor, the
    current L is multiplied into the data. So it has the accuracy of Algorithm 1, but rounding
    errors do not pile up from sweep to sweep.
    """

    def __init__(self, data: Array, L: Array | None = None) -> None:
        self.original = Stack(data)
        self.L = L  # that is multiplied into `A`
        self.full_rank = L is not None  # the careful start, which gives an L, has checked it
        self.A = self.original if L is None else self.original.left(L)

    def __call__(self, R: Array) -> Point:
        for _ in range(REFINEMENTS):
            wide = self.A.right(R).data.reshape(len(self.A.data), -1)
            step, conditioning = whiten(blas.row_gram(wide))
            if not conditioning < SAFE_CONDITIONING:
                if not self.full_rank:
                    raise LinAlgError("the left Gram sum may be singular")
                step = qr_whitener(wide.conj().T)
            self.full_rank = True
            L = step if self.L is None else factors.product(step, self.L)
            if conditioning < ACCURATE_CONDITIONING:
                break
            self.L = L
            self.A = self.original.left(L)
        scaled = blas.multiply_left(step, wide, lower=True, overwrite=True)
        return Point(L, R, blas.column_gram(scaled.reshape(-1, len(R))))


def qr_whitener(M: Array) -> Array:
    """The whitener of MᴴM by QR, which does not form that product."""
    return blas.invert_lower(blas.gram_factor(M)) * M.shape[1] ** -0.5
