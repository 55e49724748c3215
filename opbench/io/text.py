"""Delimited text as rows of cells: find the encoding and the delimiter."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from . import cells, printouts
from .body import BODY_ROWS, SAMPLE_ROWS, Row, is_mostly_numbers
from .dataset import Dataset, ReadOptions, not_read
from .table import read_table

# A binary file has a zero within this many bytes.
HEAD_BYTES = 4096
# The encoding is checked in blocks of this many bytes.
BLOCK_BYTES = 2**20
# A quoted cell that runs over more line breaks than this was not closed.
MAX_LINE_BREAKS = 20
# A delimiter is judged by this many cells of a row. More would only slow down a wide table.
CELLS_TO_CHECK = 100
# A tab, ; or | is rarely there for another reason. So it is the delimiter if it gives over this
# share of the rows one width.
REGULAR_SHARE = 0.8

_FALLBACK_ENCODING = "cp1252"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_END_OF_FILE = ["\x1a"]  # DOS's mark, as a row
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?$')  # Excel's first line

# The spaces within complex numbers: in Mathematica's 1. - 2. I, in 1 + 2i, and in NumPy's 1. +2.j.
_SPACE_BEFORE_UNIT = re.compile(r"([\d.] [-+] +[\d.]\S*) (im|[ijI])\b")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) ([-+]) +(?=([\d.(]\S*)?(im|[ijI])\b)")
_PADDED_REAL_PART = re.compile(r"(?<=[\d.]) +(?=[-+]\d+\.\S*j)")


def read_text(path: Path, options: ReadOptions) -> Dataset:
    """Read the table in a CSV, TSV or whitespace-separated file."""
    encoding = options.encoding or _encoding(path)
    is_guessed = not options.encoding and encoding == _FALLBACK_ENCODING
    try:
        with path.open("rb") as binary:
            if "\0" in binary.read(HEAD_BYTES).decode(encoding, "replace"):
                raise not_read(f"a binary {path.suffix} file")
        with path.open(encoding=encoding, errors="replace" if is_guessed else "strict") as stream:
            dataset = _read_stream(stream, options)
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}") from None
    except UnicodeError as error:
        raise ValueError(f"it is truncated, or not {encoding} ({error}); try --encoding") from None
    if is_guessed:
        dataset.notes.append("not UTF-8, so names were read as Windows-1252 (see --encoding)")
    return dataset


def _read_stream(stream: TextIO, options: ReadOptions) -> Dataset:
    printouts.refuse_blocks(options.blanked(stream))
    stream.seek(0)
    sample = [line.lstrip("\ufeff") for line in itertools.islice(stream, SAMPLE_ROWS)]
    unskipped = list(options.blanked(sample))
    printouts.refuse_printout(unskipped, options.all_rows, options.missing)

    declared = _DECLARED_DELIMITER.match(sample[0]) if sample else None
    if declared:
        sample[0] = "\n"
    if options.delimiter:
        delimiter = _spelled_delimiter(options.delimiter)
    elif declared:
        delimiter = declared[1]
    else:
        delimiter = _find_delimiter(sample)

    try:
        return read_table(_rows(itertools.chain(sample, stream), delimiter), options, delimiter)
    except ValueError:
        printouts.refuse_pasted(unskipped)
        raise


def unicode_form(start: bytes) -> str:
    """The encoding of a text that starts so, if the text is Unicode."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return name
    for name, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    return "utf-8"


def _encoding(path: Path) -> str:
    """The file's form of Unicode, or the fallback if it is none."""
    with path.open("rb") as stream:
        block = stream.read(BLOCK_BYTES)
        name = unicode_form(block)
        if name != "utf-8":
            return name
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = stream.read(BLOCK_BYTES)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return _FALLBACK_ENCODING
    return "utf-8"


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split lines into cells. A row with a quoted line break has the number of its first line."""
    if delimiter == " ":
        lines = map(_with_spaces_only_between_cells, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    try:
        for row in reader:
            last_line = reader.line_num
            if last_line > first_line:
                _refuse_stray_quote(row, first_line, last_line, delimiter)
            if row != _END_OF_FILE:
                yield first_line, row
            first_line = last_line + 1
    except csv.Error as error:
        raise ValueError(f"line {first_line} cannot be split into cells: {error}") from None


def _refuse_stray_quote(row: list[str], first_line: int, last_line: int, delimiter: str) -> None:
    """Raise if a quoted cell of several lines is too long, or has swallowed a row of numbers."""
    if last_line - first_line >= MAX_LINE_BREAKS:
        raise ValueError(f"a quotation mark on line {first_line} is not closed")
    if any(_holds_rows(cell, len(row), delimiter) for cell in row):
        raise ValueError(
            f"a quotation mark on line {first_line} makes one cell of the numbers up to line "
            f"{last_line}; remove it"
        )


def _holds_rows(cell: str, width: int, delimiter: str) -> bool:
    """Whether a cell is no prose: it is mostly numbers, or has a row's delimiters on each line."""
    line_breaks = cell.count("\n")
    pieces = re.split(" +|\n" if delimiter == " " else f"[\n{re.escape(delimiter)}]", cell)
    delimiters = len(pieces) - 1 - line_breaks
    if not (line_breaks and delimiters and any(map(cells.is_number, pieces))):
        return False
    return is_mostly_numbers([cell]) or delimiters == line_breaks * (width - 1)


def _with_spaces_only_between_cells(line: str) -> str:
    """Turn tabs into spaces, and take the spaces out of complex numbers."""
    line = line.replace("\t", " ").strip() + "\n"
    if not ("i" in line or "j" in line or "I" in line):  # as in most lines
        return line
    line = _SPACE_BEFORE_UNIT.sub(r"\1*\2", line)
    line = _SPACED_SIGN.sub(r"\1", line)
    # 1.5 -2.5j may be two cells. But NumPy prints every cell with both parts.
    closed = _PADDED_REAL_PART.sub("", line)
    if "+" in line and all(cell.endswith("j") for cell in closed.split()):
        return closed
    return line


def _spelled_delimiter(name: str) -> str:
    """The character that --delimiter stands for."""
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(name, name)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"--delimiter must be one character, tab or space, not {name!r}")
    return delimiter


def _find_delimiter(sample: list[str]) -> str:
    """The delimiter that gives rows of one width with the most numbers; a tab for one column."""
    lines = [line for line in sample if line.strip() and not line.startswith("# ")]
    lines = lines[len(lines) // 3 :][-BODY_ROWS:]  # clear of any title
    scores: dict[str, float] = {}
    for delimiter in "\t;|, ":
        try:
            rows = [row for line in lines for _, row in _rows([line], delimiter)]
        except ValueError:  # with the wrong one, a long line is a cell too long for `csv`
            continue
        regular_share, number_share = _fit(rows)
        if not number_share:
            continue
        if delimiter in "\t;|" and regular_share > REGULAR_SHARE:
            return delimiter
        if delimiter == " " and "," in scores and _has_commas_left(rows):
            continue  # the spaces are inside cells
        scores[delimiter] = regular_share * number_share
    return max(scores, key=scores.__getitem__, default="\t")


def _fit(rows: list[list[str]]) -> tuple[float, float]:
    """The share of rows that have the usual width, and the share of cells that are numbers.

    Both are zero if most rows were not split.
    """
    widths = Counter(map(len, rows))
    width = max(widths, key=widths.__getitem__, default=0)
    split = [row[:CELLS_TO_CHECK] for row in rows if len(row) > 1]
    filled = [cell for row in split for cell in row if cell.strip()]
    if width < 2 or not filled:
        return 0, 0
    return widths[width] / len(rows), sum(map(cells.is_number, filled)) / len(filled)


def _has_commas_left(rows: list[list[str]]) -> bool:
    """Whether most rows have a comma in a cell that is no number."""
    count = sum(any("," in cell and not cells.is_number(cell) for cell in row) for row in rows)
    return 2 * count > len(rows)
