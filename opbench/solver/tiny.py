"""A tiny frame by `auto`'s sweeps alone. On those, the loop's books take a sixth of the time.

`solve` never comes this way, so that every method that is timed pays for the same loop.
"""

from __future__ import annotations

from scipy.linalg import LinAlgError

from .blas import Array
from .methods.auto.cached import Cached, suitable
from .result import Result, Status, success


def tiny_stage(vectors: Array) -> type[Cached] | None:
    """The stage for a frame on which no product is large enough for BLAS to split."""
    return suitable(vectors) if vectors.size * vectors.shape[1] <= 20_000 else None


def solve_tiny(vectors: Array, tol: float) -> Result | None:
    """What `solve` gives for these checked vectors, if they are tiny and it is a quick success."""
    if not (tol and (kind := tiny_stage(vectors))):
        return None
    try:
        stage, sweeps = kind(vectors), 1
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
