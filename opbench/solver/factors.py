"""Algebra on the square matrices of one side: scaling factors and Gram sums.

A vector stands for a diagonal matrix, which is what the left side of a frame has. Every function
here takes either, so no method is written twice.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError

from . import blas, series
from .blas import Array


def positive(values: Array) -> Array:
    """Pass on the eigenvalues of a positive definite matrix, and raise for any others."""
    if not blas.within(values, 0, np.inf):
        raise LinAlgError("a matrix lost positive definiteness")
    return values


def order(G: Array) -> Any:
    """The size of G, in a type whose powers have the precision of G's entries."""
    return len(G) * G.flat[0] ** 0 if G.dtype.hasobject else len(G)


def plus_identity(A: Array, multiple: float) -> Array:
    """A + multiple · I."""
    if A.ndim == 1:
        return A + multiple
    shifted = A.copy("K")
    blas.diagonal(shifted)[:] += multiple
    return shifted


def deviation(G: Array) -> float:
    """‖G − I/size‖_F: how far a Gram sum is from its goal."""
    if G.ndim == 1:
        return blas.norm(G - 1 / order(G))
    diagonal = blas.diagonal(G)  # shifted and put back: a copy of G would cost more than the norm
    saved = diagonal.copy()
    diagonal -= 1 / order(G)
    distance = blas.norm(G)
    diagonal[:] = saved
    return distance


def error_of(left: Array, right: Array) -> float:
    """The paper's err of two Gram sums; infinite if they overflowed."""
    error = math.hypot(deviation(left), deviation(right))
    return math.inf if math.isnan(error) else error


def product(A: Array, B: Array, *, lower: bool = True) -> Array:
    """A B; unless `lower` is false, A is lower triangular."""
    if A.ndim == 1:
        return A * B
    if lower:
        return blas.routine("trmm", B)(1.0, A, B, lower=1)
    return blas.routine("gemm", B)(1.0, A, B)


def congruence(F: Array, G: Array, *, lower: bool = True) -> Array:
    """F G Fᴴ; unless `lower` is false, F is lower triangular."""
    half = product(F, G, lower=lower)
    if F.ndim == 1:
        return half * F
    if lower:
        return blas.routine("trmm", G)(1.0, F, half, side=1, lower=1, trans_a=2, overwrite_b=1)
    return blas.routine("gemm", G)(1.0, half, F, trans_b=2)


def whitened(X: Array, B: Array) -> Array:
    """C⁻¹ B for X = C Cᴴ."""
    if X.ndim == 1:
        return B / np.sqrt(X)
    return blas.routine("trsm", B)(1.0, blas.cholesky(X), B, lower=1)


def square(F: Array) -> Array:
    """Fᴴ F: the positive definite matrix that a factor stands for."""
    if F.ndim == 1:
        return F * F
    return blas.hermitian(blas.routine("syrk", F)(1.0, F, trans=2, lower=1))


def root(X: Array) -> Array:
    """Lower triangular F with Fᴴ F = X."""
    if X.ndim == 1:
        return np.sqrt(positive(X))
    # Cholesky's factor has C Cᴴ = X. Reversing the rows and columns gives the other order.
    return np.asfortranarray(blas.cholesky(X[::-1, ::-1])[::-1, ::-1].conj().T)


def triangular(F: Array) -> Array:
    """The lower triangular factor with positive diagonal and the same Fᴴ F."""
    if F.ndim == 1:
        return np.abs(F)
    if blas.is_lower(F):
        diagonal = F.diagonal()
        if not np.count_nonzero(diagonal != np.abs(diagonal)):
            return np.asfortranarray(F)
    # The rows and columns are reversed as in `root`.
    return np.asfortranarray(blas.gram_factor(F[::-1, ::-1])[::-1, ::-1].conj().T)


def whitener(G: Array) -> Array:
    """C⁻¹/√size for G = C Cᴴ: the factor that takes G to I/size, (2.1) and (2.2)."""
    if G.ndim == 1:
        return 1 / np.sqrt(len(G) * positive(G))
    inverse = blas.invert_lower(blas.cholesky(G))
    inverse *= order(G) ** -0.5
    return inverse


def spectral(H: Array, function: Callable[[Array], Array]) -> Array:
    """The function applied to the eigenvalues of a Hermitian matrix."""
    if H.ndim == 1:
        return function(H)
    values, vectors = blas.eigh(H)
    return blas.routine("gemm", H)(1.0, vectors * function(values), vectors, trans_b=2)


def power(X: Array, exponent: float) -> Array:
    """A power of a positive definite matrix."""
    by_series = series.power(X, exponent)
    if by_series is not None:
        return by_series
    return spectral(X, lambda values: positive(values) ** exponent)


def logarithm(X: Array) -> Array:
    """The logarithm of a positive definite matrix."""
    return spectral(X, lambda values: np.log(positive(values)))


def log_determinant(F: Array) -> float:
    """log det of a lower triangular factor with positive diagonal."""
    diagonal = F if F.ndim == 1 else F.diagonal().real
    return float(np.log(diagonal).sum())
