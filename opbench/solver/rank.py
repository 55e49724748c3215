"""Numerical rank, which is the highest under the scalings of rows and columns that we try.

No scaling can raise the exact rank, so a low rank under one scaling proves nothing if another
shows a higher one. One of the scalings does not depend on the units, and one keeps the user's.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from . import blas, factors
from .blas import EPS, Array
from .problems import Frame, Problem, operator
from .result import NotScalableError
from .wording import listing

# A Gram sum whose `conditioning` is below this has full rank beyond doubt: its factor still has
# about five correct digits.
SAFE_CONDITIONING = 1e11
# A diagonal entry of a Gram sum that is not within this factor of 1 may have lost digits to
# underflow, or be about to overflow.
GRAM_RANGE = 1e200

# The fit of the entries' logarithms ends after MOST_FIT_STEPS, or once no scale moves by FIT_TOL.
# That is in powers of two, to which the scales are rounded anyway.
MOST_FIT_STEPS = 200
FIT_TOL = 0.05
# The fit is followed by Sinkhorn's iteration if it leaves an entry that stands out in its row by
# more than so many powers of two.
LARGEST_EXCESS = 6
# That iteration starts at a temperature that makes all entries comparable, and halves it after so
# many sweeps.
SWEEPS_PER_TEMPERATURE = 12
# The exponents of the normal float64 numbers.
LEAST_EXPONENT = -1022
GREATEST_EXPONENT = 1023


class Whitening(NamedTuple):
    """A whitener, and the conditioning of the Gram sum that it came from."""

    factor: Array
    conditioning: float


def whiten(G: Array) -> Whitening:
    """The whitener of G, with the mean of 1/λ over G scaled to unit diagonal.

    The factor is accurate to about `conditioning` · eps. If G is not positive definite, or
    near the ends of the floating-point range, `conditioning` is infinite and the factor useless.
    """
    scales = G if G.ndim == 1 else G.diagonal().real
    least, most = blas.extremes(scales)
    if not 1 / GRAM_RANGE < least <= most < GRAM_RANGE:
        return Whitening(G, math.inf)
    try:
        factor = factors.whitener(G)
    except LinAlgError:
        return Whitening(G, math.inf)
    if G.ndim == 1:
        return Whitening(factor, 1.0)
    return Whitening(factor, float((blas.squared_row_norms(factor.T) * scales).sum()))


def equilibrate(data: Array) -> tuple[Array, Array]:
    """Powers of two for the first and the last axis that balance the entries, whatever the units.

    Fitting the logarithms of the nonzero entries (Curtis and Reid, 1972) undoes any scaling of
    rows and columns. Negligible entries, as in the tails of a kernel, distort that fit, and
    Sinkhorn's iteration from there lets the large ones decide.
    """
    exponents, nonzero = _exponents(data)
    columns = np.zeros(exponents.shape[1])
    per_row = np.maximum(nonzero.sum(axis=1), 1)
    per_column = np.maximum(nonzero.sum(axis=0), 1)
    for _ in range(MOST_FIT_STEPS):
        rows = (exponents - columns).sum(axis=1, where=nonzero) / per_row
        previous = columns
        columns = (exponents - rows[:, None]).sum(axis=0, where=nonzero) / per_column
        if np.abs(columns - previous).max() < FIT_TOL:
            break
    excess = (_largest(exponents - columns, nonzero, axis=1) - rows).max()
    if excess > LARGEST_EXCESS:
        used_rows = nonzero.any(axis=1)
        used_columns = nonzero.any(axis=0)
        logs = np.where(nonzero, exponents - columns, -np.inf)
        columns[used_columns] += _balanced_columns(logs[used_rows][:, used_columns], excess)
    return _to_unit_size(exponents, nonzero, np.rint(columns))


def _exponents(data: Array) -> tuple[Array, Array]:
    """By first and last index, the binary exponent of the largest entry, and whether it has one."""
    sizes = np.abs(data).reshape(len(data), -1, data.shape[-1]).max(axis=1)
    return np.frexp(sizes)[1], sizes > 0


def _balanced_columns(logs: Array, temperature: float) -> Array:
    """The logarithms of column scales, by Sinkhorn's iteration with ε-scaling (Schmitzer, 2019)."""
    columns = np.zeros(logs.shape[1])
    while temperature > 1:
        kernel = logs - columns
        kernel = np.exp((kernel - kernel.max(axis=1, keepdims=True)) / temperature)
        sums = np.ones(len(columns))
        for _ in range(SWEEPS_PER_TEMPERATURE):
            row_sums = kernel @ (1 / sums)
            sums = np.maximum((1 / row_sums) @ kernel, EPS)
            sums /= sums.max()
        columns += temperature * np.log(sums)
        temperature /= 2
    return columns - columns.mean()


def _to_unit_size(exponents: Array, nonzero: Array, columns: Array) -> tuple[Array, Array]:
    """The scales that bring the largest entry of each row to 1, and then of each column."""
    rows = _largest(exponents - columns, nonzero, axis=1)
    columns = _largest(exponents - rows[:, None], nonzero, axis=0)
    # Share the overall size between the sides, so that neither overflows.
    shift = (rows.max() + rows.min() - columns.max() - columns.min()) // 4
    return _power_of_two(shift - rows), _power_of_two(-shift - columns)


def _power_of_two(exponents: Array) -> Array:
    return np.exp2(np.clip(exponents, LEAST_EXPONENT, GREATEST_EXPONENT))


def scalings(data: Array) -> Iterator[tuple[Array, Array]]:
    """The scales under which a rank is judged: equilibrated, and then close to the user's own."""
    yield equilibrate(data)
    exponents, nonzero = _exponents(data)
    yield _to_unit_size(exponents, nonzero, np.zeros(exponents.shape[1]))


def _largest(exponents: Array, nonzero: Array, axis: int) -> Array:
    """The largest exponent along an axis, or 0 where all entries are zero."""
    largest = exponents.max(axis=axis, where=nonzero, initial=-np.inf)
    return np.where(np.isfinite(largest), largest, 0.0)


def rescale(data: Array, rows: Array, columns: Array) -> Array:
    """Multiply the first axis of `data` by `rows`, and its last by `columns`."""
    scaled = data * columns
    scaled *= rows.reshape((-1,) + (1,) * (data.ndim - 1))
    return scaled


def rank(M: Array) -> int:
    """The rank of a matrix that is already equilibrated.

    The threshold is the rounding error that one expects, not its worst case: the usual
    max(shape) · eps would call the 11 × 11 Hilbert matrix singular.
    """
    _, values, _, info = blas.routine("gesdd", M)(M, compute_uv=0, full_matrices=0)
    if info:
        raise LinAlgError("a singular value computation failed")
    expected_roundings = max(4, math.sqrt(sum(M.shape)) / 2)
    return int((values > values[0] * EPS * expected_roundings).sum())


def row_rank(vectors: Array) -> int:
    """The dimension that the rows span."""
    found = 0
    for scales in scalings(vectors):
        found = max(found, rank(rescale(vectors, *scales)))
        if found == min(vectors.shape):
            break
    return found


class SingularGramError(NotScalableError):
    """A Gram sum is singular. The fields let an application say so in its own words."""

    def __init__(self, message: str, side: str = "", rank: int = 0, size: int = 0) -> None:
        super().__init__(message)
        self.side = side
        self.rank = rank
        self.size = size


def require_enough(problem: Problem) -> None:
    """Raise if the shape alone rules a solution out."""
    k, m, n = problem.shape
    if isinstance(problem, Frame):
        if k < n:
            raise SingularGramError(
                f"too few vectors: {k} cannot span {n} dimensions, so the right Gram sum is "
                f"singular, with rank at most {k} of {n}",
                "right",
                k,
                n,
            )
    elif k * min(m, n) < max(m, n):
        is_left = m > n
        found = row_rank(_unfold(operator(problem).data, is_left))
        raise singular("left" if is_left else "right", found, max(m, n))


def require_full_rank(problem: Problem) -> None:
    """Raise `NotScalableError` unless both Gram sums are invertible (Assumption 2.1)."""
    grams = operator(problem).left_gram(), operator(problem).right_gram()
    if not all(whiten(G).conditioning < SAFE_CONDITIONING for G in grams):
        full_rank_scales(problem)


def full_rank_scales(problem: Problem) -> tuple[Array, Array]:
    """Scales of rows and columns under which both Gram sums are invertible.

    Raises `NotScalableError` if one of them is singular under all that we try.
    """
    data = operator(problem).data
    _, m, n = problem.shape
    left_rank = right_rank = 0
    if isinstance(problem, Frame):
        _require_no_zero_vector(data)
        left_rank = m
    for scales in scalings(data):
        scaled = rescale(data, *scales)
        if left_rank < m:
            left_rank = max(left_rank, rank(_unfold(scaled, left=True)))
        right_rank = max(right_rank, rank(_unfold(scaled, left=False)))
        if left_rank == m and right_rank == n:
            return scales
    if left_rank < m:
        raise singular("left", left_rank, m)
    raise singular("right", right_rank, n)


def _require_no_zero_vector(vectors: Array) -> None:
    k = len(vectors)
    zero = np.flatnonzero(~vectors.any(axis=1))
    if zero.size:
        raise SingularGramError(
            f"a zero vector cannot be scaled: remove {listing('row', zero)} "
            f"(the left Gram sum has rank {k - zero.size} of {k})",
            "left",
            k - zero.size,
            k,
        )


def _unfold(data: Array, left: bool) -> Array:
    """An operator's data as the matrix that has the rank of its left or right Gram sum."""
    return data.reshape(len(data), -1) if left else data.reshape(-1, data.shape[-1])


def singular(side: str, found: int, size: int) -> SingularGramError:
    """The error for a Gram sum of rank `found`."""
    return SingularGramError(
        f"the {side} Gram sum is singular to working precision, with rank {found} of {size}: "
        f"remove the {'rows' if side == 'left' else 'columns'} that depend on the others",
        side,
        found,
        size,
    )
