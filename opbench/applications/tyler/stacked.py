"""Linear algebra on many small matrices at once, which lie along the first axis."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...solver import blas
from ...solver.blas import Array

# Of each pair of rows. NumPy has had the quicker `vecdot` since 2.0.
dot = getattr(np, "vecdot", partial(np.einsum, "bi,bi->b"))


def adjoint(A: Array) -> Array:
    """Each matrix's conjugate transpose."""
    return A.conj().swapaxes(-1, -2)


def squared_lengths(Z: Array) -> Array:
    """Of each column of each matrix."""
    if Z.dtype.kind != "c":
        return np.einsum("bij,bij->bj", Z, Z)
    parts = squared_lengths(Z.view(Z.real.dtype))
    return parts[:, ::2] + parts[:, 1::2]


def inverse(A: Array) -> Array:
    """Each matrix's inverse. NumPy fails a whole batch for one matrix; this gives that one NaN."""
    try:
        return np.linalg.inv(A)
    except np.linalg.LinAlgError:
        half = len(A) // 2
        return np.concatenate([inverse(A[:half]), inverse(A[half:])]) if half else A * np.nan


def _one_whitener(G: Array) -> Array:
    try:
        return blas.invert_lower(blas.cholesky(G))
    except np.linalg.LinAlgError:
        return G * np.nan


def whitener(G: Array) -> Array:
    """C⁻¹ for each G = C Cᴴ, or NaN."""
    count, n, _ = G.shape
    if count < 2 * n:
        return np.array([_one_whitener(matrix) for matrix in G])
    # LAPACK's overhead for each small matrix exceeds the work, so eliminate in all at once.
    rows = np.zeros((n, 2 * n, count), G.dtype)
    rows[:, :n], rows[range(n), range(n, 2 * n)] = G.transpose(1, 2, 0), 1
    for j in range(n):
        pivot = rows[j, j + 1 : n + j + 1]
        pivot *= 1 / np.sqrt(rows[j, j].real)
        rows[j + 1 :, j + 1 : n + j + 1] -= pivot[: n - j - 1, None].conj() * pivot
    return np.ascontiguousarray(rows[:, n:].transpose(2, 0, 1))


def real_form(A: Array) -> Array:
    """Each complex matrix as the real one of twice the size that acts alike on conjugates."""
    if A.dtype.kind != "c":
        return A
    count, m, n = A.shape
    form = np.empty((count, m, 2, n), A.dtype)
    form[:, :, 0] = A
    np.multiply(A, 1j, out=form[:, :, 1])
    return form.view(A.real.dtype).reshape(count, 2 * m, 2 * n)


def flat(A: Array) -> Array:
    """Each matrix as a real vector."""
    return A.reshape(len(A), -1).view(A.real.dtype)
