"""Frame scaling, with failures explained in terms of rows and columns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..solver.blas import SQUARABLE, Array, extremes
from ..solver.checks import as_array, as_labelled, naming_unknown_keywords
from ..solver.existence import Verdict
from ..solver.methods import MethodLike
from ..solver.problems import Frame
from ..solver.rank import SingularGramError
from ..solver.result import NotScalableError, Progress, Result, Solved
from ..solver.solve import attempt
from . import common, resolution
from .crowding import Vectors, canonical, clear_of_rounding, inflation


@dataclass(frozen=True, eq=False)
class ScaledFrame(Solved):
    """An equal-norm Parseval frame: ``vectors[i] = weights[i] * transform @ X[i]``.

    Attributes
    ----------
    vectors : ndarray, shape (k, n)
    transform : ndarray, shape (n, n)
    weights : ndarray, shape (k,)
    solution : Result
        The run of `solve`.
    converged : bool
        That of `solution`.

    Examples
    --------
    >>> scale_frame([[1, 0], [0, 2], [3, 3]]).transform.shape
    (2, 2)
    """

    vectors: Array
    transform: Array
    weights: Array
    solution: Result


@naming_unknown_keywords
def scale_frame(
    X: ArrayLike,
    *,
    method: MethodLike = "auto",
    omega: float | str = "adaptive",
    warmup: int | None = None,
    lag: int = 2,
    tol: float = 1e-10,
    max_iter: int = 1000,
    init: tuple[ArrayLike, ArrayLike] | None = None,
    record: bool = False,
    callback: Callable[[Progress], object] | None = None,
) -> ScaledFrame:
    """Transform and reweight k vectors so that Σ v vᴴ = I and each has squared norm n/k.

    Parameters
    ----------
    X : array_like or DataFrame, shape (k, n)
        One vector a row.
    method, omega, warmup, lag, tol, max_iter, init, record, callback
        As for `solve`.

    Returns
    -------
    ScaledFrame

    Raises
    ------
    NotScalableError
        If there is no such scaling, with the rows or columns that are the cause.

    Warns
    -----
    UserWarning
        If rounding leaves it undecided whether there is one.

    See Also
    --------
    tyler : The scatter matrix that the scaling stands for.

    Examples
    --------
    >>> scaled = scale_frame([[1, 0], [0, 2], [3, 3]])
    >>> (scaled.vectors**2).sum(axis=1).round(6)
    array([0.666667, 0.666667, 0.666667])
    """
    options = common.solve_options(
        method, omega, warmup, lag, tol, max_iter, init, record, callback
    )
    X = as_labelled(X)
    values = as_array(X, "X", ("row", "column"))
    eps = resolution.precision(X)
    k, n = values.shape
    if k < n:
        raise NotScalableError(f"too few vectors: {k} rows cannot span {n} columns")
    vectors = Vectors(values, lambda: resolution.rounding(values, None, eps), X)
    try:
        solution = attempt(Frame(values), decisive=True, **options)
    except SingularGramError:
        for axis, name in enumerate(["column", "row"]):
            zero = np.flatnonzero(~values.any(axis=axis))
            if zero.size:
                raise NotScalableError(
                    f"there are only zeros in {vectors.named(name, zero)}: remove that"
                ) from None
        vectors.require_full_rank()
        raise
    with np.errstate(all="ignore"):
        root, size = common.covariance_root(solution.R)
        weights = np.abs(solution.L)
        largest = extremes(weights)[1]
        unevenness = (largest / weights).sum() / k
        stretch = inflation(size * solution.R, root)
        is_noisy = not clear_of_rounding(stretch, unevenness, 0, extremes(eps)[1])
    if is_noisy or not solution.converged:
        vectors.require_full_rank()
    judgement = vectors.judge(solution, tol, is_noisy)
    if judgement.verdict is Verdict.MANY and init is None:
        with np.errstate(all="ignore"):
            solution = canonical(values, solution, judgement.groups, tol)
            size = common.covariance_root(solution.R)[1]
            largest = np.abs(solution.L).max()
    common.warn(judgement.notes, solution, tol)

    # A factor can move between the two. This one gives Tyler's scatter trace n, if in range.
    factor = size / n**0.5 if 1 / SQUARABLE < size / largest < SQUARABLE else 1.0
    transform = factor * solution.R.conj()
    weights = n**0.5 / factor * solution.L
    return ScaledFrame(n**0.5 * solution.scaled, transform, weights, solution)
