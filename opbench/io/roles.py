"""Which columns are no data, and which values may stand for a missing one.

The numbers decide, and a name only supports them. Each decision is a note that names the option
which overrules it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..solver.blas import Array
from ..solver.wording import listing

ROW_NAMES = re.compile(r"Unnamed: 0(\.\d+)?|row[ _.]?names?|\.\.\.1|__index_level_\d+__", re.I)
IDENTIFIER = re.compile(r"(?i:(.*[ _.])?id)|.*[a-z]I[Dd]")
CALENDAR = re.compile(
    r"(.*[ _.])?(date|datum|datetime|timestamp|year|yr|jahr|month|quarter|week|day|yyyy(mm(dd)?)?)",
    re.I,
)
_STAMPS = "date", "datetime", "timestamp"
# An axis has at least five values. Either this share of its steps is within a tenth of the median
# step, which allows for gaps; or it stays near a straight line, which allows for jitter and
# rounding. Sorted random values stray from that line by about 0.9 √k steps, and hardly ever by as
# little as this.
SHORTEST_AXIS, EQUAL_STEPS, STEP_TOLERANCE, STRAYING, STRAYING_IF_SHORT = 5, 0.75, 0.1, 0.25, 0.03
# A fill value is this many times further from the next value inwards than the width of the column,
# and this many of its smallest steps. A negative one in a column with no others needs only half of
# that width. The width is in interquartile ranges, and spans 90% of a Gaussian.
FILL_WIDTHS, FILL_STEPS, WIDTH = 3, 20, 2.4
# A fill value is typed, and so is no longer than -2147483648, or it is the huge limit of some type.
LONGEST_FILL, HUGE = 11, 1e15
MOST_FILLS = 3  # at one end of a column; more values beyond a gap are a cluster of data
SAMPLE_ROWS = 2000  # are enough to find the width


@dataclass
class Column:
    """`name` is empty if it has none. The counts are of distinct cells that are not missing."""

    name: str
    number: int
    values: Array
    labels: int = 0
    ranges: int = 0
    others: int = 0  # numbers, and attempts at them
    remarks: dict[str, None] = field(default_factory=dict)  # on how its numbers were formatted

    @property
    def key(self) -> str:
        """What --columns and the results call it."""
        return self.name or str(self.number)

    @property
    def title(self) -> str:
        """What messages call it."""
        return f"column {self.number}" + f" ({self.name!r})" * bool(self.name)


def select(
    columns: Sequence[Column], chosen: list[int] | None, named: bool, notes: list[str]
) -> list[int]:
    """The positions that the user chose, or else those of the columns that hold data. `named` says
    whether the table has a header."""
    if chosen is None:
        first = next((c for c in columns[:-1] if c.name or c.labels or c.others), None)
        reasons = [_not_numbers(c, named and c is first) for c in columns]
        finer = [
            reason or not_data(c.name, c.values) for reason, c in zip(reasons, columns, strict=True)
        ]
        reasons = reasons if all(finer) else finer  # a table of axes alone is meant as it is
    else:
        reasons = ["" if j in chosen else "not chosen" for j in range(len(columns))]
    for c, reason in zip(columns, reasons, strict=True):
        if reason:
            notes.append(
                f"skipped {c.title}: {reason}"
                + " (--columns would keep it)" * (chosen is None and not c.labels)
            )
        elif c.remarks:
            notes.append(f"read {c.title} {' and '.join(c.remarks)} (--columns can leave it out)")
        elif (
            chosen is None and CALENDAR.fullmatch(c.name) and (c.values == np.rint(c.values)).all()
        ):
            notes.append(
                f"warning: {c.title} is named like a date, but was used; --columns settles it"
            )
    if all(reasons):
        raise ValueError(f"none of its columns holds data ({'; '.join(notes)})")
    return chosen or [j for j, reason in enumerate(reasons) if not reason]


def _not_numbers(column: Column, first_named: bool) -> str:
    """One number makes a column data, so that a slip in another cell is an error."""
    if not column.others or column.ranges > column.others:
        return "labels or dates" if column.labels else "no values"
    return "row names" * bool((first_named and not column.name) or ROW_NAMES.fullmatch(column.name))


def not_data(name: str, values: Array) -> str:
    """Why these numbers are an axis, dates or identifiers; or "" if they are data."""
    values = values[np.isfinite(values)]
    first = values[:SHORTEST_AXIS].real.tolist()  # which show most data for what they are
    unordered = first not in (sorted(first), sorted(first, reverse=True))
    if (
        values.dtype.kind == "c"
        or not first
        or (unordered and first[0] % 1 and name.lower() not in _STAMPS)
    ):
        return ""
    whole, steps = bool((values == np.rint(values)).all()), np.diff(values)
    ordered, dates = (steps >= 0).all() or (steps <= 0).all(), calendar(values) if whole else ""
    long = ordered and len(values) >= SHORTEST_AXIS and values[0] != values[-1]
    if long and _is_even(values, np.abs(steps)):
        return "an axis, as it runs in equal steps"
    stamps = name.lower() in _STAMPS and values.min() > 1e4
    supported = CALENDAR.fullmatch(name) and (dates or (ordered and whole))
    if (long and dates in ("months", "days")) or supported or stamps:
        return "dates"
    return "identifiers" * bool(whole and IDENTIFIER.fullmatch(name))


def _is_even(values: Array, steps: Array) -> bool:
    k, usual = len(values), np.median(steps)
    equal = steps.all() and np.mean(np.abs(steps - usual) <= STEP_TOLERANCE * usual) > EQUAL_STEPS
    straying = np.abs(values - np.linspace(values[0], values[-1], k)).max() / steps.mean()
    return bool(equal or straying <= min(STRAYING * k**0.5, STRAYING_IF_SHORT * k))


def calendar(values: Array) -> str:
    """Whether whole numbers are all like 2024, 202412 or 20241231."""
    for kind, limits in ("years", []), ("months", [12]), ("days", [31, 12]):
        rest, valid = values, values.min() >= 1600
        for limit in limits if valid else ():
            rest, part = np.divmod(rest, 100)
            valid &= ((part >= 1) & (part <= limit)).all()
        if valid and rest.min() >= 1600 and rest.max() <= 2200:
            return kind
    return ""


def fill_values(table: Array, names: Sequence[str]) -> Iterator[str]:
    """Warnings of values that stand far outside the rest of their columns, and that repeat in the
    table or are written like 999. 0 and 1 are too common to be such marks."""
    found: dict[str, list[str]] = {}
    for j, value in () if table.dtype.kind in "bc" else _outlying_values(table):
        text = str(value).removesuffix(".0")
        if value not in (0, 1) and (len(text) <= LONGEST_FILL or abs(float(value)) > HUGE):
            copies = min(2, int(np.count_nonzero(table[:, j] == value)))
            found.setdefault(text, []).extend([names[j]] * copies)
    for text, columns in found.items():
        if len(columns) > 1 or re.fullmatch(r"-?9[9.]+9", text):
            where = listing("column", list(map(repr, dict.fromkeys(columns))))
            yield (
                f"warning: {text} stands apart in {where} and may mark a missing value, but was "
                f"used; pass --missing={text} if it does"
            )


def _outlying_values(table: Array) -> Iterator[tuple[int, np.number]]:
    """The few distinct values at either end of each column that a wide gap separates from the
    others, with the column's position."""
    sample = table[:: len(table) // SAMPLE_ROWS + 1]
    for j, (least, most) in enumerate(
        zip(table.min(0).tolist(), table.max(0).tolist(), strict=True)
    ):
        usual, column = np.unique(sample[:, j]), table[:, j]
        if (count := len(usual)) < 4:
            continue
        low, middle, high = usual[[count // 4, count // 2, -1 - count // 4]].tolist()
        width = WIDTH * (high - low)
        if most - least < FILL_WIDTHS * width and not least < 0 <= usual[1]:
            continue  # no gap can be wide enough
        gap = max(FILL_WIDTHS * width, FILL_STEPS * np.diff(usual.astype(float)).min())
        for outwards in np.unique(column[column <= low])[::-1], np.unique(column[column >= high]):
            ends = outwards[-MOST_FILLS - 1 :]
            inner, outer = ends[:-1].astype(float), ends[1:].astype(float)
            needed = np.maximum(gap, FILL_WIDTHS * np.abs(inner - middle))  # as in a heavy tail
            needed[(outer == least) & (outer < 0) & (inner >= 0)] = width / 2
            apart = np.logical_or.accumulate(np.abs(outer - inner) > needed)
            yield from ((j, value) for value in ends[1:][apart])
