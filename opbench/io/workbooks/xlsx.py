"""An .xlsx workbook. Formulas count with the values that were last computed for them."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl

from ..cells import RECOMPUTE, UNCOMPUTED
from ..dataset import Dataset, ReadOptions, damage_named
from . import Sheet, Values, cell_name, read_sheet, require_unpackable

KIND = "an .xlsx workbook"

_FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >]")


def read(path: Path, options: ReadOptions) -> Dataset:
    """Read one sheet."""
    require_unpackable(path, KIND)
    with _workbook(path, data_only=True) as book:
        sheets = {
            sheet.title: Sheet(
                visible=sheet.sheet_state == "visible",
                rows=partial(_rows, sheet),
                checked=partial(_checked_rows, path, sheet, options),
            )
            for sheet in book.worksheets
        }
        return read_sheet(sheets, options)


@contextmanager
def _workbook(path: Path, data_only: bool) -> Iterator[Any]:
    """Open a workbook with the saved values of its formulas, or with the formulas themselves."""
    with path.open("rb") as stream:
        with damage_named(KIND):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only)
        with closing(book):
            yield book


def _every_row(sheet: Any, values_only: bool) -> Iterator[Any]:
    with damage_named(KIND):
        sheet.reset_dimensions()  # some programs declare wrong ones
        yield from sheet.iter_rows(values_only=values_only)


def _rows(sheet: Any) -> Values:
    for line, row in enumerate(_every_row(sheet, values_only=True), 1):
        if row.count(None) < len(row):
            yield line, tuple(row)


def _has_formulas(path: Path) -> bool:
    with damage_named(KIND), zipfile.ZipFile(path) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if "sheets/" in name)
        return any(map(_FORMULA_TAG.search, sheets))


def _checked_rows(path: Path, sheet: Any, options: ReadOptions) -> Values:
    """Yield the rows, with a mark for each formula that no program has computed."""
    if not _has_formulas(path):
        yield from _rows(sheet)
        return
    with _workbook(path, data_only=False) as book:
        written_rows = _every_row(book[sheet.title], values_only=False)
        saved_rows = _every_row(sheet, values_only=False)
        for line, (written, saved) in enumerate(zip(written_rows, saved_rows, strict=False), 1):
            values = list(map(_value, written, saved))
            if UNCOMPUTED in values and not options.chooses_columns:
                place = cell_name(line, values.index(UNCOMPUTED))
                raise ValueError(
                    f"there is a formula with no saved value in cell {place}; {RECOMPUTE}"
                )
            yield line, values


def _value(written: Any, saved: Any) -> Any:
    """The value of a cell, given that cell with its formula and with its saved value."""
    is_formula = written.data_type == "f"
    gave_empty_text = saved.data_type == "str"
    if is_formula and saved.value is None and not gave_empty_text:
        return UNCOMPUTED
    return saved.value
