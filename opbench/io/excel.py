"""One sheet of an .xlsx workbook as rows of cells."""

from __future__ import annotations

import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import openpyxl

from ..solver.checks import require_memory
from .cells import is_number
from .dataset import Dataset, ReadOptions, choose_variable
from .layout import SAMPLE_ROWS, Row
from .table import read_table


def read_xlsx(path: Path, options: ReadOptions) -> Dataset:
    """The table on a sheet. Formulas count with the values that were last computed for them."""
    with _damage_named(), zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    require_memory((unpacked // 8,), "the unpacked workbook")
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles
        with _damage_named():
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        with closing(book):
            sheets = [
                sheet.title
                for sheet in book.worksheets
                if any(
                    any(map(is_number, row))
                    for _, row in itertools.islice(_rows(sheet), SAMPLE_ROWS)
                )
            ]
            sheet = book[choose_variable(sheets, options.variable, "sheet")]
            width = max(len(row) for _, row in itertools.islice(_rows(sheet), SAMPLE_ROWS))
            padded = ((line, row + [""] * (width - len(row))) for line, row in _rows(sheet))
            return read_table(padded, options, delimiter="")


def _rows(sheet: Any) -> Iterator[Row]:
    with _damage_named():
        sheet.reset_dimensions()  # some programs declare wrong ones
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if any(value is not None for value in values):
                yield line, [_text(value) for value in values]


def _text(value: object) -> str:
    if isinstance(value, float) and not value.is_integer():
        return f"{value:.17e}"  # exact, and never to be taken for 1.234 with a thousands mark
    return "" if value is None else str(value)


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # from the zip, XML and workbook layers
        raise ValueError(f"it is truncated, or not an .xlsx workbook ({error})") from None
