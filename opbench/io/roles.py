"""Which numbers are no data: row numbers, dates, names, and marks for a missing value.

Each is judged by its values and its neighbours as well as its name. What is surely no data is
skipped, with a note. What is doubtful stays, with a note that names the flag to settle it.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..solver.blas import Array
from ..solver.wording import listing
from . import cells

_ROW_NAMES = re.compile(r"Unnamed: 0(\.\d+)?|row[ _.]?names?|\.\.\.1|__index_level_\d+__", re.I)
_IDENTIFIER = re.compile(r"(?i:(.*[ _.])?id)|.*[a-z]I[Dd]")
_COUNTER = re.compile(
    r"(row|obs|sample|case|record)?[ _.]?(index|idx|no|nr|num|number|#)?\.?", re.I
)
_CALENDAR = re.compile(
    r"(.*[ _.])?(date|datum|datetime|timestamp|year|yr|jahr|month|quarter|week|day|yyyy(mm(dd)?)?)",
    re.I,
)
_TIME = re.compile(r"t|time|period|epoch|seconds|time[ _.(\[].*", re.I)
_HEADING = re.compile(r"name|label|country|region|state|ticker|symbol|series|category", re.I)
_SENTINEL = re.compile(r"-9+(\.9+)?|9{3,}(\.9+)?|99\.99|-?(1e\+[23]\d|32767|32768)|-8{3,}|-7{3,}")


@dataclass
class Column:
    """`name` is empty if it has none. The counts are of distinct cells that are not missing."""

    name: str
    number: int
    values: Array
    labels: int = 0
    ranges: int = 0
    others: int = 0  # numbers, and attempts at them
    blank: bool = False

    @property
    def key(self) -> str:
        """What --columns and the results call it."""
        return self.name or str(self.number)

    @property
    def title(self) -> str:
        """What messages call it."""
        return f"column {self.number}" + f" ({self.name!r})" * bool(self.name)


def data_columns(columns: Sequence[Column], named: bool, notes: list[str]) -> list[Column]:
    """Those that hold data. `named` says whether the table has a header."""
    used: list[Column] = []
    for j, column in enumerate(columns):
        first = all(earlier.blank for earlier in columns[:j]) and j + 1 < len(columns)
        if reason := _not_numbers(column, first and named) or _not_data(
            column, first, len(columns)
        ):
            if reason == "row numbers" and not named:
                raise ValueError(
                    f"{column.title} counts the rows, and has no name to say whether it is data; "
                    f"pass --columns {j + 2}-{len(columns)} or --columns {j + 1}-{len(columns)}"
                )
            notes.append(
                f"skipped {column.title}: {reason}"
                + " (--columns would keep it)" * (column.others > column.labels)
            )
            continue
        used.append(column)
        if len(columns) > 1 and (doubt := _doubt(column)):
            notes.append(f"warning: {column.title} {doubt}, but was used; --columns settles it")
    if not used:
        raise ValueError("none of its columns holds data" + f" ({'; '.join(notes)})" * bool(notes))
    return used


def _not_numbers(column: Column, first_named: bool) -> str:
    """One number makes a column data, so that a slip in another cell is an error."""
    if column.blank and not column.name:
        return "empty"
    if (column.labels and not column.others) or column.ranges > column.others:
        return "labels or dates"
    if (first_named and not column.name) or _ROW_NAMES.fullmatch(column.name):
        return "row names"
    return ""


def _not_data(column: Column, first: bool, width: int) -> str:
    name, values = column.name, column.values[np.isfinite(column.values)]
    if width == 1 or values.dtype.kind == "c" or not len(values):
        return ""
    whole, steps = bool((values == np.rint(values)).all()), np.diff(values)
    ordered, long = bool((steps >= 0).all() or (steps <= 0).all()), len(values) > 4
    if whole and _IDENTIFIER.fullmatch(name):
        return "identifiers"
    counter = bool(name and _COUNTER.fullmatch(name))
    if whole and long and (first or counter) and values[0] in (0, 1) and (steps == 1).all():
        return "row numbers"
    if whole and long and counter and (steps > 0).all() and np.median(steps) == 1:
        return "row numbers"
    calendar = _calendar(values) if whole else ""
    if _CALENDAR.fullmatch(name) and (calendar or (ordered and (whole or _is_even(values)))):
        return "dates"
    if name.lower() in ("date", "datetime", "timestamp") and values.min() > 1e4:
        return "dates"  # as a spreadsheet or a clock counts them
    if long and ordered and steps.any() and calendar in ("months", "days"):
        return "dates"
    if long and first and calendar == "years" and (np.abs(steps) == 1).all() and ordered:
        return "dates"
    if _TIME.fullmatch(name) and _is_even(values):
        return "a time axis"
    return ""


def _doubt(column: Column) -> str:
    values = column.values[np.isfinite(column.values)]
    if values.dtype.kind == "c" or len(values) <= 4:
        return ""
    if _is_even(values):
        return "runs in equal steps like an index"
    if _CALENDAR.fullmatch(column.name) or (column.name and _COUNTER.fullmatch(column.name)):
        return "is named like a date or a row number" * bool((values == np.rint(values)).all())
    return ""


def _is_even(values: Array) -> bool:
    steps = np.diff(values)
    return len(steps) > 3 and bool(np.ptp(steps) < 0.03 * np.abs(steps).min())


def _calendar(values: Array) -> str:
    """Whether whole numbers are all like 2024, 202412 or 20241231."""
    for kind, limits in ("years", []), ("months", [12]), ("days", [31, 12]):
        rest, valid = values, True
        for limit in limits:
            rest, part = np.divmod(rest, 100)
            valid &= bool(((part >= 1) & (part <= limit)).all())
        if valid and rest.min() >= 1600 and rest.max() <= 2200:
            return kind
    return ""


def is_heading(cell: str) -> bool:
    """Whether it is a usual name for a column of labels or dates."""
    return any(
        kind.fullmatch(cell.strip()) for kind in (_HEADING, _CALENDAR, _IDENTIFIER, _ROW_NAMES)
    )


def numbers_are_names(
    line: int, row: list[str], body: list[list[str]], numeric: list[int], notes: list[str]
) -> bool:
    """Whether a first row with numbers is a header, as with years, tickers or pandas' 0, 1, 2."""
    body = [other for other in body if other is not row]
    if not body:
        return False
    if len(row) == len(body[0]) - 1:  # R's row names, with numbered columns
        return row == [str(j + 1) for j in range(len(row))]
    for j, cell in enumerate(row[: len(body[0])]):
        below = [other[j] for other in body]
        if j not in numeric and cells.is_label(cell):
            dated = all(map(cells.is_date, below)) and not cells.is_date(cell)
            if dated or (is_heading(cell) and cell not in below):
                return True
    indexed = len(row) > 1 and (not row[0] or bool(_ROW_NAMES.fullmatch(row[0])))
    own = [j for j in numeric if j < len(row) and not (indexed and j == 0)]
    if len(own) > 1 and own[0] == 0 and is_heading(row[0]):  # over dates such as 202401
        return True
    if len(own) < 2 - indexed or not all(row[j].strip().isdecimal() for j in own):
        return False
    values = np.array([float(row[j]) for j in own])
    others = [other[j].strip().lstrip("-") for other in body for j in own]
    fractions = sum(not cell.isdecimal() for cell in others) > len(others) / 2
    counting = (values == np.arange(len(values))).all()
    if counting and (indexed or fractions):
        return True
    rising = all(a < b for a, b in itertools.pairwise(values))
    if rising and _calendar(values) and (len(values) > 2 or len(own) < len(row)):
        alike = sum(
            cell.isdecimal() and bool(_calendar(np.array([float(cell)]))) for cell in others
        )
        if 2 * alike < len(others):
            return True
    doubt = f"line {line} could be column names or data"
    if (counting and len(values) > 2) or (
        rising and fractions and (len(values) > 2 or values[0] > 999)
    ):
        raise ValueError(f"{doubt}; pass --header or --no-header")
    if fractions and len(set(values)) == len(values) > 2:
        notes.append(f"warning: {doubt}, and was read as data; --header or --no-header settles it")
    return False


def sentinels(table: Array, names: Sequence[str]) -> Iterator[str]:
    """Warnings of values such as -999 that stand far apart from the rest of their columns."""
    found: dict[str, list[str]] = {}
    if table.dtype.kind == "c" or len(table) < 4:
        return
    for extreme in table.min(axis=0), table.max(axis=0):
        for j in np.flatnonzero(np.abs(extreme) >= 9).tolist():
            if _SENTINEL.fullmatch(text := f"{extreme[j]:.7g}"):
                rest = table[table[:, j] != extreme[j], j].astype(float)
                if not rest.size or np.abs(rest - extreme[j]).min() > _width(rest) * (
                    3 if len(text) < 4 else 1
                ):
                    found.setdefault(text, []).append(repr(names[j]))
    for text, columns in found.items():
        yield (
            f"warning: {text} stands apart in {listing('column', columns)} and may mark a missing "
            f"value, but was used; pass --missing={text} if it does"
        )


def _width(values: Array) -> float:
    """Their usual range, which other marks among them hardly widen."""
    return 4 * float(np.median(np.abs(values - np.median(values))))
