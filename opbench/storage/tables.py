"""Tidy tables as CSV: numbers exact, and text that a spreadsheet will not run."""

import csv
import io
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..io.solutions import escape_formula

# A whole number with at most this many characters fits an int64.
LONGEST_INTEGER = 18


@dataclass(frozen=True)
class Schema:
    """The columns of a stored table, against which it is checked when it is loaded.

    A column that is not named here may be there or not, and holds numbers or text.

    Attributes
    ----------
    key
        The columns that identify a row. A table without them is all timings, and is not verified.
    numbers, text, flags
        The columns that must be there, by their type. The engine's `instance` is always text.
    optional
        Those of them that a table may lack.
    timed
        The columns that depend on the clock or the machine, which `verify` leaves out.
    further
        Prefixes of more columns that `verify` leaves out.
    timed_rows
        A flag that marks rows as timings.
    repeats
        Whether a row is repeated for each timed run.
    """

    name: str
    key: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    timed: tuple[str, ...] = ()
    further: tuple[str, ...] = ()
    timed_rows: str = ""
    repeats: bool = False

    def checked(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Convert a whole table's cells, and raise for a missing column or a bad number."""
        required = {*self.key, *self.numbers, *self.text, *self.flags} - set(self.optional)
        missing = required - set(cells)
        if missing:
            raise ValueError(f"it has no column {min(missing)!r}")
        return self.typed(cells)

    def typed(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Convert cells to their columns' types, which pandas would do by rounding and guessing."""
        return pd.DataFrame({name: self._column(name, list(cells[name])) for name in cells})

    def _column(self, name: str, cells: list[str]) -> Any:
        if name in self.text or name == "instance":
            return pd.Series([cell.removeprefix("'") for cell in cells], dtype=str)
        if name in self.flags:
            return np.array([cell.lower() == "true" for cell in cells], dtype=bool)
        if name in self.numbers:
            try:
                return _numbers(cells)
            except ValueError as error:
                raise ValueError(f"column {name!r}: {error}") from None
        values = [_number_or_text(cell) for cell in cells]
        return pd.Series(values, dtype=object).infer_objects()


def _numbers(cells: list[str]) -> np.ndarray:
    """Read integers if all cells are that, and else floats, with NaN for an empty cell."""
    if all(cell.lstrip("-").isdecimal() and len(cell) <= LONGEST_INTEGER for cell in cells):
        return np.array([int(cell) for cell in cells])
    return np.array([float(cell or "nan") for cell in cells])


def _number_or_text(cell: str) -> Any:
    for kind in int, float:
        with suppress(ValueError):
            return kind(cell)
    return {"": np.nan, "True": True, "False": False}.get(cell, cell.removeprefix("'"))


def to_csv(table: pd.DataFrame) -> bytes:
    """Write a table as CSV, with a ' before any text that a spreadsheet would run."""
    safe = table.rename(columns=escape_formula)
    for position, dtype in enumerate(safe.dtypes):  # by position, as two columns may share a name
        if dtype.kind == "O":
            cells = safe.iloc[:, position]
            safe.isetitem(position, [escape_formula(x) if isinstance(x, str) else x for x in cells])
    return safe.to_csv(index=False, lineterminator="\n").encode("utf-8", "replace")


def cells_of(content: bytes) -> pd.DataFrame:
    """Read the cells of a table's file, as text."""
    stream = io.StringIO(content.decode("utf-8-sig"), newline="")
    lines = [row for row in csv.reader(stream) if "".join(row).strip()]
    if not lines or len(lines[0]) < 2:
        raise ValueError("it has no comma-separated header")
    header, *rows = lines
    for number, row in enumerate(rows, 2):
        if len(row) != len(header):
            raise ValueError(f"line {number} has {len(row)} cells, not {len(header)}")
    columns = {name: [row[j] for row in rows] for j, name in enumerate(header)}
    return pd.DataFrame(columns, dtype=object)
