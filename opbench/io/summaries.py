"""Last rows that sum up the table, such as a total or a mean. Only what is certain is skipped.

A stray total gets little weight in a robust fit, while lost observations change the answer. So a
doubtful row is kept, with a warning.

Evidence is counted in digits. If an observation would come as close to a statistic of its column
with the chance p, a cell that does so gives −log₁₀ p digits. The digits of a row's cells add up,
and a cell that differs from the statistic gives −∞.
"""

import math
import re
import sys
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..solver.blas import Array
from . import cells
from .notes import Verdict
from .roles import Column, not_data

# At most this many rows sum up a table. pandas' describe() has 8.
MAX_SUMMARY_ROWS = 10
# Without a label, a summary needs this many rows above it. Fewer agree with anything too easily.
MIN_ROWS_ABOVE = 4

# Rows are skipped if their digits exceed this: a coincidence of one in a million.
CERTAIN_DIGITS = 6
# Under a label such as Total, the numbers need only not contradict it.
CERTAIN_DIGITS_IF_LABELLED = 1
# Rows get a warning if their digits exceed this.
DOUBTFUL_DIGITS = 4
# A cell that may be any of the dozen statistics fits about ten times as easily.
DIGITS_FOR_FREE_CHOICE = 1

# A sum in double precision is taken to be accurate to this share of itself.
SUM_ACCURACY = 1e-12
# A round number such as 5000 is taken to show this many digits, and not only one.
MIN_SHOWN_DIGITS = 3
# This many values show the last digit to which a column was rounded.
RESOLUTION_SAMPLE = 20
# Half a unit of the last digit of a whole number.
WHOLE_NUMBER_RESOLUTION = 0.5
# Widens each bound, so that binary rounding does not decide a case that lies exactly on it.
SLACK = 1.001

_STATISTIC_LABEL = re.compile(r"(grand )?(totals?|sum|mean|average|median)\W*", re.I)

Evidence = dict[str, float]  # the digits that one cell gives for being each statistic, by name


class Statistic(NamedTuple):
    """A statistic of a column. Errors of size ε in the data move it by about `sensitivity` · ε."""

    value: float
    sensitivity: float = 1


def judge(columns: Sequence[Column], last_rows: Sequence[list[str]], is_matrix: bool) -> Verdict:
    """Count the last rows that sum up those above. `last_rows` has the end of the table as text.

    They are certain if in each of them one statistic fits every column, and the first has either
    a label unlike those above it, or enough digits. In a matrix it must have the label.
    """
    row_count = max(len(column.values) for column in columns)
    doubtful = 0
    for size in range(min(MAX_SUMMARY_ROWS, row_count - 2), 0, -1):
        first = row_count - size
        labelled = any(
            _is_summary_label(cell, above, column.name, column.values[:first])
            for cell, above, column in zip(
                last_rows[-size], last_rows[-size - 1], columns, strict=True
            )
        )
        if not labelled and (is_matrix or first < MIN_ROWS_ABOVE):
            continue

        evidence = _row_evidence(columns, first, data_rows=first)
        digits = _digits_for_one_statistic(evidence)
        if digits >= 0 and not _later_rows_fit(columns, first, row_count):
            digits = -math.inf
        if digits > (CERTAIN_DIGITS_IF_LABELLED if labelled else CERTAIN_DIGITS):
            return Verdict(certain=size)

        if size == 1:  # a last row may have the sum of one column and the mean of another
            digits = max(digits, _digits_for_any_statistics(evidence))
        if labelled or digits > DOUBTFUL_DIGITS:
            doubtful = max(doubtful, size)
    return Verdict(doubtful=doubtful)


def _is_summary_label(cell: str, cell_above: str, column_name: str, values_above: Array) -> bool:
    """Whether a cell names a statistic, or is a word below dates or row numbers."""
    if not cells.is_label(cell) or cells.is_period(cell):
        return False
    if cells.is_number(cell_above):  # below data, a word is a slip
        return bool(np.isfinite(values_above).all() and not_data(column_name, values_above))
    return cells.is_period(cell_above) or bool(_STATISTIC_LABEL.fullmatch(cell.strip()))


def _later_rows_fit(columns: Sequence[Column], first: int, row_count: int) -> bool:
    """Whether each row after the `first` of a summary is a statistic of the same data."""
    return all(
        _digits_for_one_statistic(_row_evidence(columns, row, data_rows=first)) >= 0
        for row in range(first + 1, row_count)
    )


def _digits_for_one_statistic(row: list[Evidence]) -> float:
    """The digits for the one statistic that fits all cells of a row best."""
    if not row:
        return -math.inf
    return max(sum(cell[name] for cell in row) for name in row[0])


def _digits_for_any_statistics(row: list[Evidence]) -> float:
    """The digits if each cell of a row may be another statistic, or none."""
    return sum(max(max(cell.values()) - DIGITS_FOR_FREE_CHOICE, 0) for cell in row)


def _row_evidence(columns: Sequence[Column], row: int, data_rows: int) -> list[Evidence]:
    """Compare a row with the first `data_rows` rows, in each column of real data."""
    found = []
    fits = misses = 0
    is_copy = np.array(True)  # for each row, whether it equals this one in the columns so far
    for column in columns:
        if not len(column.values) or np.iscomplexobj(column.values):
            continue
        value = column.values[row]
        data = column.values[:data_rows]
        data = data[np.isfinite(data)]
        if not np.isfinite(value) or len(data) < 2 or not_data(column.name, data):
            continue
        evidence = _cell_evidence(value, data)
        found.append(evidence)
        is_copy = is_copy & (column.values == value)
        if max(evidence.values()) >= 0:
            fits += 1
        else:
            misses += 1
        if misses > fits + 1:
            break  # most rows of data end here, after two columns
    if is_copy.sum() > 1:  # a copy of the largest row equals the maximum, and proves nothing
        return [{name: min(digits, 0) for name, digits in cell.items()} for cell in found]
    return found


def _statistics(data: Array) -> dict[str, Statistic]:
    """What a summary row may hold."""
    count = len(data)
    places = np.linspace(0, count - 1, 5)
    minimum, lower, median, upper, maximum = np.interp(places, np.arange(count), np.sort(data))
    variance = data.var()
    sample_variance = variance * count / (count - 1)
    return {
        "count": Statistic(count, sensitivity=0),
        "sum": Statistic(data.sum(), sensitivity=count**0.5),
        "mean": Statistic(data.mean()),
        "minimum": Statistic(minimum),
        "lower quartile": Statistic(lower),
        "median": Statistic(median),
        "upper quartile": Statistic(upper),
        "maximum": Statistic(maximum),
        "variance": Statistic(variance, sensitivity=variance**0.5),
        "sample variance": Statistic(sample_variance, sensitivity=sample_variance**0.5),
        "standard deviation": Statistic(variance**0.5),
        "sample standard deviation": Statistic(sample_variance**0.5),
        "standard error": Statistic((sample_variance / count) ** 0.5),
    }


def _cell_evidence(value: float, data: Array) -> Evidence:
    """Weigh, for each statistic of a column's `data`, the evidence that `value` is that one."""
    statistics = _statistics(data)

    # How far rounding may have moved the data, and the cell.
    data_resolution = min(map(_half_unit, data[:RESOLUTION_SAMPLE].tolist()))
    coarsest = max(data_resolution, 5 * 10.0**-MIN_SHOWN_DIGITS * abs(value))
    cell_resolution = min(_half_unit(value), coarsest)
    resolution = min(cell_resolution, data_resolution)
    # A statistic may have been computed before the data were rounded. Whole numbers are exact.
    has_decimals = data_resolution < WHOLE_NUMBER_RESOLUTION
    data_error = data_resolution if has_decimals else 0

    # An observation comes within d of a statistic with the chance d / spread.
    interquartile = statistics["upper quartile"].value - statistics["lower quartile"].value
    spread = max(interquartile, abs(value - statistics["median"].value), data_resolution)
    # But a value is no surprise if it is zero, continues the row above, or is common in the data.
    if value == 0 or abs(value - data[-1]) <= 2 * resolution * SLACK:
        least_chance = 1.0
    else:
        ties = int(np.count_nonzero(data == value))
        if has_decimals:
            ties -= 1  # a minimum, a median or a maximum is itself one of the data
        least_chance = ties / len(data)

    evidence = {}
    for name, statistic in statistics.items():
        distance = max(abs(statistic.value - value), resolution)
        tolerance = cell_resolution + statistic.sensitivity * data_error
        if distance <= tolerance * SLACK:
            chance = min(max(distance / spread, least_chance), 1)
            evidence[name] = -np.log10(chance)
        else:
            evidence[name] = -math.inf
    return evidence


@lru_cache(maxsize=1024)
def _half_unit(value: float) -> float:
    """Half a unit of the value's last digit that is not zero, or what a sum is accurate to."""
    place = Decimal(str(value)).normalize().as_tuple().exponent
    return max(10.0 ** int(place) / 2, SUM_ACCURACY * abs(value), sys.float_info.min)
