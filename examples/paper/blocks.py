"""A family of your own: two blocks that are weakly coupled."""

import numpy as np
from numpy.typing import NDArray


def blocks(n: int, eps: float, seed: int) -> NDArray:
    """Draw n Gaussian matrices of n × n, with both off-diagonal blocks multiplied by eps."""
    matrices = np.random.default_rng(seed).standard_normal((n, n, n))
    half = n // 2
    matrices[:, :half, half:] *= eps
    matrices[:, half:, :half] *= eps
    return matrices
