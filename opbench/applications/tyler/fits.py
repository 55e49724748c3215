"""Put what NumPy has found into the kernel's form, a `Fit`, so that one screen judges both."""

import math
from typing import Any

import numpy as np

from ...solver import blas
from ...solver.blas import Array
from ...solver.engine import Limits
from ...solver.existence.screen import orthogonal_below
from ...solver.kernel import Fit, Summary
from ...solver.result import Result, Status


def summarised(
    scatter: Array,
    W: Array,
    L: Array,
    unit: float,
    scaled: Array,
    center: Array,
    *,
    error: float,
    sweeps: int,
    shrinkage: float,
    distance: float,
    rounded: bool,
) -> Fit:
    """What the kernel's last pass gives, for S = (WᴴW)⁻¹ and the radii unit / (L √k).

    `scatter` is S, `scaled` holds the directions over √k, and the keywords go to the `Summary`.
    """
    k, n = scaled.shape
    variances = scatter.diagonal().real
    size = math.sqrt(variances.mean())  # S / size² has trace n
    closeness = L / blas.norm(L)
    radii = unit * size / k**0.5 / L
    least_radius = radii.min()
    stretches = np.sqrt(blas.squared_row_norms(W.T))  # of each column by the whitening
    cosines = blas.times_vector(scaled, scaled[0].conj(), k)  # with the first direction
    fields: dict[str, Any] = {
        "error": error,
        "sweeps": sweeps,
        "shrinkage": shrinkage,
        "dropped": np.count_nonzero(L == 0),
        "inflation": (stretches * variances**0.5).max(),
        "unevenness": radii.mean() / least_radius,
        "offset": size * (stretches * np.abs(center)).max() / least_radius,
        "distance": distance,
        "orthogonal": np.count_nonzero(np.abs(cosines) < orthogonal_below(error)),
        "flatness": n * blas.norm(blas.times_vector(scaled.T, closeness)) ** 2,
        "rounded": rounded,
    }
    summary = Summary(**{name: float(value) for name, value in fields.items()})
    return Fit(scatter / size**2, center, closeness**2, W * size, radii, scaled, summary)


def as_result(fit: Fit, status: Status, message: str, limits: Limits) -> Result:
    """A run of the kernel or of its counterparts, in the form of one of `solve`."""
    L = len(fit.radii) ** -0.5 / fit.radii
    R = fit.factor.conj()
    return Result(L, R, fit.scaled, fit.summary.error, status, message, limits.sweeps, 1.0, None)
