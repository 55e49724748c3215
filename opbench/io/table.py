"""Rows of cells as a table of numbers. Converts in chunks, so that memory follows the numbers."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..solver.blas import Array
from ..solver.checks import require_memory
from ..solver.wording import listing
from . import cells
from .dataset import Dataset, ReadOptions, choose_columns
from .layout import SAMPLE_ROWS, Row, find_layout, is_comment

CHUNK_CELLS = 50_000
_UNUSUAL = {mark: re.compile(rf"[^-+0-9eE{mark} \0]") for mark in ".,"}
_ROW_NUMBER = re.compile(r"(row|obs|sample)?[ _.]?(id|index|idx|no|nr|number|#)?\.?", re.I)
_DATE = re.compile(r"date|datetime|timestamp", re.I)


@dataclass
class Column:
    """What has been seen of one column. A cell that is no finite number is NaN in `parts`."""

    name: str
    title: str  # for messages
    parts: list[Array] = field(default_factory=list)
    labels: int = 0
    others: int = 0  # numbers, and attempts at them
    blank: bool = True
    first_bad: tuple[int, str] | None = None
    last: str = ""


def read_table(rows: Iterator[Row], options: ReadOptions, delimiter: str) -> Dataset:
    """Find the header, the columns with numbers and their values; `delimiter` is "" for a sheet."""
    filled = ((line, row) for line, row in rows if (row and row[0].strip()) or "".join(row).strip())
    sample = list(itertools.islice(filled, SAMPLE_ROWS))
    layout = find_layout(sample, options.header, delimiter)
    names = layout.header or []
    if len(names) == layout.width - 1 > 0:  # R leaves out the name of its row names
        trailing = not any(row[-1] for _, row in sample[layout.start :] if len(row) == layout.width)
        names = [*names, ""] if trailing else ["", *names]
    names = (names + [""] * layout.width)[: layout.width]
    columns = [
        Column(name or str(j), f"column {j} ({name!r})" if name else f"column {j}")
        for j, name in enumerate(names, 1)
    ]
    notes = [f"skipped {layout.title_lines} line(s) above the table"] * (layout.title_lines > 0)
    chosen = None
    if options.columns is not None:
        chosen = choose_columns(options.columns, [column.name for column in columns])

    body = _regular(itertools.chain(sample[layout.start :], filled), layout.width, options, notes)
    converter, line_parts = _Converter(options.decimal, delimiter), []
    while chunk := list(itertools.islice(body, max(100, CHUNK_CELLS // layout.width))):
        lines, texts = zip(*chunk, strict=True)
        line_parts.append(np.array(lines))
        require_memory((sum(map(len, line_parts)), layout.width), "the table")
        transposed = list(zip(*texts, strict=True))
        converter.settle_decimal([transposed[j] for j in chosen or range(layout.width)], lines)
        for j in chosen or range(layout.width):
            converter.add(columns[j], transposed[j], lines)
    if not line_parts:
        raise ValueError("there are no rows of numbers in it")

    reasons = {
        j: _why_skipped(j, columns, names if layout.header else None)
        if chosen is None
        else "not chosen"
        for j in range(layout.width)
        if j not in (chosen or ())
    }
    used = [columns[j] for j in chosen or range(layout.width) if not reasons.get(j)]
    if not used:
        raise ValueError("none of its columns holds numbers")
    notes += [f"skipped {columns[j].title}: {why}" for j, why in reasons.items() if why]
    array = np.column_stack([np.concatenate(column.parts) for column in used])
    dataset = Dataset(array, [column.name for column in used], np.concatenate(line_parts), notes)
    _drop_totals(dataset, columns)
    if bad := [(column.first_bad, i) for i, column in enumerate(used) if column.first_bad]:
        (line, cell), i = min(bad)
        if not options.drop_missing:
            problem = (
                "a missing value"
                if cells.is_missing(cell)
                else f"{cell[:40]!r} is not a finite number"
            )
            raise ValueError(
                f"line {line}, {used[i].title}: {problem}; mend it, drop such rows with "
                "--drop-missing, or choose --columns"
            )
    return dataset


def _regular(
    rows: Iterator[Row], width: int, options: ReadOptions, notes: list[str]
) -> Iterator[Row]:
    """The rows of data, all of one width. Text below the table, after a gap, is left out."""
    previous, footer = 0, None
    for line, row in rows:
        if row[0][:1] == "#" and is_comment(row, width):
            continue
        if (footer or (previous and line > previous + 1)) and width > 1 and _is_note(row, width):
            footer = footer or line
            continue
        if footer:
            raise ValueError(f"line {footer} is text in the middle of the table")
        if len(row) != width:
            if "".join(row[width:]).strip() or (len(row) < width and not options.drop_missing):
                cause = f"column {len(row) + 1} is missing, or the file is truncated"
                raise ValueError(
                    f"line {line} has {len(row)} cells where the table has {width}: "
                    f"{cause if len(row) < width else 'a cell may need quotation marks'}"
                )
            row = (row + [""] * width)[:width]
        previous = line
        yield line, row
    if footer:
        notes.append(f"skipped the text below the table, from line {footer}")


def _is_note(row: list[str], width: int) -> bool:
    return (
        cells.is_label(row[0])
        and (len(row) != width or not "".join(row[1:]).strip())
        and not (len(row) > 1 and cells.is_number(row[-1]) and cells.is_number(row[1]))
    )


class _Converter:
    """Turns cells into numbers, with one decimal mark for the whole file."""

    def __init__(self, decimal: str | None, delimiter: str) -> None:
        self.decimal, self.delimiter = decimal, delimiter

    def settle_decimal(self, columns: list[tuple[str, ...]], lines: Sequence[int]) -> None:
        """Look for cells that prove the mark. Without any, 1,234 is a guess or an error."""
        if self.decimal:
            return
        marked = [column for column in columns if re.search("[.,]", "".join(column))]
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
            whole_too = any(c.strip().lstrip("-").isdecimal() for column in marked for c in column)
            if self.delimiter != ";" if "," in cell else self.delimiter == ";" and whole_too:
                raise ValueError(
                    f"line {line}: the mark in {cell!r} could separate decimals or thousands; "
                    "pass --decimal . or --decimal ,"
                )

    def add(self, column: Column, texts: Sequence[str], lines: Sequence[int]) -> None:
        """Convert one chunk of a column."""
        decimal = self.decimal or "."
        values = _plain_numbers(texts, decimal)
        if values is not None:
            column.others += len(texts)
        else:
            distinct = {text: cells.number(text, decimal) for text in set(texts)}
            values = np.array([distinct[text] for text in texts], dtype=float)
            for text, value in distinct.items():
                label = value is None and cells.is_label(text)
                column.labels += label
                column.others += not label and not cells.is_missing(text)
        bad = np.flatnonzero(~np.isfinite(values))
        values[bad] = np.nan
        if bad.size and column.first_bad is None:
            column.first_bad = lines[bad[0]], texts[bad[0]]
        column.blank = column.blank and not "".join(texts).strip()
        column.last = texts[-1]
        column.parts.append(values)


def _plain_numbers(texts: Sequence[str], decimal: str) -> Array | None:
    """The fast way, for a column with nothing unusual in it."""
    joined = "\0".join(texts).replace("D", "e").replace("d", "e")
    if _UNUSUAL[decimal].search(joined):
        return None
    try:
        values = np.array(joined.replace(",", ".").split("\0"), dtype=float)
    except ValueError:
        return None
    return values if len(values) == len(texts) else None


def _why_skipped(j: int, columns: list[Column], header: list[str] | None) -> str:
    """Why a column is no data, or "". One number in it is enough to make it data."""
    column, name = columns[j], header[j] if header else ""
    if column.blank and not name:
        return "empty"
    if column.labels and not column.others:
        return "labels or dates"
    first = all(earlier.blank for earlier in columns[:j]) and j + 1 < len(columns)
    if header and ((first and not name) or re.fullmatch(r"Unnamed: 0(\.\d+)?", name)):
        return "row names"
    if _DATE.fullmatch(name):
        return "dates"
    if len(columns) > 1 and _ROW_NUMBER.fullmatch(name) and (header or first):
        values = np.concatenate(column.parts)
        if len(values) > 4 and values[0] in (0, 1) and (np.diff(values) == 1).all():
            if header:
                return "row numbers"
            raise ValueError(
                f"{column.title} counts the rows, and has no name to say whether it is data; "
                f"pass --columns {j + 2}-{len(columns)} or --columns {j + 1}-{len(columns)}"
            )
    return ""


def _drop_totals(dataset: Dataset, columns: list[Column]) -> None:
    """A spreadsheet's last row of sums is no observation."""
    assert dataset.lines is not None
    if any(re.fullmatch(r"(grand )?totals?:?|sum:?", c.last.strip(), re.I) for c in columns):
        sums = np.nansum(dataset.array[:-1], axis=0)
        if np.isclose(dataset.array[-1], sums, rtol=1e-3, atol=0).any():
            dataset.notes.append(f"skipped the totals on {listing('line', dataset.lines[-1:])}")
            dataset.array, dataset.lines = dataset.array[:-1], dataset.lines[:-1]
