"""The building blocks of our methods that a user's method needs to be as fast."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from . import factors
from .blas import Array


def whitener(gram: ArrayLike) -> Array:
    """Find the factor F that takes a Gram sum G of size n to F G Fᴴ = I/n: one Sinkhorn step.

    Parameters
    ----------
    gram : array_like, shape (n, n) or (n,)
        Positive definite; only its lower triangle is read. A vector stands for a diagonal matrix,
        such as a frame's left Gram sum.

    Returns
    -------
    ndarray
        Lower triangular with a positive diagonal, or a vector.

    Raises
    ------
    numpy.linalg.LinAlgError
        If `gram` is not positive definite. In a method, that ends the run as a breakdown.

    Examples
    --------
    >>> whitener([[2, 0], [0, 8]]).diagonal().round(9).tolist()
    [0.5, 0.25]
    """
    gram = np.asarray(gram)
    if gram.dtype.char not in "dD":
        gram = gram.astype(complex if gram.dtype.kind == "c" else float)
    if gram.ndim not in (1, 2) or len(gram) != gram.shape[-1] or not len(gram):
        raise ValueError(f"gram must be a square matrix or a vector, but has shape {gram.shape}")
    return factors.whitener(gram)


def gram_error(L: Array, left: Array, R: Array, right: Array) -> float:
    """Compute err from the Gram sums of a sweep, without another pass over the data.

    Parameters
    ----------
    L, R : ndarray
        The factors, in the problem's type. They must be lower triangular, as those of `whitener`
        and their combinations are; what is above the diagonal is not read.
    left, right : ndarray
        ``problem.left_gram(R)`` and ``problem.right_gram(L)``.

    Returns
    -------
    float
        ``problem.error(L, R)`` up to rounding, which is larger on ill-conditioned input.

    Examples
    --------
    >>> import opbench
    >>> frame, L, R = opbench.Frame([[1, 0], [0, 1], [1, 1]]), np.ones(3), np.eye(2)
    >>> found = gram_error(L, frame.left_gram(R), R, frame.right_gram(L))
    >>> round(found / frame.error(L, R), 9)
    1.0
    """
    return factors.error_of(factors.congruence(L, left), factors.congruence(R, right))
