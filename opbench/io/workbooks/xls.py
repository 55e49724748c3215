"""An .xls workbook of Excel 97 to 2003."""

import io
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..cells import UNCOMPUTED
from ..dataset import Dataset, ReadOptions, damage_named, optional, require_bytes
from . import Sheet, Values, read_sheet

# A workbook takes up to this many times its size in memory. A number has 6 bytes or more in the
# file, and about 40 as a Python object.
MEMORY_PER_BYTE = 8


def read(path: Path, options: ReadOptions) -> Dataset:
    """Read one sheet."""
    xlrd = optional("xlrd", "an .xls workbook", "xls")
    require_bytes(MEMORY_PER_BYTE * path.stat().st_size, "the unpacked workbook")
    with damage_named("an .xls workbook without a password"):
        # Ragged rows take no room for the cells that a sheet only declares.
        book = xlrd.open_workbook(path, io.StringIO(), use_mmap=False, ragged_rows=True)
    sheets = {
        sheet.name: Sheet(visible=sheet.visibility == 0, rows=partial(_rows, xlrd, sheet))
        for sheet in book.sheets()
    }
    return read_sheet(sheets, options)


def _rows(xlrd: Any, sheet: Any) -> Values:
    """Yield a sheet's rows.

    Dates, truth values and errors are stored as numbers, and must not pass for them.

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
            is_uncomputed = cell.ctype == xlrd.XL_CELL_TEXT and filled[j] <= 1
            return UNCOMPUTED if is_uncomputed else None
        if cell.ctype in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_ERROR):
            return "#VALUE!"
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return cell.value

    with damage_named("an .xls workbook"):
        for line, row in enumerate(sheet.get_rows(), 1):
            yield line, [value(j, cell) for j, cell in enumerate(row)]
