"""Geodesic overrelaxation in which every half sweep lowers the objective.

Thibault, Chizat, Dossal and Papadakis (arXiv 1711.01851) guard matrix scaling in a like way.
"""

import numpy as np

from .. import factors, series
from ..blas import Array
from .on_the_fly import StableGeodesicRelaxation

SHARE, RETREAT = 0.2, 0.8
NEARLY_PLAIN = 1.001  # an ω below this is taken as 1, which ends the retreat


def gain(logs: Array, omega: Array | float) -> Array:
    """How much a geodesic step lowers f: the mean of λ − λ^(1−ω) − ω log λ along axis 0."""
    return (np.expm1(logs) - np.expm1((1 - omega) * logs) - omega * logs).sum(axis=0) / len(logs)


def is_surely_safe(least: Array | float, omega: Array | float) -> Array | bool:
    """Whether each λ ≥ `least` passes the test by itself. Rounding would hide that near 1."""
    return (omega <= 1) | (least > 1 - 0.4 * omega * (2 - omega))


class SafeGeodesicRelaxation(StableGeodesicRelaxation):
    """Moves ω towards 1, for one half sweep, until gain(ω) ≥ 0.2 ω (2 − ω) gain(1).

    Near the solution gain(ω) ≈ ω (2 − ω) gain(1), so the guard is idle and the rate is ρ(ω).
    """

    def _step(self, gram: Array, omega: float) -> Array:
        # Where a series can stand in for the eigenvalues, the distance from I bounds them.
        has_series = gram.ndim == 2 and len(gram) >= series.SMALLEST
        if has_series and is_surely_safe(1 - len(gram) * factors.deviation(gram), omega):
            return super()._step(gram, omega)
        return factors.spectral(len(gram) * gram, lambda values: _guarded(values, omega))


def _guarded(values: Array, omega: float) -> Array:
    least = float(values.min())
    if not 0 < least <= values.max() < np.inf:
        factors.positive(values)
    if not is_surely_safe(least, omega):
        logs = np.log(values)
        needed = SHARE * gain(logs, 1.0)
        while omega > 1 and not gain(logs, omega) >= omega * (2 - omega) * needed:
            omega = 1 + RETREAT * (omega - 1) if omega > NEARLY_PLAIN else 1.0
    return values ** (-omega / 2)
