"""Geodesic overrelaxation in which every half sweep lowers the objective.

Let λ be the eigenvalues of mG, for the Gram sum G of a side of size m. The step (mG)^(−ω/2) lowers
the objective f by

    gain(ω) = the mean of λ − λ^(1−ω) − ω log λ,

which can be negative far from the solution. The guard then moves ω towards 1 for that half sweep.
Thibault, Chizat, Dossal and Papadakis (arXiv 1711.01851) guard matrix scaling in a like way.
"""

import numpy as np

from .. import factors, series
from ..blas import Array
from .on_the_fly import StableGeodesicRelaxation

# A half sweep must have gain(ω) ≥ SHARE · ω (2 − ω) gain(1). Near the solution the two sides differ
# only by the factor SHARE, so any value below 1 leaves the local rate as it is.
SHARE = 0.2
# Until it has, ω − 1 is multiplied by this.
RETREAT = 0.8
# An ω of at most this retreats straight to 1, where the test always holds.
NEARLY_PLAIN = 1.001
# Every λ > 1 − SAFE_RADIUS · ω (2 − ω) passes the test by itself. The value goes with SHARE, and
# the tests check it on a grid of λ and ω.
SAFE_RADIUS = 0.4


def gain(logs: Array, omega: Array | float) -> Array:
    """How much a geodesic step lowers f: the mean of λ − λ^(1−ω) − ω log λ along axis 0."""
    return (np.expm1(logs) - np.expm1((1 - omega) * logs) - omega * logs).sum(axis=0) / len(logs)


def is_surely_safe(least: Array | float, omega: Array | float) -> Array | bool:
    """Whether each λ ≥ `least` passes the test by itself. Rounding would hide that near 1."""
    return (omega <= 1) | (least > 1 - SAFE_RADIUS * omega * (2 - omega))


class SafeGeodesicRelaxation(StableGeodesicRelaxation):
    """Moves ω towards 1, for one half sweep, until gain(ω) ≥ 0.2 ω (2 − ω) gain(1).

    Near the solution gain(ω) ≈ ω (2 − ω) gain(1), so the guard is idle and the rate is ρ(ω).
    """

    def _step(self, gram: Array, omega: float) -> Array:
        # Where a series can stand in for the eigenvalues, the distance from I bounds them.
        if gram.ndim == 2 and len(gram) >= series.SMALLEST:
            least = 1 - len(gram) * factors.deviation(gram)
            if is_surely_safe(least, omega):
                return super()._step(gram, omega)
        return factors.spectral(len(gram) * gram, lambda values: _guarded(values, omega))


def _guarded(values: Array, omega: float) -> Array:
    """Each λ^(−ω/2), after ω has retreated as far as it must."""
    least = float(values.min())
    if not 0 < least <= values.max() < np.inf:
        factors.positive(values)  # raises
    if not is_surely_safe(least, omega):
        logs = np.log(values)
        needed = SHARE * gain(logs, 1.0)
        while omega > 1 and not gain(logs, omega) >= omega * (2 - omega) * needed:
            omega = 1 + RETREAT * (omega - 1) if omega > NEARLY_PLAIN else 1.0
    return values ** (-omega / 2)
