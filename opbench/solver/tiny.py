"""A tiny frame by `auto`'s sweeps alone. On those, the loop's books take a sixth of the time.

`solve` never comes this way, so that every method that is timed pays for the same loop.
"""

from __future__ import annotations

from scipy.linalg import LinAlgError

from .blas import Array
from .methods.auto.cached import cached
from .result import Result, Status, success


def is_tiny(k: int, n: int) -> bool:
    """Whether a frame is tall, and no product on it is large enough for BLAS to split."""
    return 3 * n < k and k * n * n <= 20_000


def solve_tiny(vectors: Array, tol: float) -> Result | None:
    """What `solve` gives for these checked vectors, or None unless that is a quick success."""
    try:
        stage, sweeps = cached(vectors), 1
        while not stage.residual() <= tol:
            if not stage.advance():
                return None
            sweeps += 1
        scaling = stage.scaling()
    except LinAlgError:
        return None
    if scaling is None or not scaling.error <= tol:
        return None
    L, R, scaled, error, half_inverse = scaling
    message = success(sweeps, error, tol)
    return Result(
        L, R, scaled.data, error, Status.CONVERGED, message, sweeps, 1.0, None, half_inverse
    )
