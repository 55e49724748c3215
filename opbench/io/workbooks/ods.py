"""An OpenDocument spreadsheet. It is streamed, as a few bytes can repeat a row a billion times."""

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

# The namespaces, as ElementTree puts them before a name.
TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"

# A row has at most this many columns, as in LibreOffice and Excel.
MAX_COLUMNS = 16_384


def read(path: Path, options: ReadOptions) -> Dataset:
    """Read one sheet. A first pass lists the sheets, and checks how many cells they stand for."""
    require_unpackable(path, KIND)
    sheets = {}
    hiding_styles = set()
    cell_count = 0
    for position, element in _elements(path):
        if element.tag == STYLE + "style":
            if element.find(f"*[@{TABLE}display='false']") is not None:
                hiding_styles.add(element.get(STYLE + "name"))
        elif element.tag == TABLE + "table":
            visible = element.get(TABLE + "style-name") not in hiding_styles
            sheets[element.get(TABLE + "name", "")] = Sheet(visible, partial(_rows, path, position))
        elif element.tag == TABLE + "table-row":
            cell_count += _repeats(element, "rows") * len(_values(element))
            require_memory((cell_count,), "the workbook")
    return read_sheet(sheets, options)


def _elements(path: Path) -> Iterator[tuple[int, Element]]:
    """Yield each element as it ends, with its sheet's position, and then forget any row."""
    with (
        damage_named(KIND),
        zipfile.ZipFile(path) as archive,
        archive.open("content.xml") as stream,
    ):
        position = 0
        for _, element in iterparse(stream):
            yield position, element
            if element.tag == TABLE + "table":
                position += 1
            elif element.tag == TABLE + "table-row":
                element.clear()


def _rows(path: Path, wanted: int) -> Values:
    """Yield the rows of the sheet at the position `wanted`."""
    line = 1
    for position, element in _elements(path):
        if position > wanted:
            return
        if position < wanted or element.tag != TABLE + "table-row":
            continue
        repeats = _repeats(element, "rows")
        if values := _values(element):
            for copy in range(repeats):
                yield line + copy, values
        line += repeats


def _repeats(element: Element, what: str) -> int:
    """How many "rows" or "columns" an element stands for."""
    return max(int(element.get(f"{TABLE}number-{what}-repeated", 1)), 0)


def _values(row: Element) -> list[Any]:
    """A row's values, up to the last that is not empty."""
    values: list[Any] = []
    position = 0
    for cell in row:
        repeats = _repeats(cell, "columns")
        value = _value(cell)
        if value is not None:
            if position + repeats > MAX_COLUMNS:
                raise ValueError(f"a row is too large: it has over {MAX_COLUMNS:,} columns")
            values += [None] * (position - len(values))
            values += [value] * repeats
        position += repeats
    return values


def _value(cell: Element) -> Any:
    kind = cell.get(OFFICE + "value-type")
    paragraphs = cell.findall(TEXT + "p")
    text = " ".join(map(_shown, paragraphs)) or cell.get(OFFICE + "string-value", "")
    is_error = text.startswith(("#", "Err:"))  # which is stored as the number 0
    if kind in ("float", "percentage", "currency") and not is_error:
        return float(cell.get(OFFICE + "value", "nan"))
    if kind is None and TABLE + "formula" in cell.attrib and not paragraphs:
        return UNCOMPUTED
    return cell.get(OFFICE + "date-value") or text or None


def _shown(paragraph: Element) -> str:
    """The text of an element, in which spaces, tabs and line breaks are elements too."""
    for element in paragraph.iter():
        if element.tag in (TEXT + "s", TEXT + "tab", TEXT + "line-break"):
            element.text = " "
    return "".join(paragraph.itertext())
