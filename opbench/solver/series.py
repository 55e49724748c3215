"""Powers of a Hermitian matrix near the identity, by a few products in place of `eigh`.

(I + E)^p is the binomial series Σ c_k E^k. For p in [−1, 2] every |c_k| with k ≥ 2 is at most 1.
So if r bounds the spectral norm of E, the terms beyond degree d sum to at most r^(d+1) / (1 − r) in
that norm, and d is chosen to make this at most eps. Any power gives an r, namely ‖E^s‖_F^(1/s).

The polynomial is evaluated from E, …, E^s by Horner's rule in E^s, in about 2√d products
(Paterson and Stockmeyer, 1973).
"""

import math
from functools import lru_cache

import numpy as np

from . import blas
from .blas import EPS, Array

SMALLEST = 16  # the order below which `eigh` is as fast, by measurement
MOST_POWERS, LARGEST_NORM = 6, 0.35  # beyond these the series takes as long as `eigh`


def degree(norm: float) -> int:
    """The least degree, from 1, whose error bound is at most eps for an E of this norm below 1."""
    return max(1, math.ceil(math.log(EPS * (1 - norm)) / math.log(max(norm, EPS))) - 1)


def power(X: Array, exponent: float) -> Array | None:
    """X to a power in [−1, 2], or None if X is too small or too far from I for the series."""
    n = len(X)
    if X.ndim == 1 or n < SMALLEST or X.dtype.hasobject or not -1 <= exponent <= 2:
        return None
    gemm, powers = blas.routine("gemm", X), np.empty((n, n, MOST_POWERS), X.dtype, "F")
    E = powers[:, :, 0]
    E[:] = X
    blas.diagonal(E)[:] -= 1
    previous = n**0.5
    for s in range(1, MOST_POWERS + 1):
        if s > 1:
            gemm(1.0, E, powers[:, :, s - 2], c=powers[:, :, s - 1], overwrite_c=1)
        size = blas.norm(powers[:, :, s - 1])
        if not size <= LARGEST_NORM * previous:  # their ratio is a lower bound on the norm of E
            return None
        # One more power costs a product, and from here on it would save less than one.
        if size < 1 and (d := degree(size ** (1 / s))) <= s * (s + 1) - (s == 1):
            return _horner(powers[:, :, :s], _coefficients(exponent, -(-d // s), s))
        previous = size
    return None


@lru_cache(maxsize=64)
def _coefficients(exponent: float, blocks: int, s: int) -> Array:
    """c_1, c_2 and so on, with s of them in each column."""
    k = np.arange(blocks * s)
    return np.cumprod((exponent - k) / (k + 1)).reshape(blocks, s).T


def _horner(powers: Array, coefficients: Array) -> Array:
    """I + B_0 + E^s (B_1 + E^s (B_2 + …)), where each B_j is a combination of E, …, E^s."""
    (n, _, s), gemm = powers.shape, blas.routine("gemm", powers)
    blocks = gemm(1.0, powers.reshape(n * n, s, order="F"), coefficients).reshape(
        n, n, -1, order="F"
    )
    total = blocks[:, :, -1]
    for j in reversed(range(blocks.shape[2] - 1)):
        total = gemm(1.0, powers[:, :, -1], total, 1.0, blocks[:, :, j], overwrite_c=1)
    blas.diagonal(total)[:] += 1
    return total
