"""Frames that fit in the cache. A sweep's time is then mostly calls, so this makes few.

Like the descent, it solves the left side exactly and steps in the coordinates of the scaled
frame, where the plain step is E = nG − I. It has no safeguard but to give up.
"""

from __future__ import annotations

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.blas import ddot, dgemm, dgemv, dnrm2
from scipy.linalg.lapack import dposv

from ... import blas, factors
from ...algebra import Rows, Scaling
from ...blas import EPS, Array
from .memory import Memory, elliptical_scale

LARGEST = 2**17  # entries
NEWTON_WORK = 250_000  # the most multiplications for a Hessian, by measurement
PAIRS = 2
REACH = 2.0  # of a Newton step
FAR = 0.7  # the size of E beyond which a linear model is poor, and at twice this useless


class Cached:
    """It raises LinAlgError at once, or gives up later, unless the frame is tame."""

    image: Array  # the vectors times Rᴴ
    squares: Array  # of their lengths

    def __init__(self, vectors: Array) -> None:
        self.k, self.n = vectors.shape
        self.vectors = np.asfortranarray(vectors)
        self.potrf, self.trsm = blas.routine("potrf", vectors), blas.routine("trsm", vectors)
        self.setbacks, self.slope = 0, math.inf

    def _start(self, gram: Array, limit: float) -> None:
        """Whiten n times the Gram sum of the unit vectors, if its conditioning is below a limit."""
        self.R = blas.invert_lower(blas.cholesky(gram))
        if not blas.norm(self.R) ** 2 < limit * self.n:
            raise LinAlgError("the frame may be singular")

    def residual(self) -> float:
        """err of `factors`."""
        return self.slope / self.n

    def advance(self) -> bool:
        """Make a sweep, unless progress is poor or has reached the limit of rounding."""
        before, R = self.slope, self.R
        if self.setbacks > 3 or before < 1e-15 * self.n or not self._step():
            return False
        self._measure()
        if not self.slope < 4 * before:
            self.R = R
            return False
        self.setbacks += self.slope > 0.7 * before
        return True

    def _whiten(self, lower: Array) -> bool:
        """Make R whiten the matrix with this lower triangle, if that is positive definite."""
        root, failed = self.potrf(lower, 1, 0, 1)  # lower, unclean, in place
        if not failed:
            self.R = self.trsm(1.0, root, self.R, 0, 1)
        return not failed

    def _measure(self) -> None:
        """Apply R, and set `image`, `squares` and `slope`."""
        raise NotImplementedError

    def _step(self) -> bool:
        raise NotImplementedError

    def factors(self) -> tuple[Array, Array]:
        """L and R."""
        return self.k**-0.5 / np.sqrt(self.squares, dtype=float), self.R

    def scaling(self) -> Scaling | None:
        """The last pass as the measurement of err. The left side is off by rounding only."""
        if self.image.dtype != self.vectors.dtype:
            return None
        L, R = self.factors()
        scaled = self.image * L[:, None]  # stored by columns; BLAS would copy it if it had to
        root = blas.invert_lower(R.copy("F"))
        half_inverse = blas.routine("gemm", R)(0.5, root, root, trans_b=2)
        error = math.hypot(self.slope / self.n, EPS / self.k**0.5)
        return Scaling(L, R, Rows(scaled), error, half_inverse)


class QuasiNewton(Cached):
    """L-BFGS with a short memory, at first in single precision if that pays."""

    def __init__(self, vectors: Array) -> None:
        super().__init__(vectors)
        k, n = vectors.shape
        self.rough: Array | None = None
        if k * n * n > 1e6:
            with suppress(LinAlgError):
                rough: Array = self.vectors.astype(blas.single(vectors))
                self._start(self._first_gram(rough, 1e12), 1e3)
                self.rough = rough
        if self.rough is None:
            self._start(self._first_gram(self.vectors, 1e32), 1e8)
        self.memory = Memory(elliptical_scale(vectors), PAIRS)
        self.last: tuple[Array, Array, float] | None = None
        self.identity, self.packing, self.halving = _triangle(n)
        self.image = self.units = np.empty(0, bool)
        self._measure()

    def _first_gram(self, vectors: Array, span: float) -> Array:
        squares = blas.squared_row_norms(vectors)
        if not blas.within(squares, 1 / span, span):
            raise LinAlgError("a vector is too long or too short")
        units = vectors * np.reciprocal(np.sqrt(squares))[:, None]
        gram = blas.routine("syrk", units)(self.n / self.k, units, trans=2, lower=1)
        return gram.astype(self.vectors.dtype, copy=False)

    def _measure(self) -> None:
        vectors = self.vectors if self.rough is None else self.rough
        R, share = self.R.astype(vectors.dtype, copy=False), self.n / self.k
        if self.n > 32:  # triangular products pay, and so does keeping the memory
            if self.image.dtype != vectors.dtype:
                self.image, self.units = np.empty_like(vectors), np.empty_like(vectors)
            self.image[:] = vectors
            blas.routine("trmm", R)(1.0, R, self.image, side=1, lower=1, trans_a=2, overwrite_b=1)
            self.squares = blas.squared_row_norms(self.image)
            np.multiply(self.image, (1 / np.sqrt(self.squares))[:, None], out=self.units)
            self.gram = blas.routine("syrk", R)(share, self.units, trans=2, lower=1)
        else:
            gemm = blas.routine("gemm", R)
            self.image = gemm(1.0, vectors, R, 0.0, None, 0, 2)
            self.squares = blas.squared_row_norms(self.image)
            weighted = self.image * np.reciprocal(self.squares)[:, None]
            self.gram = gemm(share, weighted, self.image, 0.0, None, 2)
        self.E = (self.gram * self.packing - self.identity).ravel("F").view(np.float64)
        self.slope = math.sqrt(ddot(self.E, self.E))

    def _step(self) -> bool:
        slope, before = self.slope, 1.0
        if self.last is not None:
            step, E, before = self.last
            self.memory.learn(step, E - self.E)
        if slope**2 < 2e-6 * self.n**0.5 * before:  # single precision's rounding comes next
            self.rough = None
        if slope > FAR:
            self.last, gram = None, self.gram.astype(self.R.dtype, order="F")
            longer = gram + (self.memory.scale - 1) * (gram - self.identity)
            return (slope < 2 * FAR and self._whiten(longer)) or self._whiten(gram)
        step = self.memory.step(self.E)
        if (length := math.sqrt(ddot(step, step))) > FAR:
            step *= FAR / length
        self.last = step, self.E, slope
        K = step.view(self.R.dtype).reshape(self.R.shape, order="F") * self.halving
        self.R = factors.product(self.identity - K, self.R)  # K + Kᴴ is the step
        return True


@lru_cache(maxsize=8)
def _triangle(n: int) -> tuple[Array, Array, Array]:
    """I; weights for a lower triangle that keep the norm; and those that then halve the matrix."""
    identity, below = np.eye(n, order="F"), np.asfortranarray(np.tri(n, k=-1))
    return identity, identity + math.sqrt(2) * below, identity / 2 + below / math.sqrt(2)


class ExactNewton(Cached):
    """Newton's method on all n(n + 1)/2 unknowns of a real frame.

    With P's rows the packed u uᵀ of the unit vectors, the Hessian is I − (n/k) PᵀP.
    """

    def __init__(self, vectors: Array) -> None:
        super().__init__(vectors)
        self.rows, self.columns, self.counts, self.unit, self.base, self.unpack = _packing(self.n)
        self.identity, self.scale = _triangle(self.n)[0].ravel("F"), elliptical_scale(vectors)
        self.hessian_at = math.inf  # the slope when the Hessian was last formed
        self._sum(self.vectors.T)  # a vector too long or too short makes this NaN
        self._start(self._plus_identity(1.0, self.counted), 1e8)
        self._measure()
        if not self.slope < math.inf:
            raise LinAlgError("a vector is too long or too short")

    def _measure(self) -> None:
        self.image = dgemm(1.0, self.vectors, self.R, 0.0, None, 0, 1)
        self._sum(self.image.T)
        self.slope = math.sqrt(ddot(self.E, self.counted))

    def _sum(self, coordinates: Array) -> None:
        self.products = coordinates.take(self.rows, 0)
        self.products *= coordinates.take(self.columns, 0)
        self.squares = dgemv(1.0, self.products.T, self.unit)
        self.weights = np.reciprocal(self.squares)
        self.E = dgemv(self.n / self.k, self.products.T, self.weights, -1.0, self.unit, trans=1)
        self.counted = self.E * self.counts

    def _step(self) -> bool:
        if self.slope > FAR:
            longer = self.slope < 2 * FAR and self._move(self.scale, self.counted)
            return longer or self._move(1.0, self.counted)
        if self.hessian_at > 1e-4:
            P = (self.products * self.weights).T
            # `base` adds curvature along I, which only rescales R.
            self.hessian = dgemm(-self.n / self.k, P, P, 1.0, self.base, 1)
            self.hessian_at = self.slope
        _, step, failed = dposv(self.hessian, self.E, 1)
        newton = not failed and self._move(REACH / max(REACH, dnrm2(step)), step)
        return newton or self._move(1.0, self.counted)

    def _move(self, length: float, counted: Array) -> bool:
        return self._whiten(self._plus_identity(length, counted))

    def _plus_identity(self, length: float, counted: Array) -> Array:
        return dgemv(length, self.unpack, counted, 1.0, self.identity).reshape(self.n, -1).T


@lru_cache(maxsize=16)
def _packing(n: int) -> tuple[Array, ...]:
    """A lower triangle as a vector: its places, how often each entry counts, and the identity.

    Then the constant part of the Hessian, and the map from counted entries to the flat matrix.
    """
    rows, columns = np.tril_indices(n)
    unit, unpack = 1.0 * (rows == columns), np.zeros((n * n, len(rows)), order="F")
    counts = 2 - unit
    unpack[rows + n * columns, range(len(rows))] = 1 / counts
    base = np.asfortranarray(np.diag(1 / counts) + np.outer(unit, unit) / n)
    return rows, columns, counts, unit, base, unpack


def suitable(vectors: Array) -> type[Cached] | None:
    """The stage for a frame, unless that is too large or too nearly square."""
    k, n = vectors.shape
    if k * n > LARGEST:
        return None
    if vectors.dtype.kind != "c" and 3 * n <= 2 * k <= 2 * NEWTON_WORK / (n * (n + 1) // 2) ** 2:
        return ExactNewton
    return QuasiNewton if 3 * n < k else None
