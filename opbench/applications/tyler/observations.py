"""One pass over the observations of many tables."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...solver.blas import Array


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
        return Observations(self.rows.compress(tables, 1), self.is_complex)

    def sums(self, form: Array, center: Array | None, c: float) -> Sums:
        """Those of the z = W (y − center), for W in its `stacked.real_form`."""
        rows = self.rows
        if center is not None:
            rows = rows - center.conj().view(float).T[..., None]
        Z = np.empty_like(rows)
        np.matmul(form.astype(Z.dtype, copy=False), rows.swapaxes(0, 1), out=Z.swapaxes(0, 1))
        squares = np.einsum("ibj,ibj->bj", Z, Z)
        weights = c / (squares if center is None else np.where(squares > 0, squares, np.inf))
        gram = ((Z * weights).swapaxes(0, 1) @ Z.transpose(1, 2, 0)).astype(float, copy=False)
        if self.is_complex:
            gram = gram.view(complex)
            gram = gram[:, ::2] - 1j * gram[:, 1::2]
        if center is None:
            return Sums(squares, gram)
        closeness = np.sqrt(c * weights)
        pull = np.ascontiguousarray((Z.swapaxes(0, 1) @ closeness[..., None])[..., 0])
        return Sums(squares, gram, pull.view(gram.dtype).conj(), closeness.sum(axis=1))
