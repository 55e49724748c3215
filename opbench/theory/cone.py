"""The cone of positive definite matrices: the objective on it, its metric and its geodesics.

The formulas are those of sections 2.2, 2.3 and 3.3 of Soma and Uschmajew, arXiv 2410.14104.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..solver import blas, factors
from ..solver.blas import Array
from ..solver.checks import as_array
from ..solver.problems import Problem, as_problem, from_array, to_array

# X counts as Hermitian if |X − Xᴴ| is at most this share of its largest entry, which allows for
# single precision.
MOST_ASYMMETRY = 1e-6


def objective(problem: Problem | ArrayLike, X: ArrayLike, Y: ArrayLike) -> float:
    """Compute f(X, Y) = tr(X Φ(Y)) − (log det X)/m − (log det Y)/n, which scaling minimises.

    For a frame, X may be given as its diagonal.

    Parameters
    ----------
    problem : Kraus, Frame or array_like of shape (k, m, n)
    X, Y : array_like
        Positive definite, of sizes m × m and n × n.

    Returns
    -------
    float

    Examples
    --------
    >>> objective([[[2.0]]], [[1.0]], [[1.0]])
    4.0
    """
    problem = as_problem(problem)
    _, m, n = problem.shape
    X, Y = _definite(X, "X", m), _definite(Y, "Y", n)
    if Y.dtype.kind == "c":
        problem = from_array(to_array(problem) + 0j)
    L, R = factors.root(X), factors.root(Y)
    image = problem.left_gram(np.diag(R) if R.ndim == 1 else R)
    if X.ndim == image.ndim:
        trace = (X * image.conj()).sum()
    elif X.ndim == 2:
        trace = (X.diagonal() * image).sum()
    else:
        trace = (X * image.diagonal()).sum()
    log_det_X = 2 * factors.log_determinant(L)
    log_det_Y = 2 * factors.log_determinant(R)
    return float(trace.real) - (log_det_X / m + log_det_Y / n)


def hilbert_distance(X: ArrayLike, Y: ArrayLike) -> float:
    """The Hilbert metric d_H(X, Y) = log κ(Y^(−1/2) X Y^(−1/2)) of positive definite matrices.

    Parameters
    ----------
    X, Y : array_like
        Positive definite matrices of one size, or their diagonals.

    Returns
    -------
    float

    Examples
    --------
    >>> round(hilbert_distance([[np.e, 0], [0, 1]], 5 * np.eye(2)), 12)
    1.0
    """
    F, G = (factors.root(matrix) for matrix in _pair(X, Y))
    if F.ndim == 1:
        ratios = F / G
    else:
        ratios = scipy.linalg.svdvals(factors.product(F, blas.invert_lower(G)))
    return 2 * float(np.log(ratios.max() / ratios.min()))


def geodesic(X: ArrayLike, Y: ArrayLike, omega: float) -> Array:
    """Compute the point X #_ω Y of the geodesic from X, at ω = 0, to Y, at ω = 1.

    It is X^(1/2) (X^(−1/2) Y X^(−1/2))^ω X^(1/2).

    Parameters
    ----------
    X, Y : array_like
        Positive definite matrices of one size, or their diagonals.
    omega : float
        Any real number. Beyond 1, the geodesic continues past Y.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> geodesic([[1.0]], [[9.0]], 0.5)
    array([[3.]])
    """
    start, end = _pair(X, Y)
    C = factors.root(start).conj().T  # the point is C (C⁻¹ Y C⁻ᴴ)^ω Cᴴ
    inner = factors.congruence(np.linalg.inv(C), end, lower=False)
    point = factors.congruence(C, factors.power(inner, omega), lower=False)
    return (point + point.conj().T) / 2


def _pair(X: ArrayLike, Y: ArrayLike) -> tuple[Array, Array]:
    """Two positive definite matrices of one size, form and type."""
    X = _definite(X, "X")
    Y = _definite(Y, "Y", len(X))
    if X.ndim != Y.ndim:
        X, Y = (np.diag(M) if M.ndim == 1 else M for M in (X, Y))
    dtype = np.result_type(X, Y)
    return X.astype(dtype), Y.astype(dtype)


def _definite(value: ArrayLike, name: str, size: int | None = None) -> Array:
    """A positive definite matrix, or a positive vector that stands for a diagonal one."""
    X = as_array(value, name, ("entry",) if np.ndim(value) == 1 else ("row", "column"))
    size = size or len(X)
    if X.shape != (size,) * X.ndim:
        raise ValueError(f"{name} must be {size} × {size}, but has shape {X.shape}")
    if np.abs(X - X.conj().T).max() > MOST_ASYMMETRY * np.abs(X).max():
        raise ValueError(f"{name} must be symmetric (Hermitian) positive definite")
    X = X.real if X.ndim == 1 else X
    try:
        factors.root(X)
    except scipy.linalg.LinAlgError:
        raise ValueError(f"{name} must be positive definite") from None
    return X
