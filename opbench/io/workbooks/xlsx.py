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


def read(path: Path, options: ReadOptions) -> Dataset:
    require_unpackable(path, KIND)
    with _workbook(path, data_only=True) as book:
        sheets = {
            s.title: Sheet(
                s.sheet_state == "visible", partial(_rows, s), partial(_checked, path, s, options)
            )
            for s in book.worksheets
        }
        return read_sheet(sheets, options)


@contextmanager
def _workbook(path: Path, data_only: bool) -> Iterator[Any]:
    with path.open("rb") as stream:
        with damage_named(KIND):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only)
        with closing(book):
            yield book


def _rows(sheet: Any, values_only: bool = True) -> Values:
    with damage_named(KIND):
        sheet.reset_dimensions()  # some programs declare wrong ones
        for line, row in enumerate(sheet.iter_rows(values_only=values_only), 1):
            if not values_only or row.count(None) < len(row):
                yield line, tuple(row)


def _checked(path: Path, sheet: Any, options: ReadOptions) -> Values:
    """The rows, with a mark for each formula that no program has computed."""
    with damage_named(KIND), zipfile.ZipFile(path) as archive:
        parts = (archive.read(name) for name in archive.namelist() if "sheets/" in name)
        has_formulas = any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts)
    if not has_formulas:
        yield from _rows(sheet)
        return
    with _workbook(path, data_only=False) as book:
        for (line, formulas), (_, row) in zip(
            _rows(book[sheet.title], False), _rows(sheet, False), strict=False
        ):
            # A formula that gave empty text has the type "str".
            values = [
                UNCOMPUTED
                if formula.data_type == "f" and cell.value is None and cell.data_type != "str"
                else cell.value
                for formula, cell in zip(formulas, row, strict=False)
            ]
            if UNCOMPUTED in values and options.columns is None and options.skip_columns is None:
                place = cell_name(line, values.index(UNCOMPUTED))
                raise ValueError(
                    f"there is a formula with no saved value in cell {place}; {RECOMPUTE}"
                )
            yield line, values
