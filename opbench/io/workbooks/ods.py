"""An OpenDocument spreadsheet. It is streamed, as a few bytes can repeat a row a billion times."""

import itertools
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from ...solver.checks import require_memory
from ..cells import UNCOMPUTED
from ..dataset import Dataset, ReadOptions, damage_named
from . import Sheet, Values, read_sheet, require_unpackable

KIND = "an .ods workbook"
TABLE, OFFICE, STYLE, TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "style", "text")
)
WIDEST = 16_384  # columns, as in LibreOffice and Excel


def read(path: Path, options: ReadOptions) -> Dataset:
    require_unpackable(path, KIND)
    sheets, hidden, cells = {}, set(), 0
    for index, element in _elements(path):
        if (
            element.tag == STYLE + "style"
            and element.find(f"*[@{TABLE}display='false']") is not None
        ):
            hidden.add(element.get(STYLE + "name"))
        elif element.tag == TABLE + "table":
            visible = element.get(TABLE + "style-name") not in hidden
            sheets[element.get(TABLE + "name", "")] = Sheet(visible, partial(_rows, path, index))
        elif element.tag == TABLE + "table-row":
            count, values = _row(element)
            require_memory((cells := cells + count * len(values),), "the workbook")
    return read_sheet(sheets, options)


def _elements(path: Path) -> Iterator[tuple[int, Element]]:
    """Yield each element as it ends, with its sheet's position, and then forget any row."""
    with (
        damage_named(KIND),
        zipfile.ZipFile(path) as archive,
        archive.open("content.xml") as stream,
    ):
        index = 0
        for _, element in iterparse(stream):
            yield index, element
            index += element.tag == TABLE + "table"
            if element.tag == TABLE + "table-row":
                element.clear()


def _rows(path: Path, wanted: int) -> Values:
    line = 1
    for index, element in itertools.takewhile(lambda item: item[0] <= wanted, _elements(path)):
        if index == wanted and element.tag == TABLE + "table-row":
            count, values = _row(element)
            yield from ((line + i, values) for i in range(count if values else 0))
            line += count


def _row(row: Element) -> tuple[int, list[Any]]:
    """How often a row is repeated, and its values up to the last that is not empty."""
    values: list[Any] = []
    position = 0
    for cell in row:
        count = max(int(cell.get(TABLE + "number-columns-repeated", 1)), 0)
        if (value := _value(cell)) is not None:
            if position + count > WIDEST:
                raise ValueError(f"a row is too large: it has over {WIDEST:,} columns")
            values += [None] * (position - len(values)) + [value] * count
        position += count
    return max(int(row.get(TABLE + "number-rows-repeated", 1)), 0), values


def _value(cell: Element) -> Any:
    kind = cell.get(OFFICE + "value-type")
    text = " ".join(map(_shown, cell.findall(TEXT + "p"))) or cell.get(OFFICE + "string-value", "")
    if kind in ("float", "percentage", "currency") and not text.startswith(("#", "Err:")):
        return float(cell.get(OFFICE + "value", "nan"))
    if kind is None and TABLE + "formula" in cell.attrib and cell.find(TEXT + "p") is None:
        return UNCOMPUTED
    return cell.get(OFFICE + "date-value") or text or None


def _shown(paragraph: Element) -> str:
    """The text of an element, in which spaces, tabs and line breaks are elements too."""
    for element in paragraph.iter():
        if element.tag in (TEXT + "s", TEXT + "tab", TEXT + "line-break"):
            element.text = " "
    return "".join(paragraph.itertext())
