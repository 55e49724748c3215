"""Tyler's M-estimator of scatter."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..solver import blas, factors
from ..solver.blas import EPS, Array
from ..solver.checks import as_array, labels
from ..solver.result import NotScalableError, Result
from ..solver.wording import listing
from . import common
from .frames import dependent_columns, solve_rows


@dataclass(frozen=True, eq=False)
class TylerEstimate:
    """`scatter` is a multiple of Σ weights[i] · y_i y_iᴴ, where y_i = X[i] − center.

    The weights sum to one, and are zero for rows that were dropped.
    """

    scatter: Array
    center: Array
    weights: Array
    solution: Result


def tyler(
    X: ArrayLike,
    *,
    center: ArrayLike | str | None = "median",
    normalize: str = "trace",
    **options: Any,
) -> TylerEstimate:
    """The scatter matrix S with S = (n/k) Σ y yᴴ / (yᴴ S⁻¹ y) over the centred observations y.

    Parameters
    ----------
    X : array_like or DataFrame, shape (k, n)
        One observation a row. Rows equal to the centre are dropped, with a warning.
    center : "median", "mean", array_like or None
        The median is by coordinate. None is for data that are already centred.
    normalize : "trace" or "det"
        Scale S to trace n, or to determinant 1.
    **options
        Passed to `solve`.

    Raises
    ------
    NotScalableError
        If the estimate does not exist, with the rows or columns that are the cause.

    Examples
    --------
    >>> tyler([[2, 0], [0, 1], [2, 1], [-2, 1]], center=None).scatter.diagonal().round(6)
    array([1.6, 0.4])
    """
    if normalize not in ("trace", "det"):
        raise ValueError(f"normalize must be 'trace' or 'det', not {normalize!r}")
    data = as_array(X, "X", ("row", "column"))
    k, n = data.shape
    if k <= n:
        raise _too_few(k, n, "")
    if hasattr(X, "columns") and hasattr(center, "reindex"):
        center = center.reindex(X.columns)  # type: ignore[union-attr]
    middle = common.location(data, center)
    centred = data if center is None else data - middle

    # A row that differs from a computed mean by rounding only has no direction either.
    slack = 2 * EPS * np.abs(middle) * (isinstance(center, str) and center == "mean")
    if (constant := _all_within(centred.T, np.zeros(k))).size:
        raise NotScalableError(
            f"{listing('column', labels(X, 1, constant))}: constant, so there is no scatter "
            "to estimate. Remove constant columns"
        )
    dropped, rows = _all_within(centred, slack), np.arange(k)
    with common.warnings_held():
        if dropped.size:
            rows = np.delete(rows, dropped)
            centred = centred[rows]
            note = f"{dropped.size} observation{'s' * (dropped.size > 1)} equal to the centre"
            if len(rows) <= n and n > 1:
                raise _too_few(len(rows), n, f", after dropping {note}")
            warnings.warn(f"dropped {note}: {listing('row', labels(X, 0, dropped))}", stacklevel=2)
        solution = solve_rows(centred, X, rows, "centred observations", options)
        root, size = common.covariance_root(solution.R.conj())
        if solution.iterations and solution.status != "breakdown":
            _require_resolved(
                solution, size * common.row_lengths(root), middle, common.precision(X)
            )

    root /= (
        blas.norm(root) / n**0.5
        if normalize == "trace"
        else np.exp(factors.log_determinant(root) / n)
    )
    weights = np.zeros(k)
    weights[rows] = (solution.L / solution.L.max()) ** 2
    return TylerEstimate(common.covariance(root), middle, weights / weights.sum(), solution)


def _all_within(data: Array, slack: Array) -> Array:
    """The rows whose entries are all within `slack` of zero. Most are ruled out by the first."""
    rows = np.flatnonzero(np.abs(data[:, 0]) <= slack[0])
    return rows[(np.abs(data[rows]) <= slack).all(axis=1)]


def _require_resolved(solution: Result, spread: Array, middle: Array, eps: float) -> None:
    k, n = solution.scaled.shape
    typical = np.sort(solution.L[:: k // 1000 + 1])
    offset = np.abs(middle) / spread * typical[len(typical) // 2] * (k * n) ** 0.5
    if (rank := common.resolved_rank(solution.R, spread, offset, eps)) < n:
        raise dependent_columns("centred observations", rank, n)


def _too_few(k: int, n: int, detail: str) -> NotScalableError:
    return NotScalableError(
        f"too few observations: {k} rows for {n} columns{detail}. Tyler's estimator needs more "
        "rows than columns; rows are observations, so check that X is not transposed"
    )
