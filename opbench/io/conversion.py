"""Columns of text as columns of numbers, with one decimal mark for the whole file."""

import cmath
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..solver.blas import Array
from . import cells, roles
from .dataset import ReadOptions
from .missing import is_marked

# The decimal mark is settled once this many cells have shown theirs.
ENOUGH_VOTES = 200
# Where points group the thousands, the whole numbers without a point have up to this many digits.
GROUP_DIGITS = 3

_ANY_MARK = re.compile("[.,．，٫٬]")
_INFINITE = re.compile(r"\s*[-+]?inf(inity)?\s*", re.I)
# A character that no plain number has, by the decimal mark.
_NOT_PLAIN = {decimal: re.compile(rf"[^-+0-9eEdD{decimal} ]") for decimal in ".,"}


class Cell(NamedTuple):
    """The text of a cell, and the line that it is on."""

    line: int
    text: str


@dataclass
class TextColumn(roles.Column):
    """A column while it is converted, one chunk of rows after another."""

    chunks: list[Array] = field(default_factory=list)
    first_bad: Cell | None = None  # the first cell that gave no finite number
    unit: str | None = None  # that of its first number
    open_ranges: int = 0  # how many of its cells are such as 50-
    has_uncomputed: bool = False  # whether it has a formula with no saved value

    def finish(self) -> None:
        """Join the chunks as its values."""
        self.values = np.concatenate(self.chunks)
        self.chunks = []
        is_number = np.isfinite(self.values)
        if self.open_ranges == is_number.sum():  # 50- is −50 only among other numbers
            self.values[is_number] = roles.TEXT


class Converter:
    """Turns the cells of one file into numbers.

    In a `bare_matrix`, which has no header, a column is labels only if all its cells are names.
    """

    def __init__(self, options: ReadOptions, delimiter: str, bare_matrix: bool) -> None:
        self.known_decimal = options.decimal
        self.missing = options.missing
        self.delimiter = delimiter
        self.bare_matrix = bare_matrix

    @property
    def decimal(self) -> str:
        """The decimal mark, which is a point until the file shows another."""
        return self.known_decimal or "."

    def settle_decimal(self, columns: list[tuple[str, ...]], lines: Sequence[int]) -> None:
        """Look in one chunk for cells that prove the decimal mark, unless it is known."""
        if self.known_decimal:
            return
        with_marks = [column for column in columns if _ANY_MARK.search("".join(column))]
        votes = {".": 0, ",": 0}
        ambiguous = []
        for line, *row in zip(lines, *with_marks, strict=True):
            for text in row:
                mark = cells.decimal_mark(text)
                if mark == cells.EITHER_MARK:
                    ambiguous.append(Cell(line, text))
                elif mark:
                    votes[mark] += 1
            if sum(votes.values()) > ENOUGH_VOTES:
                break
        if any(votes.values()):
            self.known_decimal = "," if votes[","] > votes["."] else "."
        elif ambiguous:
            self.known_decimal = self._usual_decimal(ambiguous, with_marks)

    def _usual_decimal(self, ambiguous: list[Cell], columns: list[tuple[str, ...]]) -> str:
        """Take the mark in cells such as 1,234 for a decimal mark where that is usual, or raise."""
        cell = next((cell for cell in ambiguous if "," in cell.text), ambiguous[0])
        has_semicolons = self.delimiter == ";"  # as files with decimal commas have
        if "," in cell.text:
            if has_semicolons:
                return ","
        else:
            # 1.436 beside 752 may be a thousand and more.
            lengths = [len(text) for column in columns for text in column if cells.is_integer(text)]
            may_be_grouped = lengths and (has_semicolons or max(lengths) >= GROUP_DIGITS)
            if not may_be_grouped:
                return "."
        raise ValueError(
            f"line {cell.line}: the mark in {cell.text!r} could separate decimals or thousands; "
            "pass --decimal . or --decimal ,"
        )

    def add(self, column: TextColumn, texts: Sequence[str], lines: Sequence[int]) -> None:
        """Convert one chunk of a column."""
        values = None if column.unit else _plain_numbers(texts, self.decimal)
        is_plain = values is not None
        if values is None:
            values = self._cell_by_cell(column, texts)
        values[is_marked(values, self.missing, self.decimal)] = np.nan
        if is_plain and not np.isnan(values).all():
            column.unit = ""
        column.chunks.append(values)

        bad = np.flatnonzero(~np.isfinite(values))
        if column.has_uncomputed and cells.UNCOMPUTED in texts:
            # Its row cannot be dropped, so it is reported before any other cell.
            column.first_bad = Cell(lines[texts.index(cells.UNCOMPUTED)], cells.UNCOMPUTED)
        elif bad.size and column.first_bad is None:
            column.first_bad = Cell(lines[bad[0]], texts[bad[0]])

    def _cell_by_cell(self, column: TextColumn, texts: Sequence[str]) -> Array:
        """The slow way, for labels and for numbers in any notation."""
        if self.bare_matrix:
            texts = _with_imaginary_unit(texts)
            column.is_numeric |= not all(map(cells.is_name, texts))
        value_of = {
            text: _convert(column, text, count, self.decimal)
            for text, count in Counter(texts).items()
        }
        is_complex = any(isinstance(value, complex) for value in value_of.values())
        return np.array([value_of[text] for text in texts], dtype=complex if is_complex else float)


def _plain_numbers(texts: Sequence[str], decimal: str) -> Array | None:
    """The fast way, or None unless the column has nothing but plain numbers and empty cells."""
    if _NOT_PLAIN[decimal].search("".join(texts)):
        return None
    if not all(texts):
        texts = [text or "nan" for text in texts]
    # Replacing in one long text is faster than in each cell.
    joined = "\0".join(texts).replace("D", "e").replace("d", "e").replace(",", ".")
    try:
        values = np.fromiter(map(float, joined.split("\0")), float, len(texts))
    except ValueError:
        return None
    values[np.isinf(values)] = np.nan  # such as 1e999
    return values


def _with_imaginary_unit(texts: Sequence[str]) -> Sequence[str]:
    """Spell a lone I as a number, as Mathematica means it, unless it stands among other names."""
    others = {text.strip() for text in texts} - {"I", ""}
    if others and all(map(cells.is_name, others)):
        return texts
    return ["1*I" if text.strip() == "I" else text for text in texts]


def _convert(column: TextColumn, text: str, count: int, decimal: str) -> float | complex:
    """The value of a text that a column has `count` times. The column takes note of its kind.

    It is `roles.TEXT` for a word, and NaN for all else that is no finite number in the column's
    unit.
    """
    value = cells.number(text, decimal)
    if value is None:
        if text == cells.UNCOMPUTED:
            column.has_uncomputed = True
            column.is_numeric = True
            return np.nan
        if cells.is_missing(text) or cells.is_number(text) or _INFINITE.fullmatch(text):
            return np.nan
        column.words += 1
        column.is_numeric |= cells.is_expression(text)
        return roles.TEXT

    style = cells.style(text)
    if style.unit == "%":
        column.remark("with per cent as hundredths")
    elif style.unit:
        column.remark(f"in {style.unit}")
    if "/" in text:
        column.remark(roles.FRACTIONS)
    if style.accountants_sign:
        column.remark("with (1) or 1- as −1")
        if cells.OPEN_RANGE.fullmatch(text.strip()):
            column.open_ranges += count
    if column.unit is None:
        column.unit = style.unit
    if style.unit != column.unit or not cmath.isfinite(value):
        return np.nan
    return value
