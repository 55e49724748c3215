"""Take a scatter matrix from trace n to the scale that the caller asks for."""

import math

import numpy as np

from ...solver.blas import Array
from ...solver.kernel import Fit
from ..common import LEAST_VARIANCE, median
from .settings import Settings

# The median absolute deviation of a standard Gaussian, which is its upper quartile. A column's own
# is divided by this to estimate its standard deviation.
GAUSSIAN_MAD = 0.6744897501960817
# By k, the mean square of that estimate from k standard Gaussians, found by simulation. From k = 7
# on it exceeds 0.9, and is left uncorrected.
SMALL_SAMPLE_BIAS = {2: 1.10, 3: 0.76, 4: 0.72, 5: 0.91, 6: 0.87}


def normalised(fit: Fit, tables: Array, settings: Settings) -> Array:
    """Scale the scatter matrix of one table, or of each of a batch, as `normalize` says."""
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

    radii = np.sort(fit.radii)
    k = radii.shape[-1]
    # The kernel gives a dropped row the radius 0, so those come first.
    dropped = np.asarray(fit.summary.dropped, int)[..., None]
    middle_two = np.minimum((k + dropped - [1, 0]) // 2, k - 1)
    root_of_twice_median = np.hypot.reduce(np.take_along_axis(radii, middle_two, -1), axis=-1)
    # A Gaussian's squared radius follows Gamma(n) if it is complex, and χ²(n) if it is real.
    gaussian_median = gammaincinv(n, 0.5) if is_complex else 2 * gammaincinv(n / 2, 0.5)
    return root_of_twice_median / math.sqrt(2 * gaussian_median)


def _deviations(tables: Array, center: Array) -> Array:
    """Each column's standard deviation if it is Gaussian, from its median absolute deviation.

    That is zero if most entries are tied. The mean absolute deviation from the centre then serves.
    """
    columns = (tables - center[..., None, :]).swapaxes(-1, -2)
    if columns.dtype.kind == "c":
        columns = np.concatenate([columns.real, columns.imag], axis=-2)
    from_median = median(np.abs(columns - median(columns)[..., None])) / GAUSSIAN_MAD
    from_median /= math.sqrt(SMALL_SAMPLE_BIAS.get(columns.shape[-1], 1))
    from_mean = np.abs(columns).mean(axis=-1) * math.sqrt(math.pi / 2)
    return np.where(from_median, from_median, from_mean)
