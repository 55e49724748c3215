"""What all kinds of workbook share: the choice of a sheet, and its values as rows of cells."""

import itertools
import string
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...solver.wording import listing
from ..body import SAMPLE_ROWS, Row
from ..cells import is_number
from ..dataset import Dataset, ReadOptions, choose_variable, damage_named, require_bytes
from ..table import read_table

# The table ends at this many empty columns. A stray cell far right would make every row that wide.
GAP_COLUMNS = 20
# A note names at most this many such cells.
MAX_NAMED_CELLS = 5

Values = Iterator[tuple[int, Sequence[Any]]]  # the rows that are not empty, with their lines


class Sheet(NamedTuple):
    """A sheet of a workbook.

    `rows` starts a new pass over the sheet. `checked` does so for the pass that is kept, where a
    format has checks that are too slow for every pass.
    """

    visible: bool
    rows: Callable[[], Values]
    checked: Callable[[], Values] | None = None


class Usage(NamedTuple):
    """The positions of the columns in which a sheet's first rows have anything, and numbers."""

    filled: set[int]
    numeric: set[int]


def require_unpackable(path: Path, kind: str) -> None:
    """Refuse a zipped workbook that would be too large unpacked."""
    with damage_named(kind), zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    require_bytes(unpacked, "the unpacked workbook")


def read_sheet(sheets: Mapping[str, Sheet], options: ReadOptions) -> Dataset:
    """Read the one visible sheet with numbers. A hidden sheet is read only if it is named."""
    offered = [name for name, sheet in sheets.items() if sheet.visible or options.variable]
    usage = {name: _usage(sheets[name]) for name in offered}
    candidates = [name for name in offered if usage[name].numeric or name == options.variable]
    # If no sheet has numbers, reading the first gives the better error.
    name = choose_variable(candidates or offered[:1], options.variable, "sheet")

    values = (sheets[name].checked or sheets[name].rows)()
    outside: list[str] = []
    dataset = read_table(_as_text(values, _width(usage[name]), outside), options, delimiter="")

    others = [repr(other) for other in sheets if other != name]
    if others and not options.variable:
        dataset.notes.append(
            f"read the sheet {name!r}, and not {listing('sheet', others)} (--variable chooses)"
        )
    if outside:
        where = listing("cell", outside, MAX_NAMED_CELLS)
        dataset.notes.append(f"skipped what lies far right of the table: {where}")
    return dataset


def cell_name(line: int, position: int) -> str:
    """Name a cell as a spreadsheet does, such as C7, from its line and its column's position."""
    letters = ""
    number = position + 1
    while number:
        number, letter = divmod(number - 1, len(string.ascii_uppercase))
        letters = string.ascii_uppercase[letter] + letters
    return f"{letters}{line}"


def _usage(sheet: Sheet) -> Usage:
    usage = Usage(filled=set(), numeric=set())
    for _, row in itertools.islice(sheet.rows(), SAMPLE_ROWS):
        for position, value in enumerate(row):
            if value is None:
                continue
            usage.filled.add(position)
            if is_number(_text(value)):
                usage.numeric.add(position)
    return usage


def _width(usage: Usage) -> int:
    """Count the columns up to the first wide gap on the right of the first numbers."""
    width = min(usage.numeric, default=0)
    for position in sorted(usage.filled):
        if position >= width + GAP_COLUMNS:
            break
        width = max(width, position + 1)
    return width


def _as_text(rows: Values, width: int, outside: list[str]) -> Iterator[Row]:
    """Yield rows of at least `width` cells. The names of cells beyond a gap go into `outside`."""
    for line, values in rows:
        if len(values) > width + GAP_COLUMNS and values[-1] is not None:
            outside.append(cell_name(line, len(values) - 1))
        row = [_text(value) for value in values[: width + GAP_COLUMNS]]
        row += [""] * (width - len(row))
        while len(row) > width and not row[-1]:
            row.pop()
        yield line, row


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):  # exact, and never to be taken for 1.234 with a thousands mark
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return str(value).replace("\n", " ")
