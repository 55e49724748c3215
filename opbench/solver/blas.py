"""Dense kernels, all through SciPy's BLAS and LAPACK.

The NumPy and SciPy wheels each bundle an OpenBLAS with its own thread pool, and a loop that
alternates between the two can run 30 times slower. So nothing that runs once a sweep may use
``@``, ``np.dot`` or ``np.linalg``.

Tall and wide operands are C-ordered and reach Fortran as their own transposes, without a copy.
The entries of an array of dtype object bring their own routines, as an attribute `routines`.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, blas, lapack

Array = NDArray[Any]

EPS = float(np.finfo(np.float64).eps)
# A number within this factor of 1 can be squared and summed with all its digits, as float64 reaches
# from 1e-308 to 1e308.
SQUARABLE = 1e140

_COMPLEX_NAMES = {"syrk": "herk", "syevd": "heevd"}

# The next four say where one way of doing the same thing is faster. All come from measurement.
# Up to so many entries, `einsum` takes longer to start than a product takes in all.
FEW_ENTRIES = 8000
# Rows of these lengths are long enough for `vecdot`, and too short for it to wake NumPy's threads.
VECDOT_LENGTHS = range(64, 10**4)
# For these sizes a dot product wakes BLAS's threads, which costs more than the sum does.
COSTLY_DOT_SIZES = range(10**4, 10**6)
# From this order on, LAPACK's triangular inverse is several times slower than `trmm` on halves.
BLOCKED_INVERSE_ORDER = 80


@cache
def _find(name: str, char: str) -> Any:
    prefix = {"f": "s", "d": "d", "F": "c", "D": "z"}[char]
    if char.isupper():
        name = _COMPLEX_NAMES.get(name, name)
    name = prefix + name
    return getattr(blas, name, None) or getattr(lapack, name)


def routine(name: str, A: Array) -> Any:
    """The BLAS or LAPACK routine for A's type; complex types get the Hermitian one."""
    char = A.dtype.char
    if char == "O":
        return getattr(A.flat[0].routines, name)
    return _find(name, char)


def as_real(A: Array) -> Array:
    """All the real and imaginary parts of A as one vector; a view if A is contiguous."""
    flat = A.ravel("K")
    return flat.view(np.float64) if flat.dtype.kind == "c" else flat


def norm(A: Array) -> float:
    """Frobenius norm, safe from overflow and underflow."""
    flat = as_real(A)
    square = blas.ddot(flat, flat)
    if SQUARABLE**-2 < square < np.inf:
        return square**0.5
    return blas.dnrm2(flat)  # which scales as it sums, and is slower


_ones = lru_cache(maxsize=32)(np.ones)


def squared_row_norms(A: Array) -> Array:
    """The squared length of each row."""
    if A.dtype.kind == "c":
        return squared_row_norms(A.real) + squared_row_norms(A.imag)
    if 0 < A.size <= FEW_ENTRIES:
        return times_vector(A * A, _ones(A.shape[1], A.dtype))
    if A.shape[1] in VECDOT_LENGTHS and A.flags.c_contiguous and hasattr(np, "vecdot"):
        return np.vecdot(A, A)
    return np.einsum("ij,ij->i", A, A)


def extremes(x: Array) -> tuple[float, float]:
    """The least and the greatest entry, or NaN. `min` and `max` take longer to start than this."""
    return x.item(x.argmin()), x.item(x.argmax())


def within(x: Array, low: float, high: float) -> bool:
    """Whether every entry lies strictly between two bounds."""
    return low < x.item(x.argmin()) and x.item(x.argmax()) < high


def is_finite(A: Array) -> bool:
    """Whether every entry is finite."""
    if A.size not in COSTLY_DOT_SIZES and A.flags.forc:
        flat = as_real(A)
        if blas.ddot(flat, flat) < np.inf:  # quick, but it can overflow on finite entries
            return True
    if A.dtype.hasobject:
        return bool((abs(A) < np.inf).all())
    return bool(np.isfinite(A).all())


def is_lower(A: Array) -> bool:
    """Whether a square matrix is lower triangular. A vector stands for a diagonal one."""
    if A.ndim == 1:
        return True
    upper = routine("trttp", A)(A)[0] != 0  # the upper triangle, packed
    return bool(np.count_nonzero(upper) == np.count_nonzero(A.diagonal()))


def diagonal(A: Array) -> Array:
    """A writable view of the diagonal of a contiguous square matrix."""
    return A.ravel("K")[:: len(A) + 1]


def hermitian(lower: Array) -> Array:
    """The Hermitian matrix with this lower triangle; the upper one must be zero."""
    full = np.array(lower.conj().T, order="F")
    full += lower
    diagonal(full)[:] = lower.diagonal().real
    return full


def row_gram(M: Array) -> Array:
    """The lower triangle of M Mᴴ."""
    return routine("syrk", M)(1.0, M.T, trans=2, lower=1).conj()


def column_gram(M: Array) -> Array:
    """The lower triangle of Mᴴ M."""
    return routine("syrk", M)(1.0, M.T, lower=1).conj()


def multiply_left(F: Array, M: Array, *, lower: bool, overwrite: bool = False) -> Array:
    """F M. `lower` promises that F is lower triangular; `overwrite` gives M up."""
    if lower:
        return routine("trmm", M)(1.0, F, M.T, side=1, lower=1, trans_a=1, overwrite_b=overwrite).T
    return routine("gemm", M)(1.0, M.T, F, trans_b=1).T


def multiply_right(M: Array, F: Array, *, lower: bool, overwrite: bool = False) -> Array:
    """M Fᴴ. `lower` promises that F is lower triangular; `overwrite` gives M up."""
    if lower:
        return routine("trmm", M)(1.0, F.conj(), M.T, lower=1, overwrite_b=overwrite).T
    return routine("gemm", M)(1.0, F.conj(), M.T).T


def times_vector(M: Array, x: Array, factor: float = 1.0) -> Array:
    """factor · M x, without a copy of M in either order."""
    gemv = routine("gemv", M)
    if M.flags.f_contiguous:
        return gemv(factor, M, x)
    return gemv(factor, M.T, x, trans=1)


def cholesky(G: Array) -> Array:
    """Lower triangular C with C Cᴴ = G. Reads the lower triangle only."""
    C, info = routine("potrf", G)(G, 1)
    if info or not sum(C.diagonal().real.tolist()) < np.inf:
        raise LinAlgError("a matrix lost positive definiteness")
    return C


def invert_lower(C: Array) -> Array:
    """The inverse of a lower triangular matrix, which is given up."""
    if len(C) >= BLOCKED_INVERSE_ORDER:  # [A 0; B D]⁻¹ = [A⁻¹ 0; −D⁻¹ B A⁻¹ D⁻¹]
        half = len(C) // 2
        trmm = routine("trmm", C)
        C[:half, :half] = top = invert_lower(C[:half, :half])
        C[half:, half:] = bottom = invert_lower(C[half:, half:])
        corner = trmm(-1.0, top, C[half:, :half], side=1, lower=1)
        C[half:, :half] = trmm(1.0, bottom, corner, lower=1, overwrite_b=1)
        return C
    inverse, info = routine("trtri", C)(C, 1, 0, 1)  # lower, not unit, in place
    if info:
        raise LinAlgError("a triangular factor is singular")
    return inverse


def gram_factor(M: Array) -> Array:
    """Lower triangular C with C Cᴴ = Mᴴ M, by QR: it does not square M's condition number."""
    n = M.shape[1]
    packed = routine("geqrf", M)(M, lwork=64 * n)[0]  # with room for blocks of 64 columns
    upper = np.triu(packed[:n])
    signs = np.where(upper.diagonal().real < 0, -1.0, 1.0)
    return np.asfortranarray(upper.conj().T * signs)


def eigh(H: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of a Hermitian matrix. Reads the lower triangle only."""
    if not is_finite(H):
        raise LinAlgError("a matrix overflowed")
    values, vectors, info = routine("syevd", H)(H, lower=1)
    if info:
        raise LinAlgError("an eigenvalue computation failed")
    return values, vectors
