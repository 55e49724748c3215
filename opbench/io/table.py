"""Rows of cells as a table of numbers, for text files and for sheets alike.

The steps are to find the layout from the first rows, to convert the rows of data, to take off any
summary at the end, and to select the columns that hold data.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..solver.blas import Array
from ..solver.checks import require_memory
from . import cells, roles, summaries
from .body import SAMPLE_ROWS, Row
from .conversion import Cell, Converter, TextColumn
from .dataset import Dataset, ReadOptions
from .layout import find_layout
from .missing import costliest, is_marked
from .notes import Verdict, on_verdict, used_in_doubt
from .rows import data_rows

# Rows are converted in chunks of about this many cells, so that memory follows the numbers and not
# their text. Larger chunks keep the garbage collector busy.
CHUNK_CELLS = 10_000
# Each column of a chunk costs a few calls, which this many rows repay in a wide table.
MIN_CHUNK_ROWS = 100
# A message quotes this many characters of a cell.
QUOTED_LENGTH = 40


def read_table(rows: Iterator[Row], options: ReadOptions, delimiter: str) -> Dataset:
    """Find the header, the columns with data and their values. `delimiter` is "" for a sheet."""
    notes: list[str] = []
    rows = _filled_rows(rows, options)
    sample = list(itertools.islice(rows, SAMPLE_ROWS))
    layout = find_layout(sample, options, delimiter, notes)
    has_header = layout.names is not None

    names = layout.names or [""] * layout.body.width
    columns = [TextColumn(name, number, np.empty(0)) for number, name in enumerate(names, 1)]
    chosen = options.positions([column.key for column in columns])
    converter = Converter(options, delimiter, bare_matrix=options.is_matrix and not has_header)
    rows = itertools.chain(sample[layout.start :], rows)
    rows = data_rows(rows, layout, options.drop_missing, notes)
    lines, last_rows = _convert(rows, columns, chosen, converter)

    summary = Verdict()
    if not options.all_rows:
        summary = summaries.judge(columns, [row for _, row in last_rows], options.is_matrix)
    notes += on_verdict(summary, last_rows[::-1], "a summary of the rows above", layout.body)
    lines = lines[: len(lines) - summary.certain]
    for column in columns:
        column.values = column.values[: len(lines)]

    used = roles.select(columns, options, has_header, notes)
    array = np.column_stack([column.values for column in used])
    if not options.drop_missing or any(column.has_uncomputed for column in columns):
        _refuse_bad_cells(used, array, lines[-1], options, converter.decimal)
    if not has_header and _starts_with_its_size(array):
        notes.append(used_in_doubt([lines[0]], "the matrix's size"))
    return Dataset(array, [column.key for column in used], lines, notes)


def _filled_rows(rows: Iterator[Row], options: ReadOptions) -> Iterator[Row]:
    """The rows that are neither empty nor skipped, with NA for each word given with --missing."""
    if options.skip_rows is not None:
        rows = options.kept(rows)
    # The first cell settles it for nearly every row, and is quicker to test.
    rows = ((line, row) for line, row in rows if row and (row[0].strip() or "".join(row).strip()))
    words = {mark for mark in options.missing if not cells.is_number(mark)}
    if not words:
        return rows
    return ((line, ["NA" if cell.strip() in words else cell for cell in row]) for line, row in rows)


def _convert(
    rows: Iterator[Row], columns: list[TextColumn], chosen: list[int], converter: Converter
) -> tuple[Array, list[Row]]:
    """Give the `chosen` columns their values.

    Return the lines of all rows, and the last rows as text: enough for a summary and the row above.
    """
    chunk_size = max(MIN_CHUNK_ROWS, CHUNK_CELLS // len(columns))
    line_chunks = []
    row_count = 0
    last_rows: list[Row] = []
    while chunk := list(itertools.islice(rows, chunk_size)):
        row_count += len(chunk)
        require_memory((row_count, len(columns)), "the table")
        lines, texts_by_row = zip(*chunk, strict=True)
        texts = list(zip(*texts_by_row, strict=True))
        converter.settle_decimal([texts[j] for j in chosen], lines)
        for j in chosen:
            converter.add(columns[j], texts[j], lines)
        line_chunks.append(np.array(lines))
        last_rows = (last_rows + chunk)[-(summaries.MAX_SUMMARY_ROWS + 1) :]
    if not row_count:
        raise ValueError("there are no rows of numbers in it")
    for j in chosen:
        columns[j].finish()
    return np.concatenate(line_chunks), last_rows


def _starts_with_its_size(array: Array) -> bool:
    """Whether the first row gives the shape of the rest, as 8 2 does above eight pairs."""
    rows, columns = array.shape
    return rows > columns == 2 and array[0].tolist() == [rows - 1, columns]


def _refuse_bad_cells(
    used: list[TextColumn], array: Array, last_line: int, options: ReadOptions, decimal: str
) -> None:
    """Raise for the first cell that is no finite number. A formula with no value comes first."""
    bad = [
        (column.first_bad, column)
        for column in used
        if column.first_bad and column.first_bad.line <= last_line
    ]
    if not bad:
        return
    uncomputed = [(cell, column) for cell, column in bad if cell.text == cells.UNCOMPUTED]
    cell, column = min(uncomputed or bad, key=lambda pair: pair[0].line)
    remedy = _remedy(array, [column.key for column in used], options.is_matrix)
    complaint = _complaint(cell, column, remedy, options, decimal)
    raise ValueError(f"line {cell.line}, {column.title}: {complaint}")


def _complaint(
    cell: Cell, column: TextColumn, remedy: str, options: ReadOptions, decimal: str
) -> str:
    """Say what is wrong with a cell, and what to do about it."""
    if cell.text == cells.UNCOMPUTED:
        return f"a formula with no saved value; {cells.RECOMPUTE}"
    value = cells.number(cell.text, decimal)
    is_marker = value is not None and is_marked(np.array(value), options.missing, decimal)
    if is_marker or cells.is_missing(cell.text):
        return f"a missing value; {remedy}"
    quoted = repr(cell.text[:QUOTED_LENGTH])
    if cells.is_expression(cell.text):
        return f"{quoted} is in a notation that is not read; write it as in 0.5 or 0.5+2i"
    if cells.is_number(cell.text) and cells.style(cell.text).unit != (column.unit or ""):
        return f"{quoted} has another unit than the column's first number; {remedy}"
    return f"{quoted} is not a finite number; {remedy}"


def _remedy(array: Array, names: list[str], is_matrix: bool) -> str:
    """Advise dropping rows only if that keeps most of them, and enough for a matrix."""
    if is_matrix and len(array) <= len(names):
        return "mend it"
    lost = (~np.isfinite(array)).any(axis=1).sum()
    if 2 * lost > len(array):
        return f"most rows have such a cell: {costliest(array, names)}"
    return f"mend it, or drop such rows ({lost} of {len(array)}) with --drop-missing"
