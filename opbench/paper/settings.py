"""The instances, methods and limits that several studies share."""

from typing import TypedDict

import numpy as np

from ..solver.problems import Kraus

# The paper's (n, k), from its sections 4.2 and 4.3.
FRAME_SIZE = (50, 55)
HILBERT_SIZE = (5, 7)
# The values of ω in its Figure 2.
PAPER_OMEGAS = [1.0, 1.2, 1.4, 1.6, 1.8]
# Its ℓ: β² is estimated from the last so many sweeps of the warm-up (section 4.1).
PAPER_LAG = 2

PAPER_METHODS = ["osi", "pd-or", "cholesky-or", "geodesic-or"]
STABLE_METHODS = ["stable-cholesky-or", "stable-geodesic-or", "safe-geodesic-or", "auto"]
OMITTED_BY_PAPER = ["factor-fpi", "pd-fpi", "log-or"]
DEFAULT_METHODS = [*PAPER_METHODS, *OMITTED_BY_PAPER, *STABLE_METHODS]

# A run for a rate ends at this err, which is 30 times the frame's rounding floor, or after so many
# sweeps.
RATE_TOL = 1e-13
RATE_SWEEPS = 1500


class Subject(TypedDict):
    """A stored instance, with the sweeps of a run on it, and the paper's p and ℓ for that run."""

    instance: str
    sweeps: int
    warmup: int
    lag: int


FRAME = Subject(instance="frame", sweeps=200, warmup=10, lag=PAPER_LAG)
HILBERT = Subject(instance="hilbert", sweeps=50, warmup=5, lag=PAPER_LAG)
OWN = "instance"  # the name under which a user's instance is stored

# Neither of the paper's instances meets its theorems' hypothesis. This one does, as its 16
# matrices span all 4 × 4 matrices. Its weak coupling leaves overrelaxation something to gain.
BLOCKS = Subject(instance="blocks", sweeps=200, warmup=10, lag=PAPER_LAG)
BLOCKS_SIZE = (4, 16)
BLOCKS_COUPLING = 0.25


def coupled_blocks(n: int, k: int, coupling: float, seed: int) -> Kraus:
    """Draw k Gaussian n × n matrices, and multiply both off-diagonal blocks by `coupling`."""
    matrices = np.random.default_rng(seed).standard_normal((k, n, n))
    half = n // 2
    matrices[:, :half, half:] *= coupling
    matrices[:, half:, :half] *= coupling
    return Kraus(matrices)


def vectors_for(n: int) -> int:
    """The k of a frame in n dimensions at the paper's ratio of 1.1, rounded up."""
    return (11 * n + 9) // 10


def omega_text(omega: float, decimals: int = 1) -> str:
    """The name of a fixed ω in a table: at least so many decimals, and all that it has."""
    return np.format_float_positional(round(omega, 12), min_digits=decimals)
