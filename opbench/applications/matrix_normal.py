"""The maximum-likelihood estimate of a matrix normal distribution."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..solver.blas import Array
from ..solver.checks import as_array, naming_unknown_keywords
from ..solver.existence import Verdict
from ..solver.methods import MethodLike
from ..solver.obstruction import shape_admits_solution
from ..solver.problems import Kraus
from ..solver.rank import SingularGramError
from ..solver.result import NotScalableError, Progress, Result, Solved
from ..solver.solve import attempt
from ..tensors.scale import of_two_sides
from . import common
from .samples import Samples, inverted


@dataclass(frozen=True, eq=False)
class MatrixNormalEstimate(Solved):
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
    converged : bool
        That of `solution`.

    Examples
    --------
    >>> import numpy as np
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
    lag: int = 2,
    tol: float = 1e-10,
    max_iter: int = 1000,
    init: tuple[ArrayLike, ArrayLike] | None = None,
    record: bool = False,
    callback: Callable[[Progress], object] | None = None,
) -> MatrixNormalEstimate:
    """Estimate the row and column covariances of a matrix normal by maximum likelihood.

    They are the fixed point of the flip-flop iteration, U = Σ Y V⁻¹ Yᴴ/(kn) and V = Σ Yᴴ U⁻¹
    Y/(km).

    Parameters
    ----------
    samples : array_like, shape (k, m, n)
    center : "mean", "median", array_like or None
        What to subtract from each sample to get Y. None is for data that are already centred.
    method, omega, warmup, lag, tol, max_iter, init, record, callback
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
        If it has many, or if rounding leaves that undecided.

    See Also
    --------
    tensor_normal : The same for samples with any number of modes.

    References
    ----------
    H. Derksen and V. Makam, "Maximum likelihood estimation for matrix normal models via quiver
    representations", arXiv 2007.10206.

    Examples
    --------
    >>> import numpy as np
    >>> fit = matrix_normal(np.random.default_rng(0).standard_normal((50, 4, 3)))
    >>> round(float(fit.row_cov.trace()), 9), fit.col_cov.shape
    (4.0, (3, 3))
    """
    options = common.solve_options(
        method, omega, warmup, lag, tol, max_iter, init, record, callback
    )
    estimate, notes = fitted(samples, center, options)
    common.warn(notes, estimate.solution, tol)
    return estimate


def fitted(
    samples: ArrayLike, center: Any, options: Mapping[str, Any]
) -> tuple[MatrixNormalEstimate, list[str]]:
    """The estimate, and what its caller must be told."""
    data = as_array(samples, "samples", ("sample", "row", "column"))
    k, m, n = data.shape
    given = Samples(data, samples, center, ("row", "column"))
    are_few = _require_samples(k, m, n, spent=int(given.name == "mean"))
    try:
        solution = attempt(Kraus(given.centred), decisive=True, **options)
    except SingularGramError:
        given.require_full_rank()
        raise

    modes = inverted((solution.L, solution.R))
    verdict = given.verdict(modes, of_two_sides(solution))
    if verdict.has_none:
        raise NotScalableError(
            "the likelihood has no maximum: too few of the samples are independent, or a large "
            "block of entries is the same in all of them, in some basis. Add samples, or crop "
            "that block"
        )
    notes = [common.UNDECIDED] if verdict is Verdict.UNDECIDED else []
    if verdict is Verdict.MANY:
        note = (
            "the estimate is not unique: the samples split into blocks whose scales can be "
            "traded between rows and columns"
        )
        if are_few:
            note += (
                f". With only {k} samples of size {m} × {n}, an estimate may not be unique for "
                "any data"
            )
        notes.append(note)
    row_cov, col_cov = given.covariances(modes)
    return MatrixNormalEstimate(given.mean, row_cov, col_cov, solution), notes


def _require_samples(k: int, m: int, n: int, spent: int) -> bool:
    """Raise for too few samples, of which the mean has `spent` one or none.

    Returns whether there are so few that generic samples can have many maxima.
    """
    needed = next(c for c in itertools.count(k) if shape_admits_solution(c - spent, m, n))
    if needed > k:
        raise NotScalableError(
            f"too few samples: {k} of size {m} × {n}, and the likelihood has no maximum with "
            f"fewer than {needed}{' when the mean is estimated too' if spent else ''}"
        )
    return m * m + n * n >= (k - spent) * m * n and math.gcd(m, n) > 1
