"""Seeded problem generators. Their output is pinned by tests: stored results depend on it."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .solver.blas import Array
from .solver.checks import as_array, as_count, require_memory
from .solver.problems import Frame, Kraus

__all__ = ["frame", "gaussian", "hilbert", "matrix"]


def _normal(seed: int, *axes: tuple[str, int]) -> Array:
    """A standard Gaussian array. Each axis is the name of the caller's argument, and its size."""
    shape = [as_count(size, name, minimum=1) for name, size in axes]
    require_memory(shape, "an instance")
    return np.random.default_rng(seed).standard_normal(shape)


def frame(n: int, k: int, seed: int = 0) -> Frame:
    """Draw k standard Gaussian vectors in n dimensions (section 4.2 has n = 50, k = 55).

    Parameters
    ----------
    n, k : int
        The dimension, and the number of vectors.
    seed : int
        For `numpy.random.default_rng`.

    Returns
    -------
    Frame

    Examples
    --------
    >>> frame(50, 55)
    Frame(k=55, n=50)
    """
    return Frame(_normal(seed, ("k", k), ("n", n)))


def hilbert(n: int, k: int, seed: int = 0) -> Kraus:
    """Draw k matrices Q_i H, with Q_i Haar orthogonal and H the n × n Hilbert matrix.

    Section 4.3 has n = 5, k = 7.

    Parameters
    ----------
    n, k : int
        The size of the matrices, and their number.
    seed : int
        For `numpy.random.default_rng`.

    Returns
    -------
    Kraus

    Examples
    --------
    >>> hilbert(5, 7)
    Kraus(k=7, m=5, n=5)
    """
    Q, upper = np.linalg.qr(_normal(seed, ("k", k), ("n", n), ("n", n)))
    # Q is Haar distributed once the diagonal of the triangular factor is made positive.
    Q *= np.sign(np.diagonal(upper, axis1=1, axis2=2))[:, None, :]
    return Kraus(Q @ scipy.linalg.hilbert(n))


def gaussian(m: int, n: int, k: int, seed: int = 0) -> Kraus:
    """Draw k standard Gaussian matrices of size m × n.

    Parameters
    ----------
    m, n, k : int
        The rows and columns of each matrix, and the number of matrices.
    seed : int
        For `numpy.random.default_rng`.

    Returns
    -------
    Kraus

    Examples
    --------
    >>> gaussian(50, 20, 3)
    Kraus(k=3, m=50, n=20)
    """
    return Kraus(_normal(seed, ("k", k), ("m", m), ("n", n)))


def matrix(K: ArrayLike) -> Kraus:
    """The matrices √K_ij E_ij for the positive entries of a nonnegative matrix K.

    Scaling them is scaling K to equal row sums and equal column sums. If all of K is positive,
    the map is positivity improving.

    Parameters
    ----------
    K : array_like, shape (m, n)

    Returns
    -------
    Kraus

    Examples
    --------
    >>> matrix([[1, 2, 0], [3, 4, 5]])
    Kraus(k=5, m=2, n=3)
    """
    K = as_array(K, "K", ("row", "column"))
    if K.dtype.kind == "c" or (K < 0).any() or not K.any():
        raise ValueError("K must be real and nonnegative, and not all zero")
    rows, columns = np.nonzero(K)
    require_memory((len(rows), *K.shape), "an instance")
    stack = np.zeros((len(rows), *K.shape))
    stack[np.arange(len(rows)), rows, columns] = np.sqrt(K[rows, columns])
    return Kraus(stack)
