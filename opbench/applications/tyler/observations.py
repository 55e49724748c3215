"""Passes over the observations of many tables."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...solver.blas import Array
from .stacked import flat, real_form


class Sums(NamedTuple):
    """Over the whitened observations z = |z| u. One that is at a moving centre adds nothing."""

    squares: Array  # each |z|²
    gram: Array  # c Σ u uᴴ
    pull: Any = None  # c Σ u, if the centre moves
    closeness: Any = None  # and then c Σ 1/|z|


class Observations:
    """The columns of each Y, laid out for quick passes.

    NumPy's loops are long if the coordinate is the first axis. Complex numbers are conjugated and
    split, as OpenBLAS has kernels for small matrices only if they are real.
    """

    def __init__(self, rows: Array, is_complex: bool) -> None:
        self.rows, self.is_complex = rows, is_complex

    @classmethod
    def of(cls, Y: Array) -> Observations:
        rows = Y.swapaxes(0, 1)
        if Y.dtype.kind != "c":
            return cls(np.ascontiguousarray(rows), False)
        return cls(np.stack([rows.real, -rows.imag], 1).reshape(-1, *rows.shape[1:]), True)

    def rounded(self) -> Observations:
        return Observations(self.rows.astype(np.float32), self.is_complex)

    def only(self, tables: Array) -> Observations:
        return Observations(self.rows.take(tables, 1), self.is_complex)

    def sums(self, form: Array, center: Array | None, c: float) -> Sums:
        """Those of the z = W (y − center), for W in its `stacked.real_form`."""
        rows = self.rows
        if center is not None:
            rows = rows - center.conj().view(float).T[..., None]
        Z = _times(form, rows)
        squares = _dots(Z, Z)
        weights = c / (squares if center is None else np.where(squares > 0, squares, np.inf))
        Z *= weights
        gram = self._joined(form @ _outer(rows, Z))  # so that Z could be weighted in place
        if center is None:
            return Sums(squares, gram)
        pull = np.ascontiguousarray((Z.swapaxes(0, 1) @ np.sqrt(squares)[..., None])[..., 0])
        return Sums(squares, gram, pull.view(gram.dtype).conj(), np.sqrt(c * weights).sum(axis=1))

    def derivative(self, form: Array, squares: Array) -> Callable[[Array], Array]:
        """What a step S adds to the Gram sum: (n/k) Σ (uᴴ S u) u uᴴ. Both are `flat`."""
        Z, (count, k), n = (
            _times(form, self.rows),
            squares.shape,
            len(self.rows) // (1 + self.is_complex),
        )
        weights, dtype = (
            n / k / (squares * squares),
            np.complex64 if self.is_complex else np.float32,
        )

        def apply(S: Array) -> Array:
            image = _times(real_form(S.view(dtype).reshape(count, n, n)), Z)
            np.multiply(Z, _dots(image, Z) * weights, out=image)
            return flat(self._joined(_outer(Z, image)))

        return apply

    def _joined(self, gram: Array) -> Array:
        if not self.is_complex:
            return gram
        gram = gram.view(np.result_type(gram, np.complex64))
        return gram[:, ::2] - 1j * gram[:, 1::2]


def _times(matrices: Array, rows: Array) -> Array:
    image = np.empty_like(rows)
    np.matmul(matrices, rows.swapaxes(0, 1), out=image.swapaxes(0, 1))
    return image


def _dots(A: Array, B: Array) -> Array:
    return np.einsum("ibj,ibj->bj", A, B)


def _outer(A: Array, B: Array) -> Array:
    return A.swapaxes(0, 1) @ B.transpose(1, 2, 0)
