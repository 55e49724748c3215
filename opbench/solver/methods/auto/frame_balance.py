"""One pass over a frame, block by block: apply R, normalise the rows, add up the Gram sum."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from scipy.linalg import LinAlgError

from ... import blas, factors
from ...algebra import Rows, Scaling
from ...blas import EPS, Array
from .balance import Balance, Point

NARROW = 20  # the most columns for which rows are too short to vectorise


class FrameBalance(Balance):
    """`weights` are applied to the rows first, to keep their squares in range."""

    def __init__(self, vectors: Array, weights: Array | None = None) -> None:
        self.vectors = vectors if weights is None else vectors * weights[:, None]
        self.weights = weights
        self.rough = False
        n = vectors.shape[1]
        self.narrow = n <= NARROW
        # By measurement: a block stays in the cache, and a narrow one within the size up to
        # which OpenBLAS multiplies without packing.
        self.block_rows = min(2**16 // n, 10**6 // n**2) if self.narrow else max(2**17 // n, 10 * n)
        # Leaving the scaled vectors here spares the loop a pass of its own at the end.
        order: Literal["F", "C"] = "F" if self.narrow else "C"
        self.scaled = np.empty_like(vectors, order=order) if weights is None else None
        self.scaled_at: Point | None = None

    def __call__(self, R: Array) -> Point:
        if self.slack and (point := self._by_difference(R)):
            return point
        self.scaled_at = None
        if self.rough:
            L, gram = self._pass(R.astype(blas.single(R)))
            self.rough = blas.within(L, 1e-18, 1e12)
            if self.rough:
                return Point(L, R, gram)
        L, gram = self._pass(R)
        if not blas.within(L, 1e-140, 1e140):
            raise LinAlgError("a scaled vector overflowed or vanished")
        self.scaled_at = Point(L if self.weights is None else L * self.weights, R, gram)
        return self.scaled_at

    def scaling(self, point: Point) -> Scaling | None:
        if self.scaled is None or point is not self.scaled_at:
            return None
        left = EPS / len(self.scaled) ** 0.5  # the rows were normalised last, so rounding only
        error = math.hypot(left, factors.deviation(blas.hermitian(point.gram)))
        return Scaling(point.L, point.R, Rows(self.scaled), error)

    def _by_difference(self, R: Array) -> Point | None:
        """The last exact pass plus a change, if that is so small that single precision will do."""
        (k, n), base = self.vectors.shape, self.scaled_at
        if base is None or self.scaled is None or self.narrow or k < 10 * n:
            return None
        T = blas.routine("trsm", R)(1.0, base.R, R, side=1, lower=1)
        K = factors.plus_identity(T, -1)
        size = blas.norm(K)
        if not 0 < size * (1e-6 + size) < min(self.slack, 1e-4):  # rounding, and the second order
            return None
        # Each squared weight falls by a share below 3‖K‖. That offset keeps the sum definite.
        K, offset = (K * (2 * k)).astype(blas.single(K)), 3 * size
        falls, gram = np.empty(k), -offset * base.gram
        for first in range(0, k, self.block_rows):
            rows = slice(first, first + self.block_rows)
            block = self.scaled[rows].astype(K.dtype)
            moved = blas.multiply_right(block, K, lower=True).view(np.float32)
            falls[rows] = fall = np.einsum("ij,ij->i", moved, block.view(np.float32))
            block *= np.sqrt(offset - fall)[:, None]
            gram += blas.column_gram(block)
        gram = factors.congruence(T, blas.hermitian(base.gram + gram))
        return Point(base.L * np.sqrt(1 - falls), R, np.triu(gram.T).T)

    def _pass(self, R: Array) -> tuple[Array, Array]:
        k = len(self.vectors)
        gemm = blas.routine("gemm", R)
        L, gram = np.empty(k), np.zeros(R.shape, self.vectors.dtype, order="F")
        for first in range(0, k, self.block_rows):
            rows = slice(first, first + self.block_rows)
            image = self._image(rows, R)
            L[rows] = weights = k**-0.5 / np.sqrt(blas.squared_row_norms(image))
            image *= weights[:, None]
            gram += gemm(1.0, image, image, trans_a=2) if self.narrow else blas.column_gram(image)
            if self.narrow and self.scaled is not None and not self.rough:
                self.scaled[rows] = image
        return L, np.triu(gram.T).T

    def _image(self, rows: slice, R: Array) -> Array:
        """Some rows times Rᴴ, in R's precision."""
        block = self.vectors[rows]
        if self.narrow:  # the image is stored by columns
            return blas.routine("gemm", R)(1.0, block.T, R, trans_a=1, trans_b=2)
        if self.scaled is None or R.dtype != block.dtype:
            copy = block.astype(R.dtype)
        else:
            copy = self.scaled[rows]
            copy[:] = block
        if R[0, 0] == 1 and np.array_equal(R, np.eye(len(R))):  # a cold start
            return copy
        return blas.multiply_right(copy, R, lower=True, overwrite=True)
