"""Rows of cells as a table of numbers. Converts in chunks, so that memory follows the numbers."""

import cmath
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..solver.blas import Array
from ..solver.checks import require_memory
from ..solver.wording import listing
from . import cells, roles
from .dataset import Dataset, ReadOptions
from .layout import SAMPLE_ROWS, Layout, Row, find_layout, follows_gap, is_comment
from .missing import costliest
from .rows import MOST_ROWS, Verdict, notes_on, summaries

CHUNK_CELLS = 10_000  # larger chunks keep the garbage collector busy
_INFINITE = re.compile(r"\s*[-+]?inf(inity)?\s*", re.I)
_UNUSUAL = {mark: re.compile(rf"[^-+0-9eEdD{mark} ]") for mark in ".,"}


@dataclass
class Column(roles.Column):
    """A column while it is read. `open_ranges` counts its cells such as 50-."""

    parts: list[Array] = field(default_factory=list)
    first_bad: tuple[int, str] | None = None
    open_ranges: int = 0
    uncomputed: bool = False  # whether it has a formula with no saved value
    unit: str | None = None  # that of its first number


def read_table(rows: Iterator[Row], options: ReadOptions, delimiter: str) -> Dataset:
    """Find the header, the columns with data and their values; `delimiter` is "" for a sheet."""
    rows = rows if options.skip_rows is None else options.kept(rows)
    filled = ((line, row) for line, row in rows if (row and row[0].strip()) or "".join(row).strip())
    if marks := {mark for mark in options.missing if not cells.is_number(mark)}:
        filled = ((line, ["NA" if c.strip() in marks else c for c in row]) for line, row in filled)
    sample, notes = list(itertools.islice(filled, SAMPLE_ROWS)), list[str]()
    layout = find_layout(sample, options, delimiter, notes)
    names = layout.names or [""] * layout.width
    columns = [Column(name, j, np.empty(0)) for j, name in enumerate(names, 1)]
    chosen = options.positions([column.key for column in columns])
    body = _regular(itertools.chain(sample[layout.start :], filled), layout, options, notes)
    converter = _Converter(options, delimiter, options.is_matrix and layout.names is None)
    line_parts, last_rows = [], list[list[str]]()
    while chunk := list(itertools.islice(body, max(100, CHUNK_CELLS // layout.width))):
        lines, texts = zip(*chunk, strict=True)
        line_parts.append(np.array(lines))
        last_rows = [*last_rows, *texts[-MOST_ROWS - 1 :]][-MOST_ROWS - 1 :]
        require_memory((sum(map(len, line_parts)), layout.width), "the table")
        transposed = list(zip(*texts, strict=True))
        converter.settle_decimal([transposed[j] for j in chosen], lines)
        for j in chosen:
            converter.add(columns[j], transposed[j], lines)
    if not line_parts:
        raise ValueError("there are no rows of numbers in it")

    numbers = np.concatenate(line_parts)
    converted = [columns[j] for j in chosen]
    for column in converted:
        column.values, column.parts = np.concatenate(column.parts), []
        if column.open_ranges == np.isfinite(column.values).sum():
            column.values[np.isfinite(column.values)] = roles.TEXT
    tails = list(zip(*last_rows, strict=True))
    verdict = Verdict() if options.all_rows else summaries(columns, tails, options.is_matrix)
    notes += notes_on(verdict, numbers[::-1][:MOST_ROWS].tolist(), "a summary of the rows above")
    if count := verdict.certain:
        numbers = numbers[:-count]
        for column in converted:
            column.values = column.values[:-count]
    used = roles.select(columns, options, layout.names is not None, notes)
    array, keys = np.column_stack([c.values for c in used]), [c.key for c in used]
    bad = [
        (c.first_bad, c.title, c.unit)
        for c in (columns[column.number - 1] for column in used)
        if c.first_bad and c.first_bad[0] <= numbers[-1]
    ]
    if bad and (not options.drop_missing or any(c.uncomputed for c in converted)):
        (line, cell), title, unit = min(bad, key=lambda b: (b[0][1] != cells.UNCOMPUTED, b))
        remedy = _remedy(array, keys, options.is_matrix)
        raise ValueError(f"line {line}, {title}: {_complaint(cell, unit, options, remedy)}")
    return Dataset(array, keys, numbers, notes)


def _remedy(array: Array, names: list[str], is_matrix: bool) -> str:
    """Dropping rows is advised only if that keeps most of them, and enough for a matrix."""
    lost = (~np.isfinite(array)).any(axis=1).sum()
    if is_matrix and len(array) <= len(names):
        return "mend it"
    if 2 * lost > len(array):
        return f"most rows have such a cell: {costliest(array, names)}"
    return f"mend it, or drop such rows ({lost} of {len(array)}) with --drop-missing"


def _complaint(cell: str, unit: str | None, options: ReadOptions, remedy: str) -> str:
    if cell == cells.UNCOMPUTED:
        return f"a formula with no saved value; {cells.RECOMPUTE}"
    value = np.array(cells.number(cell, ".") or cells.number(cell, ",") or 0)
    if cells.is_missing(cell) or (cells.is_number(cell) and is_marked(value, options.missing)):
        return f"a missing value; {remedy}"
    if cells.is_expression(cell):
        return f"{cell[:40]!r} is in a notation that is not read; write it as in 0.5 or 0.5+2i"
    other_unit = cells.is_number(cell) and cells.style(cell).unit != (unit or "")
    what = (
        "has another unit than the column's first number"
        if other_unit
        else "is not a finite number"
    )
    return f"{cell[:40]!r} {what}; {remedy}"


def _regular(
    rows: Iterator[Row], layout: Layout, options: ReadOptions, notes: list[str]
) -> Iterator[Row]:
    """The rows of data, all of one width. What follows a gap and some text is left out."""
    width, previous, commented = layout.width, (0, list[str]()), []
    for line, row in rows:
        if row[0][:1] == "#" and is_comment(row):
            if not (len(row) == width and any(map(cells.is_number, row))):
                continue
            if not layout.hashed:
                commented.append(str(line))
                continue
        if (
            line > previous[0] + 1 > 1
            and follows_gap(previous, line)
            and width > 1
            and _is_text(row, layout)
        ):
            notes.append(_below(itertools.chain([(line, row)], rows), layout))
            break
        if len(row) != width:
            if "".join(row[width:]).strip() or (len(row) < width and not options.drop_missing):
                cause = f"column {len(row) + 1} is missing, or the file is truncated"
                raise ValueError(
                    f"line {line} has {len(row)} cells where the table has {width}: "
                    f"{cause if len(row) < width else 'a cell may need quotation marks'}"
                )
            row = (row + [""] * width)[:width]
        previous = line, row
        yield line, row
    if commented:
        notes.append(f"skipped as a comment, as it starts with #: {listing('line', commented)}")


def _is_text(row: list[str], layout: Layout) -> bool:
    """Whether it is a note or a header, and not a row of data with slips or gaps."""
    if len(row) == layout.width and "".join(row[1:]).strip():
        words = [row[j] for j in layout.numeric if row[j].strip()]
        return bool(words) and all(map(cells.is_label, words)) and len(set(words)) * 2 > len(words)
    return cells.is_label(row[0] or row[-1] or "x") and not (
        len(row) > 1 and cells.is_number(row[-1]) and cells.is_number(row[1])
    )


def _below(rows: Iterator[Row], layout: Layout) -> str:
    """The note on text that follows the table. Numbers after it need a header of their own."""
    first, header = None, None
    for line, row in rows:
        first = first or line
        if sum(map(cells.is_number, row)) < min(2, len(layout.numeric)) or _is_text(row, layout):
            header = line if sum(map(bool, row)) > 1 else None
        elif header or row == layout.names:
            return f"warning: read the first table only; another starts on line {header or line}"
        else:
            raise ValueError(
                f"line {first} is text in the middle of the table; remove it, or split the file "
                "there"
            )
    return f"skipped the text below the table, from line {first}"


class _Converter:
    """Turns cells into numbers, with one decimal mark for the whole file.

    In a `bare` matrix, which has no header, a column is labels only if all its cells are names.
    """

    def __init__(self, options: ReadOptions, delimiter: str, bare: bool) -> None:
        self.decimal, self.delimiter, self.missing = options.decimal, delimiter, options.missing
        self.bare = bare

    def settle_decimal(self, columns: list[tuple[str, ...]], lines: Sequence[int]) -> None:
        """Look for cells that prove the mark. Without any, 1,234 is a guess or an error."""
        if self.decimal:
            return
        marked = [column for column in columns if re.search("[.,．，٫٬]", "".join(column))]
        votes, doubtful = {".": 0, ",": 0}, []
        for line, row in zip(lines, zip(*marked, strict=True), strict=False):
            for cell in row:
                if (mark := cells.decimal_mark(cell)) == "?":
                    doubtful.append((line, cell))
                elif mark:
                    votes[mark] += 1
            if sum(votes.values()) > 200:
                break
        if any(votes.values()):
            self.decimal = max(votes, key=votes.__getitem__)
        elif doubtful:
            line, cell = next((d for d in doubtful if "," in d[1]), doubtful[0])
            self.decimal = "," if "," in cell else "."
            # 1.436 beside 752 is a thousand and more where points group digits.
            whole = [c for column in marked for c in column if c.strip().lstrip("-").isdecimal()]
            grouped = whole and (self.delimiter == ";" or max(map(len, whole)) > 2)
            if self.delimiter != ";" if "," in cell else grouped:
                raise ValueError(
                    f"line {line}: the mark in {cell!r} could separate decimals or thousands; "
                    "pass --decimal . or --decimal ,"
                )

    def add(self, column: Column, texts: Sequence[str], lines: Sequence[int]) -> None:
        """Convert one chunk of a column."""
        decimal = self.decimal or "."
        if not column.unit and (values := _plain_numbers(texts, decimal)) is not None:
            values[np.isinf(values) | is_marked(values, self.missing)] = np.nan
            column.unit = column.unit if np.isnan(values).all() else ""
        else:
            if self.bare:
                texts = ["1*I" if text.strip() == "I" else text for text in texts]
                column.is_numeric |= not all(map(cells.is_name, texts))
            distinct = {text: _cell(column, text, n, decimal) for text, n in Counter(texts).items()}
            kind = complex if any(isinstance(v, complex) for v in distinct.values()) else float
            values = np.array([distinct[text] for text in texts], dtype=kind)
            values[is_marked(values, self.missing)] = np.nan
        bad = np.flatnonzero(~np.isfinite(values))
        if (
            column.uncomputed and cells.UNCOMPUTED in texts
        ):  # it cannot be dropped, so it comes first
            bad, column.first_bad = np.array([texts.index(cells.UNCOMPUTED)]), None
        if bad.size and column.first_bad is None:
            column.first_bad = lines[bad[0]], texts[bad[0]]
        column.parts.append(values)


def _cell(column: Column, text: str, count: int, decimal: str) -> float | complex:
    """A cell's value if it is a finite number in the column's unit, and else NaN or `TEXT`. The
    column takes note of what its `count` such cells are."""
    if (value := cells.number(text, decimal)) is None:
        if text == cells.UNCOMPUTED:
            column.uncomputed = column.is_numeric = True
        elif not (cells.is_missing(text) or cells.is_number(text) or _INFINITE.fullmatch(text)):
            column.words += 1
            column.is_numeric |= cells.is_expression(text)
            return roles.TEXT
        return np.nan
    unit, bracketed = cells.style(text)
    column.unit = unit if column.unit is None else column.unit
    if unit:
        column.remarks["with per cent as hundredths" if unit == "%" else f"in {unit}"] = None
    if "/" in text:
        column.remarks[roles.FRACTIONS] = None
    if bracketed:
        column.remarks["with (1) or 1- as −1"] = None
        column.open_ranges += count if cells.OPEN_RANGE.fullmatch(text.strip()) else 0
    return value if unit == column.unit and cmath.isfinite(value) else np.nan


def is_marked(values: Array, missing: Sequence[str]) -> Array:
    """Mark the numbers that equal one given with --missing, in their own precision."""
    marks = [cells.number(mark.replace(",", "."), ".") for mark in missing]
    with np.errstate(over="ignore"):
        kind = values.dtype if values.dtype.kind in "fc" else float
        return np.isin(values, np.array([m for m in marks if isinstance(m, float)], kind))


def _plain_numbers(texts: Sequence[str], decimal: str) -> Array | None:
    """The fast way, for a column with nothing but plain numbers and empty cells."""
    if _UNUSUAL[decimal].search("".join(texts)):
        return None
    joined = "\0".join(texts if all(texts) else (text or "nan" for text in texts))
    plain = joined.replace("D", "e").replace("d", "e").replace(",", ".").split("\0")
    try:
        return np.fromiter(map(float, plain), float, len(texts))
    except ValueError:
        return None
