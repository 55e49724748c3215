"""The maximum-likelihood estimate of a matrix normal distribution."""

from __future__ import annotations

import itertools
import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..solver import blas
from ..solver.blas import Array
from ..solver.checks import as_array
from ..solver.rank import SingularGramError
from ..solver.result import NotScalableError, Result
from ..solver.solve import solve
from ..solver.wording import listing
from . import common


@dataclass(frozen=True, eq=False)
class MatrixNormalEstimate:
    """`row_cov` (m × m) has trace m, and `col_cov` (n × n) carries the scale."""

    mean: Array
    row_cov: Array
    col_cov: Array
    solution: Result


def matrix_normal(
    samples: ArrayLike, *, center: ArrayLike | str | None = "mean", **options: Any
) -> MatrixNormalEstimate:
    """The fixed point of the flip-flop iteration: U = Σ Y V⁻¹ Yᴴ/(kn) and V = Σ Yᴴ U⁻¹ Y/(km).

    Parameters
    ----------
    samples : array_like, shape (k, m, n)
    center : "mean", "median", array_like or None
        What to subtract from each sample to get Y. None is for data that are already centred.
    **options
        Passed to `solve`.

    Raises
    ------
    NotScalableError
        If the likelihood has no maximum, with the cause.

    Examples
    --------
    >>> fit = matrix_normal(np.random.default_rng(0).standard_normal((50, 4, 3)))
    >>> round(float(fit.row_cov.trace()), 9), fit.col_cov.shape
    (4.0, (3, 3))
    """
    data = as_array(samples, "samples", ("sample", "row", "column"))
    k, m, n = data.shape
    mean = common.location(data, center)
    centred = data - mean
    with common.warnings_held():
        _require_samples(k, m, n, spent=int(isinstance(center, str) and center == "mean"))
        solution = _solve(centred, options)
        (left, left_size), (right, right_size) = map(
            common.covariance_root, (solution.L, solution.R)
        )
        if solution.iterations and solution.status != "breakdown":
            sides = (
                ("row", 1, solution.L, left * left_size),
                ("column", 0, solution.R, right * right_size),
            )
            for name, axis, F, root in sides:
                offset = np.abs(mean).max(axis) / np.abs(centred).max(axis=(0, axis + 1))
                rank = common.resolved_rank(
                    F, common.row_lengths(root), offset, common.precision(samples)
                )
                if rank < len(F):
                    raise _dependent(name, rank, len(F))

    to_trace = blas.norm(left) / m**0.5
    col_cov = common.covariance(right * (left_size * right_size * to_trace / math.sqrt(k * m * n)))
    if not (blas.is_finite(col_cov) and col_cov.diagonal().all()):
        raise ValueError("the samples' variance is outside the range of float64: rescale them")
    return MatrixNormalEstimate(mean, common.covariance(left / to_trace), col_cov, solution)


def _require_samples(k: int, m: int, n: int, spent: int) -> None:
    """The thresholds of Derksen and Makam (arXiv 2007.10206). The mean spends one sample."""
    divisor = math.gcd(m, n)

    def excess(count: int) -> int:
        return m * m + n * n - (count - spent) * m * n

    def exists(count: int) -> bool:
        return excess(count) <= 0 or excess(count) == divisor**2

    if not exists(k):
        needed = next(count for count in itertools.count(k) if exists(count))
        raise NotScalableError(
            f"too few samples: {k} of size {m} × {n}, and the likelihood has no maximum with "
            f"fewer than {needed}{' when the mean is estimated too' * spent}"
        )
    if excess(k) >= 0 and divisor > 1:
        warnings.warn(
            f"with only {k} samples of size {m} × {n}, the estimate may not be unique", stacklevel=2
        )


def _solve(centred: Array, options: dict[str, Any]) -> Result:
    for name, other_axes in ("row", (0, 2)), ("column", (0, 1)):
        if (constant := np.flatnonzero(~centred.any(axis=other_axes))).size:
            raise NotScalableError(
                f"{listing(name, constant)}: constant across the samples, so the variance there "
                f"is zero. Remove constant {name}s"
            )
    try:
        solution = solve(centred, **options)
    except SingularGramError as error:
        raise _dependent(
            "row" if error.side == "left" else "column", error.rank, error.size
        ) from None
    if solution.status == "infeasible":
        raise NotScalableError(
            "the likelihood has no maximum: too few of the samples are independent, or a large "
            "block of entries is the same in all of them. Add samples, or crop that block"
        )
    return solution


def _dependent(name: str, rank: int, size: int) -> NotScalableError:
    return NotScalableError(
        f"the {name}s of the centred samples have rank {rank} of {size}: remove the {name}s "
        "that are combinations of the others, or add samples"
    )
