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
# Steps finer than this, beside a column's spread, are taken for rounding. Coarser ones, as in
# counts or 7.1, are the data, and ties in them are exact.
FINE = 2e-5
LOST = 1e-12  # a direction this much thinner than the others is lost in any covariance matrix
MOST_DIGITS = 13  # a number that needs more significant digits was never stored as text
SAMPLE_ROWS = 500  # are enough to show how a column was stored
CHECKED_ROWS = 3  # about one number in a hundred has few digits by chance
OVERRULING_MARGIN = 1e4  # of a second opinion on the rank, as the noise is itself an estimate
RESIDUE, RESIDUE_EPS = 1000, 1e-9  # what a value less a mean leaves, in eps, of at most this size
ALL_DIGITS = 99  # stands for more than MOST_DIGITS
ROWS_PER_COLUMN = 50  # in a sample that shows the full rank of any but a degenerate table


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
    digits = first * 10.0 ** (MOST_DIGITS - 1 - np.floor(np.log10(first)))
    long = np.abs(digits - np.rint(digits)) > 4 * EPS * digits
    return not (long & (first != first.astype(np.float32))).any(axis=0).all()


def shown_rounding(X: Array, coarsest: float = FINE) -> Array:
    """The rounding of real columns that were once text or float32, judging by their values."""
    sample = X[:: len(X) // SAMPLE_ROWS + 1]
    sizes = np.abs(sample)
    exponents = np.floor(np.log10(np.where(sizes > 0, sizes, 1)))
    digits = np.full(sample.shape, float(ALL_DIGITS))  # that each entry needs
    for count in range(MOST_DIGITS, 0, -1):
        scaled = sample * 10.0 ** (count - 1 - exponents)
        digits[np.abs(scaled - np.rint(scaled)) <= 4 * EPS * np.abs(scaled)] = count
    finest = (exponents + 1 - digits).min(axis=0, where=sizes > 0, initial=ALL_DIGITS)
    most = digits.max(axis=0)

    def steps(values: Array) -> Array:  # for a fixed number of decimals, or of digits
        return 10.0 ** np.maximum(finest, np.floor(np.log10(np.abs(values))) + 1 - most)

    single = (
        np.abs(sample - sample.astype(np.float32)) <= 10.0 ** (exponents + 1 - digits) / 1.99
    ).all(axis=0)
    spread = np.abs(sample - np.median(sample, axis=0))
    typical = np.median(spread, axis=0)
    spread = np.where(typical > 0, typical, spread.mean(axis=0))
    rounding = np.zeros_like(X)
    for shown, bound in (
        (most < ALL_DIGITS, steps),
        (single, lambda values: 4 * SINGLE * np.abs(values)),
    ):
        fine = shown & (finest < 0) & (np.median(bound(sample), axis=0) < coarsest * spread)
        if fine.any():
            rounding += np.where(fine, bound(X), 0)
    return rounding


def rounding(data: Array, center: Array | None, eps: Array, averaged: bool = False) -> Array:
    """A bound on the error of each entry of data − center. Observations lie along axis 0.

    An `averaged` centre, or one that the caller may have averaged, carries the rounding of the
    whole column.
    """
    with np.errstate(all="ignore"):
        table = data.reshape(len(data), -1)
        shown = shown_rounding(table.real) + (
            shown_rounding(table.imag) if data.dtype.kind == "c" else 0
        )
        bound = 4 * eps * np.abs(data) + shown.reshape(data.shape)
        if center is not None:
            bound += 4 * eps * np.abs(center)
            if averaged:
                bound += np.median(bound[:: len(data) // SAMPLE_ROWS + 1], axis=0) * (center != 0)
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
    if (
        stride := len(rows) // (ROWS_PER_COLUMN * rows.shape[1] + SAMPLE_ROWS)
    ) > 3:  # full rank shows in a sample
        sample = span(rows[::stride], noise[::stride])
        if sample.rank == rows.shape[1]:
            return sample
    noise = np.maximum(noise, 4 * EPS * np.abs(rows))
    found = Span(0, np.arange(rows.shape[1]))
    for margin, scales in zip((1, OVERRULING_MARGIN), scalings(noise), strict=True):
        other = _span(rescale(rows, *scales), margin * rescale(noise, *scales))
        found = max(found, other, key=lambda result: result.rank)
        if found.rank == min(rows.shape):
            break
    return found


def _span(rows: Array, noise: Array) -> Span:
    k, n = rows.shape
    _, values, directions = svd(rows, full_matrices=k < n, check_finite=False)
    lengths = np.sqrt((noise * noise).sum(axis=1))
    floor = math.sqrt((lengths * lengths).sum() / n) + lengths.max()
    floor = max(floor, 4 * EPS * values[0])
    rank = int((values > floor).sum())
    # A column takes part if leaving it out would lift a null direction above the noise.
    parts = np.linalg.norm(directions[rank:], axis=0)
    shares = parts * np.linalg.norm(rows, axis=0)
    return Span(rank, np.flatnonzero((shares > 3 * floor) | (parts > 0.5)))


def is_zero(values: Array, noise: Array, axis: int | tuple[int, ...]) -> Array:
    """Find the positions whose entries along an axis are all zero to within their noise."""
    return np.flatnonzero((np.abs(values) <= noise).all(axis=axis))


def residue(rows: Array, eps: Array) -> Array:
    """What centring leaves of rows that were filled with the mean: equal, and all rounding.

    One tiny row, or several that differ, have directions like any others.
    """
    typical = np.median(np.abs(rows[:: len(rows) // SAMPLE_ROWS + 1]), axis=0)
    tiny = is_zero(rows, RESIDUE * eps.clip(max=RESIDUE_EPS) * typical, axis=1)
    return tiny if tiny.size > 1 and (rows[tiny] == rows[tiny[0]]).all() else tiny[:0]
