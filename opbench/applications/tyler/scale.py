"""Take a scatter matrix from trace n to the scale that the caller asks for."""

import math

import numpy as np

from ...solver.blas import Array
from ...solver.kernel import Fit
from ..common import LEAST_VARIANCE, median
from .settings import Settings

QUARTILE = 0.6744897501960817  # of a standard Gaussian, which is also its median absolute deviation
# The mean square of that estimate from k standard Gaussians, by simulation. Later ones exceed 0.9.
SMALL_SAMPLES = {2: 1.10, 3: 0.76, 4: 0.72, 5: 0.91, 6: 0.87}


def normalised(fit: Fit, tables: Array, settings: Settings) -> Array:
    """The scatter of one table, or of each of a batch."""
    n = tables.shape[-1]
    if settings.normalize == "trace":
        return fit.scatter
    with np.errstate(all="ignore"):
        if settings.normalize == "det":
            root = np.exp(np.linalg.slogdet(fit.factor)[1] / n)
        elif settings.shrinkage == 0:
            root = _gaussian_radius(fit, n, tables.dtype.kind == "c")
        else:  # shrinkage biases the radii, by far if the rows do not fill their space
            root = np.hypot.reduce(_deviations(tables, fit.center), axis=-1) / math.sqrt(n)
        return fit.scatter * np.square(root)[..., None, None]


def in_range(scatter: Array) -> Array | np.bool_:
    """Whether float64 holds all the variances of a matrix, or of each of a batch."""
    variances = scatter.diagonal(0, -2, -1).real
    return ((variances > LEAST_VARIANCE) & (variances < 1 / LEAST_VARIANCE)).all(axis=-1)


def _gaussian_radius(fit: Fit, n: int, is_complex: bool) -> Array:
    """The factor for S's root that gives the squared radii a Gaussian's median."""
    from scipy.special import gammaincinv  # slow to import

    # The kernel gives a dropped row the radius 0, so those come first.
    radii, dropped = np.sort(fit.radii), np.asarray(fit.summary.dropped, int)[..., None]
    middle = np.minimum((radii.shape[-1] + dropped - [1, 0]) // 2, radii.shape[-1] - 1)
    target = gammaincinv(n, 0.5) if is_complex else 2 * gammaincinv(n / 2, 0.5)
    return np.hypot.reduce(np.take_along_axis(radii, middle, -1), axis=-1) / math.sqrt(2 * target)


def _deviations(tables: Array, center: Array) -> Array:
    """Each column's standard deviation if it is Gaussian, from its median absolute deviation.

    That is zero if most entries are tied. The mean absolute deviation from the centre then serves.
    """
    columns = (tables - center[..., None, :]).swapaxes(-1, -2)
    if columns.dtype.kind == "c":
        columns = np.concatenate([columns.real, columns.imag], axis=-2)
    robust = median(np.abs(columns - median(columns)[..., None])) / QUARTILE
    robust /= math.sqrt(SMALL_SAMPLES.get(columns.shape[-1], 1))
    return np.where(robust, robust, np.abs(columns).mean(axis=-1) * math.sqrt(math.pi / 2))
