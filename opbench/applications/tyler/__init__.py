"""Tyler's M-estimator of scatter: the S with S = (n/k) Σ y yᴴ / (yᴴ S⁻¹ y) (Tyler, 1987).

Without shrinkage and about a fixed centre, that is frame scaling of the centred rows y.
`single.py` takes one table through its steps, and `batch.py` many.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...solver.blas import Array
from ...solver.checks import as_array, as_count, as_labelled, as_stacked, naming_unknown_keywords
from ...solver.methods import MethodLike
from ...solver.result import Progress, Result, Status
from .. import common, resolution
from . import single
from .batch import Batch
from .settings import checked
from .table import too_few

CORES = os.cpu_count() or 1


@dataclass(frozen=True, eq=False)
class TylerEstimate:
    """The result of `tyler`. For a batch, every field has the leading axes of X too.

    Attributes
    ----------
    scatter : ndarray, shape (n, n)
        Without shrinkage, a multiple of Σ weights[i] · y_i y_iᴴ, where y_i = X[i] − center.
    center : ndarray, shape (n,)
    weights : ndarray, shape (k,)
        Proportional to 1/(y_iᴴ S⁻¹ y_i), with sum one. They are zero for rows that were dropped.
    solution : Result or None
        The run, or None for a batch. Its R whitens the rows, and its L gives them equal lengths.
        With shrinkage these factors do not solve frame scaling, and with shrinkage or a joint
        centre its `error` is the residual of the estimator's own equations.
    status : Status or ndarray of str
        In a batch, a table with no estimate is "infeasible", and one with a missing or infinite
        value is "invalid".
    error : float or ndarray
        The residual of the estimator's equations, in the whitened coordinates.
    iterations : int or ndarray
    shrinkage : float or ndarray
        The ρ that was used.

    Examples
    --------
    >>> fit = tyler([[2, 0], [0, 1], [2, 1], [-2, 1]], center=None)
    >>> fit.converged, round(float(fit.weights.sum()), 9)
    (True, 1.0)
    """

    scatter: Array
    center: Array
    weights: Array
    solution: Result | None
    status: Status | NDArray[np.str_]
    error: float | NDArray[np.float64]
    iterations: int | NDArray[np.int_]
    shrinkage: float | NDArray[np.float64]

    @property
    def converged(self) -> bool | NDArray[np.bool_]:
        """Whether ``error <= tol``."""
        return self.status == "converged"


@naming_unknown_keywords
def tyler(
    X: ArrayLike,
    *,
    center: ArrayLike | Literal["median", "mean", "joint"] | None = "median",
    normalize: Literal["trace", "det", "cov"] = "trace",
    shrinkage: float | Literal["auto"] = 0.0,
    workers: int = 1,
    method: MethodLike = "auto",
    omega: float | str = "adaptive",
    warmup: int | None = None,
    lag: int = 2,
    tol: float = 1e-10,
    max_iter: int = 1000,
    init: tuple[ArrayLike, ArrayLike] | None = None,
    record: bool = False,
    callback: Callable[[Progress], object] | None = None,
) -> TylerEstimate:
    """Compute Tyler's M-estimator of scatter.

    That is the matrix S with S = T(S) = (n/k) Σ y yᴴ / (yᴴ S⁻¹ y) over the centred rows y.

    Parameters
    ----------
    X : array_like or data frame, shape (..., k, n)
        One observation a row; leading axes are a batch. Rows equal to the centre are dropped,
        with a warning. In a list of data frames, the columns are aligned by name.
    center : "median", "mean", "joint", array_like or None
        The median is by coordinate. With "joint", the whitened directions also sum to zero
        (Hettmansperger and Randles, 2002). None is for data that are already centred.
    normalize : "trace", "det" or "cov"
        Scale S to trace n, to determinant 1, or so that it estimates a Gaussian's covariance.
    shrinkage : float in [0, 1] or "auto"
        With ρ > 0, S at trace n is a multiple of (1 − ρ) T(S) + ρI (Chen, Wiesel and Hero, 2011).
        That exists for any number of rows and any rank.
    workers : int
        Threads for a batch. A negative number counts back from the cores, so −1 is all of them.
    method, omega, warmup, lag, init, record
        As for `solve`. Shrinkage and a joint centre do not take these.
    tol, max_iter, callback
        As for `solve`. For a batch, `callback` is called as chunks of tables finish, with the
        number of finished tables as `iteration`.

    Returns
    -------
    TylerEstimate

    Raises
    ------
    NotScalableError
        If the estimate does not exist, with the rows or columns that are the cause. In a batch,
        such a table gets NaN and a status, and one warning counts them.

    See Also
    --------
    scale_frame : The same problem for vectors that need no centre.
    opbench.sklearn.TylerCovariance : This estimator in the form of scikit-learn.

    References
    ----------
    Tyler (1987). A distribution-free M-estimator of multivariate scatter. Ann. Statist. 15.

    Hettmansperger and Randles (2002). A practical affine equivariant multivariate median.
    Biometrika 89.

    Chen, Wiesel and Hero (2011). Robust shrinkage estimation of high-dimensional covariance
    matrices. IEEE Trans. Signal Process. 59.

    Examples
    --------
    >>> tyler([[2, 0], [0, 1], [2, 1], [-2, 1]], center=None).scatter.diagonal().round(6)
    array([1.6, 0.4])
    >>> tyler(np.random.default_rng(0).standard_normal((100, 49, 3))).scatter.shape
    (100, 3, 3)
    """
    settings = checked(
        center,
        normalize,
        shrinkage,
        tol,
        max_iter,
        callback,
        method=method,
        omega=omega,
        warmup=warmup,
        lag=lag,
        init=init,
        record=record,
    )
    if as_count(workers, "workers", -CORES) == 0:
        raise ValueError("workers must be positive, or negative to count back from all cores")
    X = as_labelled(X)
    stack = _as_batch(X)
    data = as_array(X, "X", ("row", "column")) if stack is None else stack
    *leading, k, n = data.shape
    if k <= n and settings.shrinkage == 0:
        raise too_few(k, n, batch=stack is not None)
    given = None
    if center is not None and not settings.center:
        given = common.given_center(_in_column_order(center, X), (*leading, n))

    if stack is not None:
        threads = workers if workers > 0 else CORES + 1 + workers
        batch = Batch(stack, given, resolution.precision(stack), settings)
        return TylerEstimate(solution=None, **batch.run(threads))

    if given is not None:
        given = given.copy()  # the result must not share the caller's array
    fit = single.estimate(data, given, resolution.precision(X), X, settings)
    run = fit.solution
    common.warn(fit.notes, run, settings.limits.tol)
    return TylerEstimate(
        fit.scatter,
        fit.center,
        fit.weights,
        run,
        run.status,
        run.error,
        run.iterations,
        fit.shrinkage,
    )


def _in_column_order(center: Any, X: Any) -> Any:
    """A centre that is a pandas Series, aligned by name with the columns of a data frame."""
    if not hasattr(center, "reindex"):
        return center
    names = common.column_names(X)
    return center if names is None else center.reindex(names)


def _as_batch(X: Any) -> Array | None:
    """X as an array if it has leading axes, and otherwise None. An array is not copied."""
    if getattr(X, "ndim", 3) < 3:  # a list must be converted to tell
        return None
    try:
        stack = as_stacked(X, "X")
    except ValueError:
        axes = ("row", "column") if np.ndim(X[0]) < 2 else ("table", "row", "column")
        as_array(X, "X", axes)  # raises an error that names what is ragged
        raise
    if stack.ndim < 3:
        return None
    is_numeric = stack.dtype.kind in "biufc"
    if not is_numeric or 0 in stack.shape[-2:]:
        return as_array(stack, "X", ("table",) * (stack.ndim - 2) + ("row", "column"))
    return stack
