"""The rows of a table, from its first row of data to its end."""

import itertools
from collections.abc import Iterator

from ..solver.wording import counted
from . import cells
from .body import Body, Row, follows_gap, is_comment
from .layout import Layout
from .notes import skipped

# A line that gives a matrix's size has its rows, and perhaps its columns and its entries.
MAX_SIZE_CELLS = 3


def data_rows(
    rows: Iterator[Row], layout: Layout, pad_short_rows: bool, notes: list[str]
) -> Iterator[Row]:
    """Yield the rows of data, all of one width. Comments are left out, and so is text below."""
    body = layout.body
    width = body.width
    # Rows of data may start with #, as colours and ranks do.
    data_start_with_hash = 2 * sum(map(is_comment, body.rows)) > len(body.rows)
    commented_out = []
    previous_line = 0
    previous_row: list[str] = []
    for line, row in rows:
        # This loop runs for every row, so each case starts with its cheapest test.
        if row[0][:1] == "#" and is_comment(row):
            has_shape_of_data = len(row) == width and any(map(cells.is_number, row))
            if not (has_shape_of_data and data_start_with_hash):
                if has_shape_of_data or body.is_row_of_numbers(row):
                    commented_out.append((line, row))
                continue
        if line > previous_line + 1 and previous_row and width > 1:
            is_after_gap = follows_gap((previous_line, previous_row), line)
            if is_after_gap and _is_text(row, body):
                notes += _below_the_table(itertools.chain([(line, row)], rows), layout)
                break
        if len(row) != width:
            if not previous_row:
                _refuse_size_line(line, row, width, pad_short_rows)
            row = _fitted(line, row, width, pad_short_rows)
        previous_line = line
        previous_row = row
        yield line, row
    notes += skipped(commented_out, "commented out with #", body)


def _refuse_size_line(line: int, row: list[str], width: int, pad_short_rows: bool) -> None:
    """Refuse a first row such as 8 3, whose width is not the table's, for what it may be."""
    if len(row) > MAX_SIZE_CELLS or not all(cell.strip().isdecimal() for cell in row):
        return
    gives_width = float(row[-1]) == width
    if gives_width or not pad_short_rows:
        raise ValueError(
            f"line {line} has {counted(len(row), 'cell')} where the table has {width}; if it "
            f"gives the matrix's size, pass --skip-rows {line}"
        )


def _fitted(line: int, row: list[str], width: int, pad_short_rows: bool) -> list[str]:
    """Give a row the table's width, by dropping or adding empty cells."""
    mismatch = f"line {line} has {counted(len(row), 'cell')} where the table has {width}"
    if "".join(row[width:]).strip():
        raise ValueError(f"{mismatch}: a cell may need quotation marks")
    if len(row) < width and not pad_short_rows:
        raise ValueError(f"{mismatch}: column {len(row) + 1} is missing, or the file is truncated")
    return (row + [""] * width)[:width]


def _is_text(row: list[str], body: Body) -> bool:
    """Whether it is a note or a header, and not a row of data with slips or gaps."""
    if len(row) == body.width and "".join(row[1:]).strip():
        # A header has mostly different words where the data have numbers.
        words = [cell for cell in body.numeric_cells(row).values() if cell.strip()]
        return all(map(cells.is_label, words)) and 2 * len(set(words)) > len(words)
    if len(row) > 1 and cells.is_number(row[1]) and cells.is_number(row[-1]):
        return False
    outer_cell = row[0] or row[-1]
    return not outer_cell or cells.is_label(outer_cell)


def _below_the_table(rows: Iterator[Row], layout: Layout) -> list[str]:
    """The notes on the text that follows the table. Numbers after it need a header of their own."""
    body = layout.body
    text: list[Row] = []
    header_line = None
    for line, row in rows:
        numbers = sum(map(cells.is_number, row))
        if numbers < min(2, len(body.numeric)) or _is_text(row, body):
            text.append((line, row))
            header_line = line if sum(map(bool, row)) > 1 else None
            continue
        first_line, _ = text[0]
        if header_line is None and row != layout.names:
            raise ValueError(
                f"line {first_line} is text in the middle of the table; remove it, or split the "
                "file there"
            )
        return [
            f"warning: read the first table only, and skipped everything from line {first_line} "
            f"on; another table starts on line {header_line or line}"
        ]
    return skipped(text, "text below the table", body)
