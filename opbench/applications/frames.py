"""Frame scaling, with failures explained in terms of rows and columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..solver.blas import Array
from ..solver.checks import as_array, labels
from ..solver.obstruction import dense_subspaces
from ..solver.problems import Frame
from ..solver.rank import SingularGramError, row_rank
from ..solver.result import NotScalableError, Result
from ..solver.solve import solve
from ..solver.wording import listing
from .common import warnings_held


@dataclass(frozen=True, eq=False)
class ScaledFrame:
    """An equal-norm Parseval frame: ``vectors[i] = weights[i] * transform @ X[i]``."""

    vectors: Array
    transform: Array
    weights: Array
    solution: Result


def scale_frame(X: ArrayLike, **options: Any) -> ScaledFrame:
    """Transform and reweight k vectors so that Σ v vᴴ = I and each has squared norm n/k.

    Parameters
    ----------
    X : array_like or DataFrame, shape (k, n)
        One vector a row.
    **options
        Passed to `solve`.

    Raises
    ------
    NotScalableError
        If there is no such scaling, with the rows or columns that are the cause.

    Examples
    --------
    >>> scaled = scale_frame([[1, 0], [0, 2], [3, 3]])
    >>> (scaled.vectors**2).sum(axis=1).round(6)
    array([0.666667, 0.666667, 0.666667])
    """
    vectors = as_array(X, "X", ("row", "column"))
    k, n = vectors.shape
    if k < n:
        raise NotScalableError(f"too few vectors: {k} rows cannot span {n} columns")
    with warnings_held():
        solution = solve_rows(vectors, X, np.arange(k), "vectors", options)
    return ScaledFrame(n**0.5 * solution.scaled, solution.R.conj(), n**0.5 * solution.L, solution)


def solve_rows(vectors: Array, X: Any, rows: Array, noun: str, options: dict[str, Any]) -> Result:
    """Solve the frame that was made from these `rows` of the caller's X, or say why not."""
    frame = Frame(vectors)
    k, n = vectors.shape
    try:
        solution = solve(frame, **options)
    except SingularGramError as error:
        for axis, name, indices in (1, "column", np.arange(n)), (0, "row", rows):
            if (zero := indices[~vectors.any(axis=1 - axis)]).size:
                named = listing(name, labels(X, axis, zero))
                raise NotScalableError(f"there are only zeros in {named}: remove that") from None
        raise dependent_columns(noun, error.rank, n) from None

    # If a subspace holds exactly its share, err tends to zero while the factors diverge. Such a
    # run is never short.
    if solution.status == "infeasible" or solution.iterations > 15:
        for dense in dense_subspaces(frame, solution.L):
            count, d = len(dense.rows), dense.dimension
            if count * n > k * d or row_rank(np.delete(vectors, dense.rows, axis=0)) > n - d:
                raise NotScalableError(
                    f"{count} of the {k} {noun} lie in a {d}-dimensional subspace, and a solution "
                    f"needs fewer than {k * d / n:.4g} there: "
                    f"{listing('row', labels(X, 0, rows[dense.rows]))}. "
                    "Remove repeated or tied rows, or add others"
                )
    return solution


def dependent_columns(noun: str, rank: int, n: int) -> NotScalableError:
    """The error for data that do not span their space."""
    return NotScalableError(
        f"the {noun} have rank {rank} of {n}: some columns are combinations of the others, "
        f"as when each row sums to zero. Remove {n - rank} such column{'s' * (n - rank > 1)}"
    )
