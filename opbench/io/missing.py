"""Rows with missing values, and numbers that may stand for one."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..solver.blas import Array
from ..solver.wording import counted, listing
from . import cells
from .dataset import Dataset
from .notes import name_lines
from .roles import option_for

# Advice names at most this many columns or values.
MAX_NAMED = 3

# A column's width is this many interquartile ranges, which span 90% of a Gaussian.
WIDTH_IN_INTERQUARTILES = 2.4
# An extreme may be a fill value if it lies this many widths from every other value.
FILL_GAP_IN_WIDTHS = 3
# A negative one in a column with no other negative value needs only this many.
NEGATIVE_FILL_GAP_IN_WIDTHS = 0.5
# The width is found from about this many rows, and needs at least this many different values.
WIDTH_SAMPLE_ROWS = 2000
MIN_DISTINCT_VALUES = 4

_WRITTEN_LIKE_A_FILL = re.compile(
    r"-?(\d)\1{2,}(\.\1+)?"  # one digit three times or more
    r"|-?9+\.99+|-99?(\.9)?"  # 9.99, -9 or -99.9
    r"|-?3276[78]|65535|-?214748364[78]"  # the limit of an integer type
    r"|.*e\+\d+"  # 1e+30
)


def is_marked(values: Array, marks: Sequence[str], decimal: str) -> Array:
    """Find the values that equal a number given with --missing, in their own precision."""
    numbers = [number for mark in marks for number in _readings(mark, decimal)]
    dtype = values.dtype if values.dtype.kind in "fc" else float
    with np.errstate(over="ignore"):
        return np.isin(values, np.array(numbers, dtype))


def _readings(mark: str, decimal: str) -> list[float]:
    """The numbers that a mark stands for. It may be written as in the file, or as in our advice."""
    as_in_file = cells.number(mark, decimal)
    if as_in_file is None or "," not in mark:
        readings = [as_in_file, cells.real(mark)]
    else:
        readings = [as_in_file]
    return [reading for reading in readings if isinstance(reading, float)]


def costliest(table: Array, names: Sequence[str]) -> str:
    """Name the columns that lack the most values, and the option that leaves them out."""
    gaps = (~np.isfinite(table)).sum(axis=0)
    worst = np.argsort(-gaps, kind="stable")[:MAX_NAMED]
    worst = worst[2 * gaps[worst] >= gaps.max()]
    counts = ", ".join(f"{names[j]!r} lacks {gaps[j]}" for j in worst)
    return f"of {len(table)} values, {counts}; see {option_for([names[j] for j in worst])}"


def drop_missing(dataset: Dataset) -> None:
    """Drop the rows or matrices that are not finite, with a warning if those are most."""
    array = dataset.array
    is_kept = np.isfinite(array).all(axis=tuple(range(1, array.ndim)))
    if is_kept.all():
        return
    is_table = array.ndim == 2
    cause = f"; {costliest(array, dataset.names)}" if is_table else ""
    if not is_kept.any():
        raise ValueError(f"every row has a missing or unreadable value{cause}")

    dropped = np.flatnonzero(~is_kept)
    dataset.array = array[is_kept]
    if dataset.lines is None:
        where = listing("position", dropped)
    else:
        where = name_lines(dataset.lines[dropped].tolist())
        dataset.lines = dataset.lines[is_kept]
    what = counted(len(dropped), "row" if is_table else "sample")
    note = f"dropped {what} with missing or unreadable values: {where}"
    if 2 * len(dropped) > len(array):
        note = f"warning: {note}, which is over half{cause}"
    dataset.notes.append(note)


def fill_values(table: Array, names: Sequence[str]) -> list[str]:
    """Warn once if columns have extremes that no measurement would give."""
    if table.dtype.kind in "bc":
        return []
    found = list(_implausible_extremes(table))
    if not found:
        return []
    marks = list(dict.fromkeys(text for _, text in found))[:MAX_NAMED]
    columns = list(dict.fromkeys(repr(names[j]) for j, _ in found))
    options = " ".join(f"--missing={mark}" for mark in marks)
    return [
        f"warning: used {', '.join(marks)} in {listing('column', columns, MAX_NAMED)}, which may "
        f"mark missing values; if so, pass {options}"
    ]


def _implausible_extremes(table: Array) -> Iterator[tuple[int, str]]:
    """Yield the column and the text of each minimum or maximum that may be a fill value.

    It stands apart, and is either written like 999, or is negative and repeats.
    """
    for extremes in table.min(axis=0), table.max(axis=0):
        for j, extreme in enumerate(extremes):
            column = table[:, j]
            text = str(extreme).removesuffix(".0")
            is_suspect = _WRITTEN_LIKE_A_FILL.fullmatch(text) or (
                extreme < 0 and (_repeats(extreme, column) or _repeats(extreme, extremes))
            )
            if is_suspect and _stands_apart(extreme, column):
                yield j, text


def _repeats(value: float, values: Array) -> bool:
    return bool(np.count_nonzero(values == value) > 1)


def _stands_apart(extreme: float, column: Array) -> bool:
    """Whether the gap between an extreme and the column's other values is wide, for that column."""
    others = column[column != extreme].astype(float)
    stride = len(others) // WIDTH_SAMPLE_ROWS + 1
    distinct = np.unique(others[::stride])
    if len(distinct) < MIN_DISTINCT_VALUES:
        return False
    lower, upper = np.percentile(distinct, [25, 75])
    width = WIDTH_IN_INTERQUARTILES * (upper - lower)
    gap = np.abs(others - extreme).min()
    if extreme < 0 <= others.min():
        return bool(gap > NEGATIVE_FILL_GAP_IN_WIDTHS * width)
    return bool(gap > FILL_GAP_IN_WIDTHS * width)
