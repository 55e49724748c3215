"""Show from a run's result alone, at almost no cost, that its problem has one solution.

If err is small and the solution is missing or not unique, then the scaled data nearly split into
blocks: the squared norm of all that couples them is at most about err. So it is enough to show that
one vector is linked to all the others by much more than √err. The kernel has the same rule for
frames. A problem that fails the screen gets the test itself, so a failure costs only time.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .. import blas
from ..blas import Array

# Two rows of a frame count as orthogonal if their cosine is below COSINE_MULTIPLE · √err. Across a
# split the cosines are about √err, and the multiple allows for uneven ones.
COSINE_MULTIPLE = 10

# The same for a link between two eigenvectors of a stack. One link can stand for a whole block, so
# chance plays a larger part.
LINK_MULTIPLE = 30

# A smaller err is rounding, and says no more of the coupling than this one does.
LEAST_ERROR = 1e-14

# Ordinary input in n dimensions passes at an err below DECISIVE_ERROR / n³. Its weakest links are
# about n^(−3/2) of the typical one.
DECISIVE_ERROR = 1e-4


def decisive_error(n: int) -> float:
    """The err to which a run should go, whatever its tol, so that the screen can settle it."""
    return DECISIVE_ERROR / n**3


def orthogonal_below(error: float) -> float:
    """The cosine below which two rows of a frame with this err may lie in different blocks."""
    return COSINE_MULTIPLE * math.sqrt(max(error, LEAST_ERROR))


def smallest_block(m: int, n: int, error: float) -> float:
    """The fewest of its m rows that a block of an m × n problem can have.

    A block of e × d has |e/m − d/n| ≤ √(m + n) · err, and that is 0 or at least 1/(mn).
    """
    is_balanced = error * m * n * math.sqrt(m + n) < 1
    return m // math.gcd(m, n) if is_balanced else m / n


def passes(scaled: Array, error: float) -> bool:
    """Whether scaled data with this err are far from splitting."""
    if not error < 1:
        return False
    if scaled.ndim == 2:
        return _rows_are_linked(scaled, error)
    sizes = scaled.shape[1:]
    if len(sizes) == 2 and smallest_block(*sizes, error) == sizes[0] and min(sizes) > 1:
        return True

    # A split shows in two modes at least, so the largest need not be looked at.
    largest = 1 + sizes.index(max(sizes))
    first, second = _mixtures(scaled)
    return all(
        _slices_are_linked(first, second, axis - 1, error)
        for axis in range(1, scaled.ndim)
        if axis != largest and scaled.shape[axis] > 1
    )


def _rows_are_linked(scaled: Array, error: float) -> bool:
    """Whether too few rows of a frame are orthogonal to the first to make up a block."""
    k, n = scaled.shape
    cosines = abs(blas.times_vector(scaled, scaled[0].conj(), k))
    orthogonal = np.count_nonzero(cosines < orthogonal_below(error))
    return bool(orthogonal < smallest_block(k, n, error))


@lru_cache(maxsize=8)
def _weights(k: int) -> Any:
    """Two seeded orthonormal vectors, or for k = 1 two that cannot pass."""
    weights = np.random.default_rng(0).standard_normal((k, 2))
    return np.linalg.qr(weights)[0].T if k > 1 else np.array([[1.0], [0.0]])


def _mixtures(scaled: Array) -> Array:
    """Two random sums of the matrices or tensors. They split wherever all of those do."""
    weights = _weights(len(scaled))
    if scaled.flags.c_contiguous:
        return (weights @ scaled.reshape(len(scaled), -1)).reshape(2, *scaled.shape[1:])
    return np.matmul(weights, scaled, axes=[(0, 1), (0, -1), (0, -1)])  # without a copy


def _slices_are_linked(first: Array, second: Array, axis: int, error: float) -> bool:
    """Whether one mode of two mixtures is far from splitting.

    With their unfoldings M and N, a split would be one of H = M Mᴴ − N Nᴴ and of K = M Nᴴ. Each
    eigenvector of H then lies in one block, but for a leak of the coupling over its eigenvalue's
    gap. So K links the first eigenvector to some other by no more than that leak.
    """
    n = first.shape[axis]
    M, N = (mixture.swapaxes(0, axis).reshape(n, -1) for mixture in (first, second))
    values, basis = blas.eigh(blas.row_gram(M) - blas.row_gram(N))
    K = M @ N.conj().T
    leading = basis[:, 0]
    forward = (K @ leading).conj() @ basis
    backward = (leading.conj() @ K) @ basis
    links = np.hypot(abs(forward), abs(backward))[1:]

    below = values[1:] - values[:-1]  # the gap below each eigenvalue but the first
    gaps = np.minimum(below, below[0])
    gaps[:-1] = np.minimum(gaps[:-1], below[1:])
    mean_square = blas.norm(K) ** 2 / n**2  # of an entry of K, and about that of one of H
    coupling = math.sqrt(n * max(error, LEAST_ERROR))  # as a share of such an entry
    return bool((links * gaps).min() > LINK_MULTIPLE * coupling * mean_square > 0)
