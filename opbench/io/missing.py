"""Rows with missing values, and numbers that may stand for one."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..solver.blas import Array
from ..solver.wording import listing
from .dataset import Dataset
from .roles import option_for

MOST_NAMED = 3  # columns, in advice
# A fill value lies this many times further from its neighbour than the column is wide. A negative
# one in a column with no others needs only half of that width. The width is in interquartile ranges
# of the different values, and spans 90% of a Gaussian.
FILL_WIDTHS, WIDTH = 3, 2.4
SAMPLE_ROWS = 2000  # are enough to find the width
# One digit three times or more, -9 or -99, or the limit of a type.
_TYPED = re.compile(
    r"-?(\d)\1{2,}(\.\1+)?|-?9+\.99+|-99?(\.9)?|-?3276[78]|65535|-?214748364[78]|.*e\+\d+"
)


def costliest(table: Array, names: Sequence[str]) -> str:
    """The columns that lack the most values, and the option that leaves them out."""
    gaps = (~np.isfinite(table)).sum(axis=0)
    worst = [j for j in np.argsort(-gaps, kind="stable")[:MOST_NAMED] if 2 * gaps[j] >= gaps.max()]
    counts = ", ".join(f"{names[j]!r} lacks {gaps[j]}" for j in worst)
    return f"of {len(table)} values, {counts}; see {option_for([names[j] for j in worst])}"


def drop_missing(dataset: Dataset) -> None:
    """Drop the rows or matrices that are not finite, with a warning if those are most."""
    array = dataset.array
    whole = np.isfinite(array).all(axis=tuple(range(1, array.ndim)))
    if whole.all():
        return
    cause = f"; {costliest(array, dataset.names)}" if array.ndim == 2 else ""
    if not whole.any():
        raise ValueError(f"every row has a missing or unreadable value{cause}")
    where = (
        listing("position", np.flatnonzero(~whole))
        if dataset.lines is None
        else listing("line", dataset.lines[~whole])
    )
    noun = "row(s)" if array.ndim == 2 else "matrices"
    note = f"dropped {(~whole).sum()} {noun} with missing or unreadable values"
    is_most = 2 * whole.sum() < len(array)
    dataset.notes.append(
        f"warning: {note}, which is over half{cause}" if is_most else f"{note}: {where}"
    )
    dataset.array = array[whole]
    dataset.lines = None if dataset.lines is None else dataset.lines[whole]


def fill_values(table: Array, names: Sequence[str]) -> list[str]:
    """Warn once if columns have extremes that no measurement would give."""
    found = [] if table.dtype.kind in "bc" else list(_implausible(table))
    if not found:
        return []
    marks = list(dict.fromkeys(text for _, text in found))[:MOST_NAMED]
    where = listing("column", list(dict.fromkeys(repr(names[j]) for j, _ in found)), MOST_NAMED)
    options = " ".join(f"--missing={text}" for text in marks)
    return [
        f"warning: used {', '.join(marks)} in {where}, which may mark missing values; if so, "
        f"pass {options}"
    ]


def _implausible(table: Array) -> Iterator[tuple[int, str]]:
    """Extremes that stand apart, and are written like 999, or are negative and repeat."""
    for ends in table.min(axis=0), table.max(axis=0):
        for j, end in enumerate(ends):
            text, column = str(end).removesuffix(".0"), table[:, j]
            typed = _TYPED.fullmatch(text)
            if not (
                typed
                or (end < 0 and np.count_nonzero(column == end) + np.count_nonzero(ends == end) > 2)
            ):
                continue
            others = column[column != end].astype(float)
            if len(usual := np.unique(others[:: len(others) // SAMPLE_ROWS + 1])) > 3:
                width, gap = (
                    WIDTH * np.ptp(np.percentile(usual, [25, 75])),
                    np.abs(others - end).min(),
                )
                if gap > (width / 2 if end < 0 <= others.min() else FILL_WIDTHS * width):
                    yield j, text
