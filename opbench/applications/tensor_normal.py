"""The maximum-likelihood estimate of a tensor normal distribution."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..solver import blas
from ..solver.blas import Array
from ..solver.checks import naming_unknown_keywords
from ..solver.methods import MethodLike
from ..solver.rank import SingularGramError
from ..solver.result import NotScalableError, Progress, Solved
from ..solver.threads import one_thread
from ..tensors import scale
from ..tensors.descent import is_only_a_limit
from ..tensors.modes import Tensors
from ..tensors.run import TensorResult
from . import common
from .matrix_normal import matrix_normal
from .samples import Samples, inverted

FEW = 4  # with so many numbers for each unknown, generic samples have one maximum
APART = 1e-4  # two runs to one maximum differ by less, and a continuum of maxima by far more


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

    Examples
    --------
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
        fit = matrix_normal(samples, center=center, **options)
        return TensorNormalEstimate(
            fit.mean, [fit.row_cov, fit.col_cov.conj()], scale.of_two_sides(fit.solution)
        )
    given = Samples(data, samples, center, [f"axis-{axis} slice" for axis in range(1, data.ndim)])
    try:
        solution = scale.attempt(given.centred, **options)
    except SingularGramError:
        given.require_full_rank()
        raise
    modes = inverted(solution.factors)
    if given.is_doubtful(modes, solution, options) and (
        solution.status == "infeasible" or _diverges(given, solution)
    ):
        raise NotScalableError(
            "the likelihood has no maximum, as the factors diverge: too few of the samples are "
            "independent, or a large block of entries is the same in all of them, in some basis. "
            "Add samples, or crop that block"
        )
    covariances = given.covariances(modes)
    common.warn(_not_unique(given, solution), solution, tol)
    return TensorNormalEstimate(given.mean, covariances, solution)


def _diverges(given: Samples, solution: TensorResult) -> bool:
    with np.errstate(all="ignore"), one_thread():
        return given.centred.ndim > 2 and is_only_a_limit(
            Tensors(given.centred, solution.factors),
            scale.careful_start(given.centred),
            given.fine_noise(),
        )


def _not_unique(given: Samples, solution: TensorResult) -> list[str]:
    """Give a note if another start leads to another maximum, as with few or sparse samples."""
    Y = solution.scaled
    is_few = Y.size < FEW * sum(n * n for n in Y.shape[1:])
    if not solution.converged or (given.centred.all() and not is_few):
        return []
    rng = np.random.default_rng(0)
    moves = [np.eye(n) + np.tril(rng.uniform(0, 0.5 / n, (n, n))) for n in Y.shape[1:]]
    other = scale.attempt(Tensors(Y, [T.astype(Y.dtype) for T in moves]).scaled(), tol=1e-11)
    for F, T in zip(other.factors, moves, strict=True):
        back = F @ T  # a multiple of the identity if the maximum is unique, as both are triangular
        if blas.norm(back / back[0, 0] - np.eye(len(T))) > max(APART, math.sqrt(solution.error)):
            return ["the estimate is not unique: another start leads to another maximum"]
    return []
