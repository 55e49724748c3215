"""First and last rows that are no observations. Only what is certain is skipped.

A stray total gets little weight in a robust fit, while lost observations change the answer. So a
doubtful row is kept, with a warning.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..solver.blas import Array
from ..solver.wording import listing
from . import cells
from .roles import Column, not_data

MOST_ROWS = 10  # that sum up a table; pandas' describe() has 8
FEWEST_ABOVE = 4  # rows, without which numbers alone show nothing
# Evidence is counted in digits of agreement beyond what a row of data would have by chance. A
# summary needs this much without a label, and with one; and so much is worth a warning.
CERTAIN, CERTAIN_IF_LABELLED, DOUBTFUL = 6, 1, 4
ACCURACY = 1e-12  # of a sum, relative to it
FEWEST_DIGITS = 3  # a round number is taken to show as many
_STATISTIC = re.compile(r"(grand )?(totals?|sum|mean|average|median)\W*", re.I)


class Verdict(NamedTuple):
    """How many rows at one end are certainly no data, and how many next to them may be none."""

    certain: int = 0
    doubtful: int = 0


def notes_on(verdict: Verdict, lines: Sequence[int], what: str) -> Iterator[str]:
    """Word a verdict. `lines` has the rows' line numbers, from the end of the table inwards."""
    if skipped := sorted(lines[: verdict.certain]):
        where = listing("line", np.array(skipped))
        yield f"skipped {where}: {what} (--all-rows would keep such rows)"
    if used := sorted(lines[verdict.certain :][: verdict.doubtful]):
        span = f"{used[0]}-{used[-1]}" if len(used) > 1 else used[0]
        yield (
            f"warning: used {listing('line', np.array(used))}, which may be {what}; if so, "
            f"pass --skip-rows {span}"
        )


def metadata(rows: list[list[str]], body: list[list[str]], numeric: list[int]) -> Verdict:
    """The first rows below the header. `body` has rows of data, whose `numeric` columns are known.

    A row of units is certain, and beside it so is one with a word where all others have dates.
    Such a row alone is doubtful, as are whole numbers between the units and fractional data.
    """

    def is_whole(row: list[str]) -> bool:
        return all(re.fullmatch(r"-?\d+", c.strip()) for c in row if cells.is_number(c))

    def is_units(row: list[str]) -> bool:
        own = [(j, row[j]) for j in numeric if j < len(row) and not cells.is_missing(row[j])]
        new = sum(
            not cells.is_number(c) and all(c != r[j] for r in body if r is not row) for j, c in own
        )
        if not own:
            return len(numeric) > 1
        return not has_number_like(row, body, numeric) or (2 * new > len(own) and is_whole(row))

    later = body[len(body) // 2 :]
    dated = [j for j in range(len(body[0])) if all(cells.is_period(row[j]) for row in later)]
    fractional = not any(map(is_whole, later))
    units = undated = count = 0
    for row in rows:
        labels = [row[j] for j in dated if j < len(row)]
        if any(map(cells.is_date, labels)):
            break
        if is_units(row):
            units = count + 1
        elif any(cells.is_label(cell) and not cells.is_period(cell) for cell in labels):
            undated = count + 1
        elif not (fractional and is_whole(row)):
            break
        count += 1
    else:
        return Verdict()
    certain = max(units, undated) if units and undated <= MOST_ROWS else units
    doubtful = count - certain if units else undated
    return Verdict(certain, doubtful if doubtful <= MOST_ROWS else 0)


def has_number_like(row: list[str], body: list[list[str]], numeric: list[int]) -> bool:
    """Whether a row has a number in a format that the body has too, unlike names such as 10%."""
    formats = (cells.style(o[j]) for o in body if o is not row for j in numeric)
    own = {cells.style(row[j]) for j in numeric if j < len(row) and cells.is_number(row[j])}
    return ("", False) in own or (bool(own) and not own.isdisjoint(formats))


def summaries(
    columns: Sequence[Column], tails: Sequence[Sequence[str]], is_matrix: bool
) -> Verdict:
    """The last rows that sum up the rows above. `tails` has the last cells of each column, as text.

    They are certain if in each of them one statistic fits every column, and the first has a label
    unlike those above it or more digits than chance allows. In a matrix it must have the label.
    """
    count, doubtful = max(len(column.values) for column in columns), 0
    for size in range(min(MOST_ROWS, count - 2), 0, -1):
        labels = [(c, tail[-size], tail[-size - 1]) for c, tail in zip(columns, tails, strict=True)]
        labelled = any(_is_unlike(cell, above, column, size) for column, cell, above in labels)
        if is_matrix and not labelled:
            continue
        first = _evidence(columns, size, size)
        digits = first.sum(axis=0).max()
        needed = (
            CERTAIN_IF_LABELLED if labelled else CERTAIN if count - size >= FEWEST_ABOVE else np.inf
        )
        all_fit = digits >= 0 and all(
            _evidence(columns, size, back).sum(axis=0).max() >= 0 for back in range(1, size)
        )
        if all_fit and digits > needed:
            return Verdict(certain=size)
        # A last row may have another statistic in each column. That choice is worth a digit.
        mixed = np.maximum(first.max(axis=1) - 1, 0).sum() if size == 1 else 0
        if labelled or (max(digits if all_fit else 0, mixed) > DOUBTFUL and needed < np.inf):
            doubtful = doubtful or size
    return Verdict(doubtful=doubtful)


def _is_unlike(cell: str, above: str, column: Column, size: int) -> bool:
    """Whether it names a statistic, or is a word below dates or row numbers."""
    if not cells.is_label(cell) or cells.is_period(cell):
        return False
    if cells.is_number(above):  # below data, a word is a slip
        values = column.values[:-size]
        return bool(np.isfinite(values).all() and not_data(column.name, values))
    return cells.is_period(above) or bool(_STATISTIC.fullmatch(cell.strip()))


def _evidence(columns: Sequence[Column], size: int, back: int) -> Array:
    """Weigh the evidence that the row `back` from the end sums up those above the last `size`.

    For each column of data and each statistic, it is the digits of agreement, or −∞ where the two
    differ.
    """
    found, repeats, misses = [], np.array(True), 0
    for column in (c for c in columns if len(c.values) and c.values.dtype.kind != "c"):
        value, above = column.values[-back], column.values[:-size]
        if not np.isfinite(value) or len(known := above[np.isfinite(above)]) < 2:
            continue
        if not not_data(column.name, known):
            found.append(_agreement(value, known))
            repeats = repeats & (column.values == value)
            if (misses := misses + (1 if found[-1].max() < 0 else -1)) > 1:
                break  # as after two columns, for most rows of data
    if not found:
        return np.full((1, 1), -np.inf)
    return np.minimum(found, 0) if repeats.sum() > 1 else np.array(found)  # a copy proves nothing


def _agreement(value: float, known: Array) -> Array:
    k = len(known)
    places = np.interp(np.arange(5) * (k - 1) / 4, np.arange(k), np.sort(known))  # the quartiles
    variances = known.var() * np.array([1, k / (k - 1), 1 / (k - 1)])
    statistics = np.array(
        [(total := known.sum()), total / k, *places, *variances**0.5, *variances[:2], k]
    )
    resolution = min(map(_half_unit, known[:20].tolist()))
    shown = min(_half_unit(value), max(resolution, 5 * 10.0**-FEWEST_DIGITS * abs(value)))
    # The statistics may have been computed before the data were rounded to decimals.
    factors = np.array([k**0.5, *[1] * 9, *variances[:2] ** 0.5, 0])
    rounding = factors * resolution if resolution < 0.5 else 0
    errors = np.maximum(np.abs(statistics - value), min(shown, resolution))
    # A cell is near a statistic by chance if the data are dense there, and always if it is zero or
    # continues the row above.
    spread = max(places[3] - places[1], abs(value - places[2]), resolution)
    ties = (np.count_nonzero(known == value) - (resolution < 0.5)) / k
    continues = value == 0 or abs(value - known[-1]) <= 2.001 * min(shown, resolution)
    chance = np.clip(errors / spread, max(ties, continues), 1)
    return np.where(errors <= (shown + rounding) * 1.001, -np.log10(chance), -np.inf)


@lru_cache(maxsize=1024)
def _half_unit(value: float) -> float:
    """Half a unit of the value's last digit that is not zero, or what a sum is accurate to."""
    place = Decimal(str(value)).normalize().as_tuple().exponent
    return max(10.0 ** int(place) / 2, ACCURACY * abs(value), sys.float_info.min)
