"""Delimited text as rows of cells: find the encoding and the delimiter."""

import codecs
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from . import cells
from .dataset import Dataset, ReadOptions, not_read
from .layout import SAMPLE_ROWS, Row
from .table import read_table

HEAD = 4096  # bytes, in which a binary file has a zero
_PRINTED = re.compile(r"\s*(\w+ *= *)?([\w.]+\()?([\[{] *[\[{]|[\[{][^])}]*[]}]?[,;]?\s*$)")
_SPACED_COMPLEX = re.compile(r"(?<=[\d.]) ([-+]) +(?=[\d.(]\S*(i|j|im|I)\b)")  # as in 1 + 2i
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, options: ReadOptions) -> Dataset:
    """The table in a CSV, TSV or whitespace-separated file."""
    encoding = options.encoding or _encoding(path)
    guessed = encoding == "cp1252" and not options.encoding
    try:
        with path.open(encoding=encoding, errors="replace" if guessed else "strict") as stream:
            if "\0" in stream.buffer.peek(HEAD)[:HEAD].decode(encoding, "replace"):  # type: ignore[attr-defined]
                raise not_read(f"a binary {path.suffix} file")
            sample = [line.lstrip("\ufeff") for line in itertools.islice(stream, SAMPLE_ROWS)]
            if (
                sample
                and len(declared := sample[0].strip('\n"')) == 5
                and declared.startswith("sep=")
            ):
                delimiter, sample[0] = declared[4], "\n"
            else:
                delimiter = "" if options.delimiter else _delimiter(sample)
            delimiter = _named(options.delimiter) if options.delimiter else delimiter
            with _naming_brackets(sample):
                rows = _rows(itertools.chain(sample, stream), delimiter)
                dataset = read_table(rows, options, delimiter)
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}") from None
    except UnicodeError as error:
        raise ValueError(f"it is truncated, or not {encoding} ({error}); try --encoding") from None
    if guessed:
        dataset.notes.append("not UTF-8, so names were read as Windows-1252 (see --encoding)")
    return dataset


@contextmanager
def _naming_brackets(sample: list[str]) -> Iterator[None]:
    """Blame any error in the block on the brackets, if a matrix was pasted with them."""
    try:
        yield
    except ValueError:
        if line := next((i for i, text in enumerate(sample, 1) if _PRINTED.match(text)), None):
            raise ValueError(
                f"line {line}: the numbers are inside brackets, as a program prints them. Remove "
                "the brackets, or save the matrix to a file, as numpy.savetxt does"
            ) from None
        raise


def unicode_form(start: bytes) -> str:
    """The encoding of a text that starts so, if the text is Unicode."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    for name, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    return "utf-8"


def _encoding(path: Path) -> str:
    with path.open("rb") as stream:
        if (name := unicode_form(chunk := stream.read(2**20))) != "utf-8":
            return name
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while chunk:
                decoder.decode(chunk)
                chunk = stream.read(2**20)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8"


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
        lines = (_SPACED_COMPLEX.sub(r"\1", text) if _has_unit(text) else text for text in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for row in reader:
            if reader.line_num > first + 20:
                raise ValueError(f"a quotation mark on line {first} is not closed")
            if row != ["\x1a"]:  # DOS's end-of-file mark
                yield first, row
            first = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {first} cannot be split into cells: {error}") from None


def _has_unit(line: str) -> bool:
    return "i" in line or "j" in line or "I" in line


def _named(delimiter: str) -> str:
    mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter, delimiter)
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError(f"--delimiter must be one character, tab or space, not {delimiter!r}")
    return mark


def _delimiter(sample: list[str]) -> str:
    """The delimiter that gives rows of one width with the most numbers; a tab for one column."""
    lines = [line for line in sample if line.strip() and not line.startswith("# ")]
    lines = lines[len(lines) // 3 :][-30:]  # clear of any title
    scores = {}
    for delimiter in "\t;|, ":
        try:
            rows = [row for line in lines for _, row in _rows([line], delimiter)]
        except ValueError:  # with the wrong one, a long line is a cell too long for `csv`
            continue
        widths = Counter(map(len, rows)).most_common(1)
        filled = [cell for row in rows if len(row) > 1 for cell in row[:100] if cell.strip()]
        if widths and widths[0][0] > 1 and (numbers := sum(map(cells.is_number, filled))):
            regular = widths[0][1] / len(rows)
            if delimiter in "\t;|" and regular > 0.8:  # rarely there for another reason
                return delimiter
            joined = sum(any("," in c and not cells.is_number(c) for c in row) for row in rows)
            if delimiter == " " and "," in scores and 2 * joined > len(rows):
                break  # the spaces are inside cells
            scores[delimiter] = regular * numbers / len(filled)
    return max(scores, key=scores.__getitem__, default="\t")
