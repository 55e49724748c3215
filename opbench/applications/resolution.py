"""How finely the input was stored, and every decision that rests on it: zeros, ties and rank.

The solver sees centred float64 numbers, and would take the input's rounding for signal. Here each
entry gets a bound on that rounding, from its column's type and from what its values show.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import svd

from ..solver.blas import EPS, Array
from ..solver.rank import rescale, scalings

SINGLE = float(np.finfo(np.float32).eps)
# A stored number is taken to be within so many eps of its true value, which allows for a few
# operations on it.
ROUNDINGS = 4
# Steps finer than this share of a column's spread are taken for rounding. Coarser ones, as in
# counts or 7.1, are the data, and ties in them are exact.
FINE = 2e-5
# A direction with less than this share of the others' extent is lost in any covariance matrix.
LOST = 1e-12

# A number that needs more significant digits than this was never stored as text. With more, the
# test for a whole number of steps would often pass by rounding alone.
MOST_DIGITS = 13
ALL_DIGITS = 99  # stands for more than MOST_DIGITS
# The quick test looks at so many rows, as about one number in a hundred has few digits by chance.
CHECKED_ROWS = 3
# A sample of at most so many evenly spaced rows shows how a column was stored, and its spread.
SAMPLE_ROWS = 500

# A rank is first judged on a sample with SAMPLE_ROWS rows and ROWS_PER_COLUMN more for each column,
# which shows the full rank of any but a degenerate table. That pays from a stride of LEAST_STRIDE.
ROWS_PER_COLUMN = 50
LEAST_STRIDE = 4
# The user's own scaling overrules a low rank only against this multiple of the noise, since the
# noise is itself an estimate.
OVERRULING_MARGIN = 1e4
# A column takes part in a dependence if leaving it out would lift a null direction to this multiple
# of the noise, or if its own axis has more than this cosine with the null space.
DEPENDENT_LIFT = 3
DEPENDENT_COSINE = 0.5

# A value less its column's mean may be all rounding if it is below RESIDUE_ROUNDINGS · eps times a
# typical entry. Here eps counts as LARGEST_RESIDUE_EPS at most, or float32 would lose true rows.
RESIDUE_ROUNDINGS = 1000
LARGEST_RESIDUE_EPS = 1e-9


def precision(value: Any) -> Array:
    """The eps of the type that the caller used: one number, or one for each column of a table."""
    if hasattr(value, "iloc") and value.ndim == 2:
        return np.array([_eps(getattr(dtype, "numpy_dtype", dtype)) for dtype in value.dtypes])
    return np.array(_eps(np.asarray(value).dtype))


@cache
def _eps(dtype: Any) -> float:
    floating = isinstance(dtype, np.dtype) and dtype.kind in "fc"
    return max(EPS, float(np.finfo(dtype).eps)) if floating else EPS


def may_be_rounded(table: Array) -> bool:
    """Whether the first entries of some column could all have been stored as text or as float32."""
    first = np.abs(np.ascontiguousarray(table[:CHECKED_ROWS]).view(float))
    in_last_digits = first * 10.0 ** (MOST_DIGITS - 1 - np.floor(np.log10(first)))
    is_long = np.abs(in_last_digits - np.rint(in_last_digits)) > ROUNDINGS * EPS * in_last_digits
    is_full = is_long & (first != first.astype(np.float32))
    return not is_full.any(axis=0).all()


def shown_rounding(X: Array, coarsest: float = FINE) -> Array:
    """The rounding of real columns that were once text or float32, judging by their values.

    Steps of `coarsest` times a column's spread, or more, are taken for the data.
    """
    sample = _sample(X)
    sizes = np.abs(sample)
    first_places = np.floor(np.log10(np.where(sizes > 0, sizes, 1)))  # as powers of ten
    digits = _digits_needed(sample, first_places)
    last_places = first_places + 1 - digits
    finest_place = last_places.min(axis=0, where=sizes > 0, initial=ALL_DIGITS)
    most_digits = digits.max(axis=0)

    def text_step(values: Array) -> Array:
        """A unit in the last place, for a fixed number of decimals or of significant digits."""
        by_digits = np.floor(np.log10(np.abs(values))) + 1 - most_digits
        return 10.0 ** np.maximum(finest_place, by_digits)

    def single_step(values: Array) -> Array:
        return ROUNDINGS * SINGLE * np.abs(values)

    was_text = most_digits < ALL_DIGITS
    # A float32 that was then printed is off by half a unit in the last place, and a little more.
    was_single = (np.abs(sample - sample.astype(np.float32)) <= 10.0**last_places / 1.99).all(
        axis=0
    )
    has_decimals = finest_place < 0
    coarsest_step = coarsest * _spread(sample)
    bound = np.zeros_like(X)
    for was_stored_so, step in (was_text, text_step), (was_single, single_step):
        is_rounded = was_stored_so & has_decimals
        is_rounded &= np.median(step(sample), axis=0) < coarsest_step
        if is_rounded.any():
            bound += np.where(is_rounded, step(X), 0)
    return bound


def _sample(rows: Array) -> Array:
    return rows[:: len(rows) // SAMPLE_ROWS + 1]


def _digits_needed(values: Array, first_places: Array) -> Array:
    """The fewest significant digits that give each value, or ALL_DIGITS."""
    digits = np.full(values.shape, float(ALL_DIGITS))
    for count in range(MOST_DIGITS, 0, -1):
        scaled = values * 10.0 ** (count - 1 - first_places)
        is_whole = np.abs(scaled - np.rint(scaled)) <= ROUNDINGS * EPS * np.abs(scaled)
        digits[is_whole] = count
    return digits


def _spread(columns: Array) -> Array:
    """Each column's median absolute deviation, or the mean one if most entries are tied."""
    deviations = np.abs(columns - np.median(columns, axis=0))
    typical = np.median(deviations, axis=0)
    return np.where(typical > 0, typical, deviations.mean(axis=0))


def rounding(data: Array, center: Array | None, eps: Array, averaged: bool = False) -> Array:
    """A bound on the error of each entry of data − center. Observations lie along axis 0.

    An `averaged` centre, or one that the caller may have averaged, carries the rounding of the
    whole column.
    """
    with np.errstate(all="ignore"):
        table = data.reshape(len(data), -1)
        shown = shown_rounding(table.real)
        if data.dtype.kind == "c":
            shown += shown_rounding(table.imag)
        bound = ROUNDINGS * eps * np.abs(data) + shown.reshape(data.shape)
        if center is not None:
            bound += ROUNDINGS * eps * np.abs(center)
            if averaged:
                bound += np.median(_sample(bound), axis=0) * (center != 0)
            bound = np.maximum(bound, LOST * np.abs(data - center))
    return bound


class Span(NamedTuple):
    """A numerical rank, and the columns that take part in a dependence."""

    rank: int
    dependent: Array


def span(rows: Array, noise: Array) -> Span:
    """Count the directions in which the rows extend further than their noise.

    Rows and columns are scaled to equal noise first, so units do not matter.
    """
    k, n = rows.shape
    stride = k // (ROWS_PER_COLUMN * n + SAMPLE_ROWS)
    if stride >= LEAST_STRIDE:
        of_sample = span(rows[::stride], noise[::stride])
        if of_sample.rank == n:
            return of_sample

    noise = np.maximum(noise, ROUNDINGS * EPS * np.abs(rows))
    highest = Span(0, np.arange(n))
    for margin, scales in zip((1, OVERRULING_MARGIN), scalings(noise), strict=True):
        found = _span(rescale(rows, *scales), margin * rescale(noise, *scales))
        if found.rank > highest.rank:
            highest = found
        if highest.rank == min(k, n):
            break
    return highest


def _span(rows: Array, noise: Array) -> Span:
    """The span of rows that are already scaled, by their singular values."""
    k, n = rows.shape
    _, values, directions = svd(rows, full_matrices=k < n, check_finite=False)
    # The norm of a random matrix is about the length of a column plus that of a row.
    row_noise = np.sqrt((noise * noise).sum(axis=1))
    column_noise = math.sqrt((row_noise * row_noise).sum() / n)
    floor = max(column_noise + row_noise.max(), ROUNDINGS * EPS * values[0])
    rank = int((values > floor).sum())

    cosines = np.linalg.norm(directions[rank:], axis=0)  # of each axis with the null space
    lifts = cosines * np.linalg.norm(rows, axis=0)
    takes_part = (lifts > DEPENDENT_LIFT * floor) | (cosines > DEPENDENT_COSINE)
    return Span(rank, np.flatnonzero(takes_part))


def is_zero(values: Array, noise: Array, axis: int | tuple[int, ...]) -> Array:
    """Find the positions whose entries along an axis are all zero to within their noise."""
    return np.flatnonzero((np.abs(values) <= noise).all(axis=axis))


def residue(rows: Array, eps: Array) -> Array:
    """Find the rows that were filled with the mean and then centred: equal, and all rounding.

    One tiny row, or several that differ, have directions like any others.
    """
    typical = np.median(np.abs(_sample(rows)), axis=0)
    noise = RESIDUE_ROUNDINGS * eps.clip(max=LARGEST_RESIDUE_EPS) * typical
    tiny = is_zero(rows, noise, axis=1)
    are_copies = tiny.size > 1 and (rows[tiny] == rows[tiny[0]]).all()
    return tiny if are_copies else tiny[:0]
