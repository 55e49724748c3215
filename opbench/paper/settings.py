"""The paper's instances, methods and limits, which several studies share."""

from typing import TypedDict

import numpy as np

FRAME_SIZE, HILBERT_SIZE = (50, 55), (5, 7)
PAPER_METHODS = ["osi", "pd-or", "cholesky-or", "geodesic-or"]
STABLE_METHODS = ["stable-cholesky-or", "stable-geodesic-or", "safe-geodesic-or", "auto"]
OMITTED_BY_PAPER = ["factor-fpi", "pd-fpi", "log-or"]
DEFAULT_METHODS = [*PAPER_METHODS, *OMITTED_BY_PAPER, *STABLE_METHODS]
PAPER_OMEGAS = [1.0, 1.2, 1.4, 1.6, 1.8]
RATE_TOL, RATE_SWEEPS = 1e-13, 1500  # where a run for a rate ends


class Subject(TypedDict):
    """A stored instance whose convergence is studied, with its sweeps in all and at ω = 1."""

    instance: str
    sweeps: int
    warmup: int


FRAME = Subject(instance="frame", sweeps=200, warmup=10)
HILBERT = Subject(instance="hilbert", sweeps=50, warmup=5)
OWN = "instance"  # the name under which a user's instance is stored


def vectors_for(n: int) -> int:
    """The k of a frame in n dimensions at the paper's ratio of 1.1, rounded up."""
    return -(-11 * n // 10)


def omega_text(omega: float, decimals: int = 1) -> str:
    """The name of a fixed ω in a table: at least so many decimals, and all that it has."""
    return np.format_float_positional(round(omega, 12), min_digits=decimals)
