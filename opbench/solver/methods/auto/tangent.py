"""Gradients and steps: Hermitian matrices, packed into real vectors of the same norm."""

import math
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.linalg import LinAlgError

from ... import blas, factors
from ...blas import Array

# A step is taken by a Cholesky factor if it is longer than CHOLESKY_FROM, and shorter than
# CHOLESKY_UP_TO or than SINKHORN_MULTIPLE times the slope. It is then like a Sinkhorn step, which
# that factor takes exactly. For a shorter one the exponential is cheaper, and as good.
CHOLESKY_FROM = 0.03
CHOLESKY_UP_TO = 0.5
SINKHORN_MULTIPLE = 3


@lru_cache(maxsize=8)
def _packing(n: int) -> tuple[Array, Array]:
    """The places of the diagonal in a packed lower triangle, and weights that keep the norm."""
    columns = np.arange(n)
    diagonal = columns * n - columns * (columns - 1) // 2
    weights = np.full(n * (n + 1) // 2, math.sqrt(2))
    weights[diagonal] = 1
    return diagonal, weights


def remove_trace(packed: Array, n: int) -> None:
    """Multiples of I only rescale R. With no curvature there, steps would drift into them."""
    diagonal = _packing(n)[0]
    packed[diagonal] -= packed[diagonal].sum() / n


def gradient_of(gram: Array) -> Array:
    """nG − I as a real vector of the same norm."""
    n = len(gram)
    packed = blas.routine("trttp", gram)(gram, uplo="L")[0]
    packed *= n
    packed *= _packing(n)[1]
    remove_trace(packed, n)
    if not blas.is_finite(packed):
        raise LinAlgError("a Gram sum overflowed")
    return packed.view(np.float64)


def retract(R: Array, step: Array, length: float, slope: float) -> Array:
    """T R for a lower triangular T with TᴴT = I − S to first order."""
    n = len(R)
    diagonal, weights = _packing(n)
    unpack = blas.routine("tpttr", R)
    if CHOLESKY_FROM < length < max(CHOLESKY_UP_TO, SINKHORN_MULTIPLE * slope):
        # TᴴT = (I + S)⁻¹ gives exactly the Sinkhorn step for S = nG − I.
        packed = step.view(R.dtype) / weights
        packed[diagonal] += 1
        with suppress(LinAlgError):
            T = blas.invert_lower(blas.cholesky(unpack(n, packed, uplo="L")[0]))
            if blas.norm(T) ** 2 < 2 * n + 10:  # else I + S is nearly singular, and T far too long
                return factors.product(T, R)
    # T = exp(−K) with K + Kᴴ = S is cheaper for a tiny step, and exists for any long one.
    squarings = max(0, math.frexp(2 * length)[1])
    packed = step.view(R.dtype) * weights
    packed *= -(0.5 ** (squarings + 1))
    packed[diagonal] = np.exp(packed[diagonal].real)
    T = unpack(n, packed, uplo="L")[0]
    for _ in range(squarings):
        T = factors.product(T, T)
    return factors.product(T, R)


def geodesic(R: Array, step: Array) -> tuple[Array, Array]:
    """T R for the lower triangular T = U exp(−S/2), and that unitary U."""
    half = factors.spectral(unpacked(step, R), lambda values: np.exp(-values / 2))
    T = factors.triangular(half)
    return factors.product(T, R), blas.routine("trtrs", T)(T, half, lower=1, trans=2)[0]


def turned(U: Array, packed: Array) -> Array:
    """U S Uᴴ."""
    S = factors.congruence(U, blas.hermitian(unpacked(packed, U)), lower=False)
    return (blas.routine("trttp", S)(S, uplo="L")[0] * _packing(len(U))[1]).view(np.float64)


def unpacked(packed: Array, like: Array) -> Array:
    """The lower triangle."""
    n = len(like)
    return blas.routine("tpttr", like)(n, packed.view(like.dtype) / _packing(n)[1], uplo="L")[0]
