"""Where in the first rows of a file the table starts, and what its columns are called.

From the top, a file may have a title, a header of one or more rows, rows of units, and the data.
"""

from dataclasses import dataclass

import numpy as np

from . import cells, header, metadata
from .body import Body, Row, find_body, follows_gap, is_comment
from .dataset import ReadOptions
from .header import FirstRow
from .notes import Verdict, name_lines, on_verdict, skipped

# This many rows of numbers in succession are a table, which a gap and some text then end.
MIN_TABLE_ROWS = 3
# This many cells of a row show whether it has numbers. More would only slow down a wide table.
CELLS_TO_CHECK = 50


@dataclass(frozen=True)
class Layout:
    """The place and the columns of a table in its file.

    `start` is the position of the first row of data in the sample. `names` is None if there is no
    header.
    """

    start: int
    names: list[str] | None
    body: Body


def find_layout(
    sample: list[Row], options: ReadOptions, delimiter: str, notes: list[str]
) -> Layout:
    """Find the header and the first row of data in a sample that has no empty rows."""
    sample = _first_table(sample)
    rows = [row for _, row in sample]
    body = find_body(rows)
    complete = (i for i, row in enumerate(rows) if body.is_complete(row))
    first_complete = next(complete, len(rows) - 1)

    # The table's top is a header of words if there is one, and else the first row that is no title.
    top = None
    if options.header is not False:
        top = _header_of_words(sample[:first_complete], body, options.is_matrix)
    has_header = top is not None
    if top is None:
        untitled = (i for i in range(first_complete) if not _is_title(rows[i], body.width))
        top = next(untitled, first_complete)
    notes += skipped(sample[:top], "above the table", body)

    if not (has_header or _first_row_is_header(sample[top:], body, options, notes)):
        if top > 0 and delimiter == ",":
            _refuse_decimal_commas(sample[top], body)
        return Layout(top, None, body)

    names, header_size = _joined_names(rows[top : max(first_complete, top + 1)], body.width)
    header_lines = [line for line, _ in sample[top : top + header_size]]
    is_certain = options.header or header.is_numbering_beside_index(rows[top])
    if not is_certain and body.is_row_of_numbers(rows[top]):
        notes.append(
            f"warning: took {name_lines(header_lines)} for the columns' names; if not, pass "
            "--no-header"
        )
    below = sample[top + header_size :]
    units = Verdict() if options.all_rows else metadata.judge([row for _, row in below], body)
    notes += on_verdict(units, below, "units or other metadata", body)
    names = _one_name_for_each_column(names, body, header_lines[0], notes)
    return Layout(top + header_size + units.certain, names, body)


def _first_table(sample: list[Row]) -> list[Row]:
    """The sample up to the first text after a gap that follows some rows of numbers."""
    run = 0  # of rows that have numbers, and the width of the row before
    for i, (line, row) in enumerate(sample):
        above = sample[i - 1]
        numbers = sum(map(cells.is_number, row[:CELLS_TO_CHECK]))
        is_text = numbers == 0 and not is_comment(row)
        if run >= MIN_TABLE_ROWS and is_text and follows_gap(above, line):
            return sample[:i]
        _, row_above = above
        if numbers > 1 and len(row) == len(row_above):
            run += 1
        else:
            run = 0
    return sample


def _is_title(row: list[str], width: int) -> bool:
    """Whether it is a comment, or starts with a word and has not the shape of the table's rows."""
    has_shape_of_data = len(row) == width and any(map(cells.is_number, row))
    if is_comment(row) and not has_shape_of_data:
        return True
    filled = [cell for cell in row if cell.strip()]
    return cells.is_label(filled[0]) and (len(filled) == 1 or len(row) != width)


def _first_row_is_header(
    table: list[Row], body: Body, options: ReadOptions, notes: list[str]
) -> bool:
    """Whether a table's first row, which is no header of words, still names its columns."""
    if options.header is not None:
        return options.header
    (line, row), *below = table
    verdict = header.judge(row, [other for _, other in below], body, options.is_matrix)
    if verdict is FirstRow.DOUBTFUL:
        notes.append(
            f"warning: used line {line}, which may be the columns' names; if so, pass --header"
        )
    return verdict is FirstRow.NAMES


def _refuse_decimal_commas(first: Row, body: Body) -> None:
    """Refuse rows such as 1,5 below a single word, which may be the name of their one column."""
    if body.width == 2 and all(cells.is_integer(cell) for row in body.rows for cell in row):
        line, _ = first
        raise ValueError(
            f"line {line} could be two columns, or one number with a decimal comma; add a header "
            "with a name for each column"
        )


def _header_of_words(above: list[Row], body: Body, is_matrix: bool) -> int | None:
    """Find, among the rows `above` the numbers, the one that names the most columns.

    Of several, it is the first, as a full row right below a header holds units or damaged data.
    After a gap or a comment, the later one wins.
    """
    may_lack_a_name = _may_lack_a_name(body, is_matrix)
    best = None
    most_words = 0
    last_candidate_line = -1
    for i, (line, row) in enumerate(above):
        follows_candidate = line == last_candidate_line + 1
        has_numbers = len(row) == body.width and any(cells.is_number(row[j]) for j in body.numeric)
        if has_numbers and follows_candidate and best == i - 1 and not is_comment(row):
            break  # the data have begun, with a slip in them
        names = _names(row, body.width)
        if not _could_be_header(names, body, may_lack_a_name):
            continue
        words = sum(map(_is_word, names))
        _, row_above = above[i - 1]
        wins_a_tie = not follows_candidate or row_above[0].startswith("#")
        if words > most_words or (words == most_words and wins_a_tie):
            best = i
            most_words = words
        last_candidate_line = line
    return best


def _could_be_header(names: list[str], body: Body, may_lack_a_name: bool) -> bool:
    """Whether these are words, one for each column, and none is a number above numbers."""
    lacks_one = may_lack_a_name and len(names) == body.width - 1 and len(names) > 1
    if not (len(names) == body.width or lacks_one):
        return False
    words_needed = min(2, body.width)
    if names[0] == "":  # the corner above row names
        words_needed -= 1
    if sum(map(_is_word, names)) < words_needed:
        return False
    if lacks_one:
        return True
    above_numbers = body.numeric_cells(names).values()
    # With nothing above the numbers, it is a row of labels whose values are all missing.
    return not any(map(cells.is_number, above_numbers)) and not all(
        map(cells.is_missing, above_numbers)
    )


def _is_word(cell: str) -> bool:
    return not (cells.is_missing(cell) or cells.is_number(cell) or cells.is_expression(cell))


def _may_lack_a_name(body: Body, is_matrix: bool) -> bool:
    """Whether the first column can be row names, or the last is empty. Measured numbers cannot."""
    first_column = [cell.strip() for cell in body.column(0)]
    if not all(map(cells.is_number, first_column)) or not any(body.column(-1)):
        return True
    if not all(map(str.isdecimal, first_column)):
        return False
    if is_matrix:
        steps = np.diff([float(cell) for cell in first_column])
        return bool((steps == 1).all())
    return len(set(first_column)) == len(first_column)


def _names(row: list[str], width: int) -> list[str]:
    """A row's cells as names: without spare blanks, empty ones at the end, or savetxt's #."""
    names = [" ".join(cell.split()) for cell in row]
    if names[0].startswith("# "):
        names[0] = names[0].removeprefix("# ")
    elif names[0] == "#" and len(names) > width:
        del names[0]
    while len(names) > width and not names[-1]:
        names.pop()
    return names


def _joined_names(rows: list[list[str]], width: int) -> tuple[list[str], int]:
    """The names at the top of `rows`, and the number of rows that they take.

    pandas writes names in levels, such as Close above AAPL. So while the names are not distinct,
    the next row is joined to them. The first column does not count, as it names the levels.
    """
    levels = [_names(rows[0], width)]
    for row in rows[1:]:
        distinct = set(zip(*(level[1:] for level in levels), strict=True))
        is_level = len(row) == len(levels[0]) == width and not any(map(cells.is_number, row))
        if len(distinct) >= width - 1 or not is_level:
            break
        levels.append(_names(row, width))
    telling = [level for level in levels if len(set(level[1:])) > 1] or levels[-1:]
    names = [" ".join(filter(None, parts)) for parts in zip(*telling, strict=True)]
    return names, len(levels)


def _one_name_for_each_column(
    names: list[str], body: Body, line: int, notes: list[str]
) -> list[str]:
    """Pad or cut the names. If one is lacking, it is that of the row names, as R writes them."""
    lacks_one = 0 < len(names) == body.width - 1
    if lacks_one and any(body.column(-1)):
        first_is_named = header.is_heading(names[0]) and cells.is_date(body.column(0)[0])
        notes.append(
            f"line {line} has {len(names)} names for {body.width} columns, so the "
            f"{'last' if first_is_named else 'first'} is taken to have none"
        )
        if not first_is_named:
            names = ["", *names]
    return (names + [""] * body.width)[: body.width]
