"""The maximum-likelihood estimate of a matrix normal distribution."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..solver import blas
from ..solver.blas import Array
from ..solver.checks import as_array, as_stacked, naming_unknown_keywords
from ..solver.methods import MethodLike
from ..solver.methods.auto.existence import is_only_a_limit
from ..solver.obstruction import shape_admits_solution
from ..solver.problems import Kraus
from ..solver.rank import SingularGramError
from ..solver.result import NotScalableError, Progress, Result
from ..solver.solve import attempt
from ..solver.threads import suitable_threads
from ..solver.wording import listing
from . import common, resolution, uniqueness
from .crowding import clear_of_rounding, inflation

COARSEST = 1e-6  # relative; coarser rounding than this cannot be told from a hard problem
MARGIN = 10  # for the unevenness of the entries, which the screen of a stack does not measure


@dataclass(frozen=True, eq=False)
class MatrixNormalEstimate:
    """The result of `matrix_normal`.

    Attributes
    ----------
    mean : ndarray, shape (m, n)
    row_cov : ndarray, shape (m, m)
        It has trace m.
    col_cov : ndarray, shape (n, n)
        It carries the scale.
    solution : Result
        The run of `solve`.

    Examples
    --------
    >>> matrix_normal(np.random.default_rng(0).standard_normal((50, 4, 3))).mean.shape
    (4, 3)
    """

    mean: Array
    row_cov: Array
    col_cov: Array
    solution: Result


@naming_unknown_keywords
def matrix_normal(
    samples: ArrayLike,
    *,
    center: ArrayLike | Literal["mean", "median"] | None = "mean",
    method: MethodLike = "auto",
    omega: float | str = "adaptive",
    warmup: int | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    init: tuple[ArrayLike, ArrayLike] | None = None,
    record: bool = False,
    callback: Callable[[Progress], object] | None = None,
) -> MatrixNormalEstimate:
    """The fixed point of the flip-flop iteration: U = Σ Y V⁻¹ Yᴴ/(kn) and V = Σ Yᴴ U⁻¹ Y/(km).

    Parameters
    ----------
    samples : array_like, shape (k, m, n)
    center : "mean", "median", array_like or None
        What to subtract from each sample to get Y. None is for data that are already centred.
    method, omega, warmup, tol, max_iter, init, record, callback
        As for `solve`.

    Returns
    -------
    MatrixNormalEstimate

    Raises
    ------
    NotScalableError
        If the likelihood has no maximum, with the cause.

    Warns
    -----
    UserWarning
        If it has many.

    Examples
    --------
    >>> fit = matrix_normal(np.random.default_rng(0).standard_normal((50, 4, 3)))
    >>> round(float(fit.row_cov.trace()), 9), fit.col_cov.shape
    (4.0, (3, 3))
    """
    options = common.solve_options(method, omega, warmup, tol, max_iter, init, record, callback)
    data = as_array(samples, "samples", ("sample", "row", "column"))
    k, m, n = data.shape
    name = center if isinstance(center, str) else None
    if name not in (None, "mean", "median"):
        raise ValueError(f"center must be 'median', 'mean', a value or None, not {center!r}")
    given = 0.0 if center is None else center
    by_entry = data.transpose(1, 2, 0)
    mean = common.location(by_entry, name) if name else common.given_center(given, (m, n)).copy()
    barely = _require_samples(k, m, n, spent=int(name == "mean"))
    centred, eps = data - mean, resolution.precision(as_stacked(samples, "samples"))

    @cache
    def noise() -> Array:
        return resolution.rounding(data, mean, eps, averaged=name != "median")

    problem = Kraus(centred)
    try:
        solution = attempt(problem, **options)
    except SingularGramError:
        _require_full_rank(centred, noise())
        raise
    with np.errstate(all="ignore"):
        (left, left_size), (right, right_size) = map(
            common.covariance_root, (solution.L, solution.R)
        )
        offset = np.nan_to_num(np.abs(mean) / np.abs(centred).mean(axis=0), posinf=0).max()
        stretch = max(
            inflation(solution.L * left_size, left), inflation(solution.R * right_size, right)
        )
        doubtful = not clear_of_rounding(stretch, MARGIN, MARGIN * stretch * offset, eps.max())
    if doubtful or not solution.converged:
        _require_full_rank(centred, noise())
    unsure = doubtful or common.was_slow(solution, options)
    if solution.status == "infeasible" or (unsure and _diverges(problem, solution, noise())):
        raise NotScalableError(
            "the likelihood has no maximum: too few of the samples are independent, or a large "
            "block of entries is the same in all of them, in some basis. Add samples, or crop "
            "that block"
        )
    notes = []
    if solution.converged and uniqueness.is_one_of_many(solution.scaled):
        few = (
            f". With only {k} samples of size {m} × {n}, an estimate may not be unique for any data"
        )
        notes.append(
            "the estimate is not unique: the samples split into blocks whose scales can be "
            "traded between rows and columns" + (few if barely else "")
        )

    to_trace = blas.norm(left) / m**0.5
    with np.errstate(all="ignore"):
        right = right * (left_size * right_size * to_trace / math.sqrt(k * m * n))
    covariances = common.covariance(left / to_trace, "rows"), common.covariance(right, "samples")
    common.warn(notes, solution, tol)
    return MatrixNormalEstimate(mean, *covariances, solution)


def _diverges(problem: Kraus, solution: Result, noise: Array) -> bool:
    sizes = np.abs(problem.matrices).max(axis=0)
    with np.errstate(all="ignore"), suitable_threads(problem):
        return is_only_a_limit(
            problem, solution.R, np.minimum(noise, COARSEST * sizes).swapaxes(0, 1)
        )


def _require_samples(k: int, m: int, n: int, spent: int) -> bool:
    """Raise for too few of them. The mean spends one.

    Returns whether there are so few that generic samples can have many maxima.
    """
    counts = (c for c in itertools.count(k) if shape_admits_solution(c - spent, m, n))
    if (needed := next(counts)) > k:
        raise NotScalableError(
            f"too few samples: {k} of size {m} × {n}, and the likelihood has no maximum with "
            f"fewer than {needed}{' when the mean is estimated too' if spent else ''}"
        )
    return m * m + n * n >= (k - spent) * m * n and math.gcd(m, n) > 1


def _require_full_rank(centred: Array, noise: Array) -> None:
    for name, axis in ("row", 1), ("column", 2):
        size = centred.shape[axis]
        values, bounds = (
            np.moveaxis(array, axis, -1).reshape(-1, size) for array in (centred, noise)
        )
        if (constant := resolution.is_zero(values, bounds, axis=0)).size:
            raise NotScalableError(
                f"{listing(name, constant)}: constant across the samples, so the variance there "
                f"is zero. Remove constant {name}s"
            ) from None
        rank, dependent = resolution.span(values, bounds)
        if rank < size:
            raise NotScalableError(
                f"the {name}s of the centred samples have rank {rank} of {size}: "
                f"{listing(name, dependent)} depend on each other to within rounding. Remove "
                f"{size - rank} of them, or add samples"
            ) from None
