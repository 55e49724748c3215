"""Last rows that sum up the rows above them, and so are no observations."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from ..solver.blas import Array
from . import cells
from .roles import Column, not_data

MOST_ROWS = 10
# Numbers alone make a summary if so many rows are above it, and if a row of data would match as
# well with less than the chance 1e-5. Evidence is the negative decimal logarithm of such a chance.
# The first row needs some of its own, or a last row of zeros would pass for the minimum.
FEWEST_ABOVE, EVIDENCE, EVIDENCE_OF_FIRST = 4, 5, 1
ACCURACY = 1e-12  # of a sum, relative to it
_NAME = re.compile(r"(grand )?(totals?|sum|mean|average|median|min|max|sd|std)\W*", re.I)


def last_rows(columns: Sequence[Column], tails: Sequence[Sequence[str]]) -> int:
    """How many last rows are summaries. `tails` has the last cells of each column, as text.

    The first of them and more than half of all must match statistics of the rows above. The
    matches must be too close to be chance, unless the first row's label supports them.
    """
    numeric = [c for c in columns if c.others and c.values.dtype.kind != "c"]
    count = max(len(c.values) for c in columns)
    for size in range(min(MOST_ROWS, count - 2), 0, -1):
        labelled = any(
            _is_label(c, tail[-size], tail[-size - 1], size)
            for c, tail in zip(columns, tails, strict=True)
            if c.labels or not c.others
        )
        first = _evidence(numeric, size, size, labelled)
        if first is not None and (labelled or first > EVIDENCE_OF_FIRST):
            later = (_evidence(numeric, size, back, labelled) for back in range(1, size))
            matches = [first, *(evidence for evidence in later if evidence is not None)]
            unlikely = sum(matches) > EVIDENCE and count - size >= FEWEST_ABOVE
            if 2 * len(matches) > size and (labelled or unlikely):
                return size
    return 0


def _is_label(column: Column, cell: str, above: str, size: int) -> bool:
    """Whether a cell is a summary's name, or a word below dates or an axis. Below data it is a
    slip."""
    is_word = cells.is_label(cell) and not cells.names_a_time(cell)
    return is_word and bool(
        _NAME.fullmatch(cell.strip())
        or (cells.is_label(above) and cells.names_a_time(above))
        or not_data(column.name, column.values[:-size])
    )


def _evidence(columns: Sequence[Column], size: int, back: int, labelled: bool) -> float | None:
    """That the row `back` from the end sums up the rows above the last `size`; None if it does not.

    A row matches if one statistic fits all its cells. It also matches if half of its cells each
    fit some statistic, and either it is labelled or the evidence outweighs that freedom of choice.
    """
    common, best, copies = np.zeros(1), [], np.array(True)
    for own, equal in _compared(columns, size, back):
        common, copies = common + own, copies & equal
        best.append(own.max() - np.log10(len(own)))
        if not labelled and common.max() < 0 and np.sign(best).sum() < -1:
            return None  # after two columns, for most rows of data
    mixed = np.maximum(best, 0).sum() - len(best) * np.log10(2)
    half = 2 * np.isfinite(best).sum() >= len(best)
    if not best or not (common.max() >= 0 or (half and (labelled or mixed > EVIDENCE))):
        return None
    return 0.0 if copies.any() else float(max(common.max(), mixed))  # a repeated row proves nothing


def _compared(columns: Sequence[Column], size: int, back: int) -> Iterator[tuple[Array, Array]]:
    """For each column of data: the evidence that the cell is each statistic, which is −∞ where they
    differ in the digits shown; and which rows above have the cell's value."""
    for column in columns:
        value, above = column.values[-back], column.values[:-size]
        known = above[np.isfinite(above)]
        if np.isfinite(value) and (k := len(known)) > 1 and not not_data(column.name, known):
            places = np.percentile(known, [0, 25, 50, 75, 100])
            variances = known.var() * np.array([1, k / (k - 1), 1 / (k - 1)])
            statistics = np.r_[known.sum(), known.mean(), places, variances**0.5, variances[:2], k]
            shown, resolution = _half_unit(value), min(map(_half_unit, known[:20]))
            # The statistics may have been computed before the data were rounded to decimals.
            rounding = resolution * (resolution < 0.5) * np.r_[k**0.5, [1] * (len(statistics) - 1)]
            errors = np.maximum(np.abs(statistics - value), min(shown, resolution))
            # A cell is near a statistic by chance if the data are dense there, and always if it
            # continues the row above.
            spread = max(places[3] - places[1], abs(value - places[2]), resolution)
            ties = (np.count_nonzero(known == value) - 1) / k
            continues = abs(value - known[-1]) <= 2.001 * min(shown, resolution)
            chance = np.clip(errors / spread, max(ties, continues), 1)
            fits = errors <= (shown + rounding) * 1.001
            yield np.where(fits, -np.log10(chance), -np.inf), above == value


def _half_unit(value: float) -> float:
    """Half a unit of the value's last digit that is not zero, or what a sum is accurate to."""
    place = Decimal(str(value)).normalize().as_tuple().exponent
    return max(10.0 ** int(place) / 2, ACCURACY * abs(value), sys.float_info.min)
