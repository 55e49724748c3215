"""Tyler's M-estimator of scatter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...solver.blas import Array
from ...solver.checks import as_array, as_count, as_labelled
from ...solver.result import Progress, Result
from .. import common, resolution
from . import single
from .batch import Batch
from .settings import checked
from .table import too_few


@dataclass(frozen=True, eq=False)
class TylerEstimate:
    """For a batch, every field has its leading axes too.

    Attributes
    ----------
    scatter, center
        Without shrinkage, `scatter` is a multiple of Σ weights[i] · y_i y_iᴴ, where
        y_i = X[i] − center.
    weights
        They sum to one, and are zero for rows that were dropped.
    solution
        The run as `solve` would give it; None for a batch.
    status, error, iterations
        As in `Result`. In a batch, a table with no estimate is "infeasible", and one with a
        missing or infinite value "invalid".
    shrinkage
        The ρ that was used.
    """

    scatter: Array
    center: Array
    weights: Array
    solution: Result | None
    status: Any
    error: Any
    iterations: Any
    shrinkage: Any

    @property
    def converged(self) -> Any:
        """Whether ``error <= tol``."""
        return self.status == "converged"


def tyler(
    X: ArrayLike,
    *,
    center: ArrayLike | str | None = "median",
    normalize: str = "trace",
    shrinkage: float | str = 0.0,
    workers: int = 1,
    **options: Any,
) -> TylerEstimate:
    """The scatter matrix S with S = T(S) = (n/k) Σ y yᴴ / (yᴴ S⁻¹ y) over the centred rows y.

    Parameters
    ----------
    X : array_like or data frame, shape (..., k, n)
        One observation a row; leading axes are a batch. Rows equal to the centre are dropped,
        with a warning.
    center : "median", "mean", "joint", array_like or None
        The median is by coordinate. With "joint", the whitened directions also sum to zero
        (Hettmansperger and Randles, 2002). None is for data that are already centred.
    normalize : "trace", "det" or "cov"
        Scale S to trace n, to determinant 1, or so that the median squared Mahalanobis distance
        is that of a Gaussian.
    shrinkage : float in [0, 1] or "auto"
        With ρ > 0, S at trace n is a multiple of (1 − ρ) T(S) + ρI (Chen, Wiesel and Hero, 2011).
        That exists for any number of rows and any rank.
    workers : int
        Threads for a batch.
    **options
        Passed to `solve`. Shrinkage and a joint centre take `tol`, `max_iter` and `callback`. For
        a batch, `callback` is called as tables finish, with their number as `iteration`.

    Raises
    ------
    NotScalableError
        If the estimate does not exist, with the rows or columns that are the cause. In a batch,
        such a table gets NaN and a status, and one warning counts them.

    Examples
    --------
    >>> tyler([[2, 0], [0, 1], [2, 1], [-2, 1]], center=None).scatter.diagonal().round(6)
    array([1.6, 0.4])
    >>> tyler(np.random.default_rng(0).standard_normal((100, 49, 3))).scatter.shape
    (100, 3, 3)
    """
    settings, workers = (
        checked(center, normalize, shrinkage, options),
        as_count(workers, "workers", 1),
    )
    X = as_labelled(X)
    stack = _as_batch(X)
    data = as_array(X, "X", ("row", "column")) if stack is None else stack
    *leading, k, n = data.shape
    if k <= n and settings.shrinkage == 0:
        raise too_few(k, n)
    if hasattr(X, "columns") and hasattr(center, "reindex"):
        center = center.reindex(X.columns)  # type: ignore[union-attr]
    given = (
        None if center is None or settings.center else common.given_center(center, (*leading, n))
    )
    eps = resolution.precision(X if stack is None else stack)

    if stack is None:
        fit = single.estimate(data, None if given is None else given.copy(), eps, X, settings)
        run = fit.solution
        common.warn(fit.notes, run, options)
        return TylerEstimate(*fit[:3], run, run.status, run.error, run.iterations, fit.shrinkage)
    callback = options.pop("callback", None)
    batch = Batch(stack, given, eps, settings)
    fields = batch.run(workers, callback and (lambda done: callback(Progress(done, np.nan, 1.0))))
    batch.warn()
    return TylerEstimate(solution=None, **fields)


def _as_batch(X: Any) -> Array | None:
    """X as an array if it has leading axes, without a copy of one that is."""
    if getattr(X, "ndim", 3) < 3:
        return None
    try:
        stack = np.asanyarray(X)
    except ValueError:
        as_array(X, "X", ("table", "row", "column")[np.ndim(X[0]) < 2 :])  # says what is ragged
        raise
    if stack.ndim < 3:
        return None
    if stack.dtype.kind not in "biufc" or 0 in stack.shape[-2:]:
        return as_array(stack, "X", ("table",) * (stack.ndim - 2) + ("row", "column"))
    return stack
