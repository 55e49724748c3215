"""An .xls workbook of Excel 97 to 2003."""

import io
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...solver.checks import require_memory
from ..cells import UNCOMPUTED
from ..dataset import Dataset, ReadOptions, damage_named, optional
from . import Sheet, Values, read_sheet

GROWTH = 8  # a number takes 6 bytes or more in the file, and about 40 as a Python object


def read(path: Path, options: ReadOptions) -> Dataset:
    xlrd = optional("xlrd", "an .xls workbook", "xls")
    require_memory((GROWTH * path.stat().st_size // 8,), "the unpacked workbook")
    with damage_named("an .xls workbook without a password"):
        # Ragged rows take no room for the cells that a sheet only declares.
        book = xlrd.open_workbook(path, io.StringIO(), use_mmap=False, ragged_rows=True)
    sheets = {s.name: Sheet(not s.visibility, partial(_rows, xlrd, s)) for s in book.sheets()}
    return read_sheet(sheets, options)


def _rows(xlrd: Any, sheet: Any) -> Values:
    """Dates, truth values and errors are stored as numbers, and must not pass for them.

    A formula with no saved value reads as an empty text. So does one whose value is that, but
    hardly in a column that has nothing else but its name.
    """
    cells = ((j, cell) for row in sheet.get_rows() for j, cell in enumerate(row))
    filled = Counter(j for j, cell in cells if cell.value != "")

    def value(j: int, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError, ValueError):
                return xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
        if cell.value == "":
            return UNCOMPUTED if cell.ctype == xlrd.XL_CELL_TEXT and filled[j] <= 1 else None
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_ERROR):
            return "#VALUE!"
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    with damage_named("an .xls workbook"):
        for line, row in enumerate(sheet.get_rows(), 1):
            yield line, [value(j, cell) for j, cell in enumerate(row)]
