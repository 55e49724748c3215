"""The maximum-likelihood estimate of a tensor normal distribution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from ..solver.blas import Array
from ..solver.checks import naming_unknown_keywords
from ..solver.existence import Verdict
from ..solver.methods import MethodLike
from ..solver.rank import SingularGramError
from ..solver.result import NotScalableError, Progress, Solved
from ..tensors import scale
from ..tensors.run import TensorResult
from . import common
from .matrix_normal import fitted
from .samples import Samples, inverted

NOTES = {
    Verdict.MANY: "the estimate is not unique: scales can be traded between blocks of the modes",
    Verdict.UNDECIDED: common.UNDECIDED,
}


@dataclass(frozen=True, eq=False)
class TensorNormalEstimate(Solved):
    """The result of `tensor_normal`.

    Attributes
    ----------
    mean : ndarray, shape (n₁, …, n_d)
    covariances : list of ndarray
        Their Kronecker product is the covariance E[x xᴴ] of a sample that is flattened in C order.
        All but the last have trace n_j.
    solution : TensorResult
        The run of `scale_tensor`.
    converged : bool
        That of `solution`.

    Examples
    --------
    >>> import numpy as np
    >>> tensor_normal(np.random.default_rng(0).standard_normal((50, 2, 3, 4))).mean.shape
    (2, 3, 4)
    """

    mean: Array
    covariances: list[Array]
    solution: TensorResult


@naming_unknown_keywords
def tensor_normal(
    samples: ArrayLike,
    center: ArrayLike | Literal["mean", "median"] | None = "mean",
    *,
    method: MethodLike = "auto",
    omega: float | str = "adaptive",
    warmup: int | None = None,
    lag: int = 2,
    tol: float = 1e-10,
    max_iter: int = 1000,
    record: bool = False,
    callback: Callable[[Progress], object] | None = None,
) -> TensorNormalEstimate:
    """Estimate a covariance for each mode of a tensor normal, by maximum likelihood.

    Parameters
    ----------
    samples : array_like, shape (k, n₁, …, n_d)
    center : "mean", "median", array_like or None
        What to subtract from each sample. None is for data that are already centred.
    method, omega, warmup, lag, tol, max_iter, record, callback
        As for `scale_tensor`.

    Returns
    -------
    TensorNormalEstimate

    Raises
    ------
    NotScalableError
        If the likelihood has no maximum, with the cause.

    Warns
    -----
    UserWarning
        If it has many, or if rounding leaves that undecided.

    Examples
    --------
    >>> import numpy as np
    >>> fit = tensor_normal(np.random.default_rng(0).standard_normal((50, 2, 3, 4)))
    >>> [round(float(C.trace()), 9) for C in fit.covariances[:-1]]
    [2.0, 3.0]
    """
    options: dict[str, Any] = common.solve_options(
        method, omega, warmup, lag, tol, max_iter, None, record, callback
    )
    del options["init"]
    data = scale.as_tensors(samples, "samples")
    if data.ndim == 3:
        fit, notes = fitted(samples, center, options)
        common.warn(notes, fit.solution, tol)
        covariances = [fit.row_cov, fit.col_cov.conj()]
        return TensorNormalEstimate(fit.mean, covariances, scale.of_two_sides(fit.solution))

    given = Samples(data, samples, center, [f"axis-{axis} slice" for axis in range(1, data.ndim)])
    try:
        solution = scale.attempt(given.centred, decisive=True, **options)
    except SingularGramError:
        given.require_full_rank()
        raise

    modes = inverted(solution.factors)
    verdict = given.verdict(modes, solution)
    if verdict.has_none:
        raise NotScalableError(
            "the likelihood has no maximum, as the factors diverge: too few of the samples are "
            "independent, or a large block of entries is the same in all of them, in some basis. "
            "Add samples, or crop that block"
        )
    covariances = given.covariances(modes)
    common.warn([NOTES[verdict]] if verdict in NOTES else [], solution, tol)
    return TensorNormalEstimate(given.mean, covariances, solution)
