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

# Below this order `eigh` is as fast as the series, by measurement.
SMALLEST = 16
# The series is given up if it needs more powers of E than MOST_POWERS, or if the norm of E is above
# LARGEST_NORM. It would then take as long as `eigh`.
MOST_POWERS = 6
LARGEST_NORM = 0.35


def degree(norm: float) -> int:
    """The least degree, from 1, whose error bound is at most eps for an E of this norm below 1."""
    first_omitted = math.ceil(math.log(EPS * (1 - norm)) / math.log(max(norm, EPS)))
    return max(1, first_omitted - 1)


def power(X: Array, exponent: float) -> Array | None:
    """X to a power in [−1, 2], or None if X is too small or too far from I for the series."""
    n = len(X)
    if X.ndim == 1 or n < SMALLEST or X.dtype.hasobject or not -1 <= exponent <= 2:
        return None
    gemm = blas.routine("gemm", X)
    powers = np.empty((n, n, MOST_POWERS), X.dtype, "F")  # E^s is at index s − 1
    E = powers[:, :, 0]
    E[:] = X
    blas.diagonal(E)[:] -= 1
    previous_size = n**0.5  # of E⁰
    for s in range(1, MOST_POWERS + 1):
        if s > 1:
            gemm(1.0, E, powers[:, :, s - 2], c=powers[:, :, s - 1], overwrite_c=1)
        size = blas.norm(powers[:, :, s - 1])
        if not size <= LARGEST_NORM * previous_size:  # their ratio is at most the norm of E
            return None
        if size < 1:
            needed = degree(size ** (1 / s))
            # One more power costs a product, and up to this degree it would save less than one.
            affordable = s * (s + 1) if s > 1 else 1
            if needed <= affordable:
                blocks = math.ceil(needed / s)
                return _horner(powers[:, :, :s], _coefficients(exponent, blocks, s))
        previous_size = size
    return None


@lru_cache(maxsize=64)
def _coefficients(exponent: float, blocks: int, s: int) -> Array:
    """c_1, c_2 and so on, with s of them in each column."""
    k = np.arange(blocks * s)
    return np.cumprod((exponent - k) / (k + 1)).reshape(blocks, s).T


def _horner(powers: Array, coefficients: Array) -> Array:
    """I + B_0 + E^s (B_1 + E^s (B_2 + …)), where each B_j is a combination of E, …, E^s."""
    n, _, s = powers.shape
    gemm = blas.routine("gemm", powers)
    flat_blocks = gemm(1.0, powers.reshape(n * n, s, order="F"), coefficients)
    blocks = flat_blocks.reshape(n, n, -1, order="F")
    total = blocks[:, :, -1]
    for j in reversed(range(blocks.shape[2] - 1)):
        total = gemm(1.0, powers[:, :, -1], total, 1.0, blocks[:, :, j], overwrite_c=1)
    blas.diagonal(total)[:] += 1
    return total
