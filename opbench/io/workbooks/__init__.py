"""What all kinds of workbook share: the choice of a sheet, and its values as rows of cells."""

import itertools
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...solver.checks import require_memory
from ...solver.wording import listing
from ..body import SAMPLE_ROWS, Row
from ..cells import is_number
from ..dataset import Dataset, ReadOptions, choose_variable, damage_named
from ..table import read_table

GAP = 20  # empty columns, beyond which a cell is not in the table
Values = Iterator[tuple[int, Sequence[Any]]]  # the rows that are not empty, with their lines


class Sheet(NamedTuple):
    """A sheet of a workbook.

    `rows` starts a new pass over the sheet. `checked` does so for the pass that is kept.
    """

    visible: bool
    rows: Callable[[], Values]
    checked: Callable[[], Values] | None = None


def require_unpackable(path: Path, kind: str) -> None:
    """Refuse a zipped workbook that would be too large unpacked."""
    with damage_named(kind), zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    require_memory((unpacked // 8,), "the unpacked workbook")


def read_sheet(sheets: Mapping[str, Sheet], options: ReadOptions) -> Dataset:
    """The table on the one visible sheet with numbers. A hidden sheet is read only if it is
    named."""
    offered = [name for name, sheet in sheets.items() if sheet.visible or options.variable]
    texts = {
        name: [
            (j, _text(v))
            for _, row in itertools.islice(sheets[name].rows(), SAMPLE_ROWS)
            for j, v in enumerate(row)
            if v is not None
        ]
        for name in offered
    }
    numeric = {name: [j for j, text in own if is_number(text)] for name, own in texts.items()}
    name = choose_variable(
        [n for n in offered if numeric[n] or n == options.variable] or offered[:1],
        options.variable,
        "sheet",
    )
    width, outside = min(numeric[name], default=0), list[str]()
    for j in sorted({j for j, _ in texts[name]}):
        width = max(width, j + 1) if j < width + GAP else width
    dataset = read_table(
        _table((sheets[name].checked or sheets[name].rows)(), width, outside), options, ""
    )
    if others := [repr(other) for other in sheets if other != name and not options.variable]:
        dataset.notes.append(
            f"read the sheet {name!r}, and not {listing('sheet', others)} (--variable chooses)"
        )
    if outside:
        dataset.notes.append(
            f"skipped what lies far right of the table: {listing('cell', outside, 5)}"
        )
    return dataset


def cell_name(line: int, j: int) -> str:
    """Name a cell as a spreadsheet does, such as C7. j is the position of its column."""
    return (cell_name(0, j // 26 - 1) if j >= 26 else "") + chr(65 + j % 26) + str(line or "")


def _table(rows: Values, width: int, outside: list[str]) -> Iterator[Row]:
    for line, values in rows:
        row = [_text(value) for value in values[: width + GAP]] + [""] * (width - len(values))
        if len(values) > width + GAP and values[-1] is not None:
            outside.append(cell_name(line, len(values) - 1))
        while len(row) > width and not row[-1]:
            row.pop()
        yield line, row


def _text(value: object) -> str:
    if isinstance(value, float):  # exact, and never to be taken for 1.234 with a thousands mark
        return f"{value:.0f}" if value.is_integer() else f"{value:.17e}"
    return "" if value is None else str(value).replace("\n", " ")
