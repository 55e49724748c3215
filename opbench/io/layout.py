"""Where in the first rows of a file the table starts, and what its columns are called."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from . import cells
from .dataset import ReadOptions
from .header import is_header, is_heading
from .rows import Verdict, metadata, notes_on

Row = tuple[int, list[str]]  # a line number, and the cells there
SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    """The place and the columns of a table in its file.

    `start` is the position of the first row of data in the sample. `names` is None if there is no
    header. `hashed` says that rows of data start with #, as colours or ranks do.
    """

    start: int
    width: int
    numeric: list[int]
    names: list[str] | None
    hashed: bool


def is_comment(row: list[str]) -> bool:
    """Whether it starts with #, other than as #N/A does."""
    return row[0].startswith("#") and not cells.is_missing(row[0])


def follows_gap(above: Row, line: int) -> bool:
    """Whether empty lines lie between a row, whose cells may hold line breaks, and a later line."""
    return line > above[0] + 1 + "".join(above[1]).count("\n")


def find_layout(
    sample: list[Row], options: ReadOptions, delimiter: str, notes: list[str]
) -> Layout:
    """Find the header and the first row of data in a sample that has no empty rows."""
    sample, header = _first_table(sample), options.header
    rows = [row for _, row in sample]
    body = [row for row in rows if any(map(cells.is_number, row)) and row[0][:2] not in ("#", "# ")]
    if not body:
        limit = f"its first {SAMPLE_ROWS} rows, within which a table must start"
        where = limit if len(rows) == SAMPLE_ROWS else "it"
        raise ValueError(f"there are no numbers in {where}" if rows else "it is empty")
    body = body[len(body) // 3 :][:30]
    width = Counter(map(len, body)).most_common(1)[0][0]
    body = [row for row in body if len(row) == width]
    hashed = 2 * sum(map(is_comment, body)) > len(body)
    numeric = [j for j in range(width) if 2 * sum(cells.is_number(r[j]) for r in body) >= len(body)]
    full = (len(r) == width and all(cells.is_number(r[j]) for j in numeric) for r in rows)
    whole = next((i for i, is_full in enumerate(full) if is_full), len(rows) - 1)

    unnamed = _may_lack_a_name(body, options.is_matrix)
    at = None if header is False else _header_row(sample[:whole], width, numeric, unnamed)
    if at is None:
        start = next(i for i, row in enumerate(rows) if i == whole or not _is_title(row, width))
        if header or (
            header is None and is_header(sample[start:], body, numeric, options.is_matrix, notes)
        ):
            at = start
    if above := start if at is None else at:
        notes.insert(0, f"skipped {above} line(s) above the table")
    if at is not None:
        names, start = _joined_names(rows[at : max(whole, at + 1)], width)
        below = sample[at + start :]
        verdict = Verdict() if options.all_rows else metadata([r for _, r in below], body, numeric)
        notes += notes_on(verdict, [line for line, _ in below], "units or other metadata")
        names = _padded(names, body, sample[at][0], notes)
        return Layout(at + start + verdict.certain, width, numeric, names, hashed)
    if (
        width == 2
        and delimiter == ","
        and start
        and all(c.lstrip("-").isdecimal() for r in body for c in r)
    ):
        raise ValueError(
            f"line {sample[start][0]} could be two columns, or one number with a decimal "
            "comma; add a header with a name for each column"
        )
    return Layout(start, width, numeric, None, hashed)


def _first_table(sample: list[Row]) -> list[Row]:
    """The sample up to the first text after a gap that follows some rows of numbers."""
    run = 0
    for i, (line, row) in enumerate(sample):
        numbers = sum(map(cells.is_number, row[:50]))
        if run > 2 and not numbers and follows_gap(sample[i - 1], line) and not is_comment(row):
            return sample[:i]
        run = run + 1 if numbers > 1 and len(row) == len(sample[i - 1][1]) else 0
    return sample


def _joined_names(rows: list[list[str]], width: int) -> tuple[list[str], int]:
    """The names, and the number of rows that they take. While they repeat, as the levels that
    pandas writes do, the next row is joined to them."""
    levels = [_names(rows[0], width)]
    for row in rows[1:]:
        repeats = len(set(zip(*(level[1:] for level in levels), strict=True))) < width - 1
        if not (repeats and len(row) == width == len(levels[0])) or any(map(cells.is_number, row)):
            break
        levels.append((_names(row, width) + [""] * width)[:width])
    kept = [level for level in levels if len(set(level[1:])) > 1] or levels[-1:]
    return [" ".join(filter(None, names)) for names in zip(*kept, strict=True)], len(levels)


def _padded(names: list[str], body: list[list[str]], line: int, notes: list[str]) -> list[str]:
    """R leaves out the name of its row names."""
    width = len(body[0])
    if len(names) == width - 1 > 0 and any(row[-1] for row in body):
        last = is_heading(names[0]) and cells.is_date(body[0][0])
        notes.append(
            f"line {line} has {len(names)} names for {width} columns, so the "
            f"{'last' if last else 'first'} is taken to have none"
        )
        names = [*names, ""] if last else ["", *names]
    return (names + [""] * width)[:width]


def _names(row: list[str], width: int) -> list[str]:
    names = [" ".join(cell.split()) for cell in row]
    if names[0].startswith("# ") or (names[0] == "#" and len(names) > width):  # numpy.savetxt
        names = [name for name in [names[0][2:]] if name] + names[1:]
    while len(names) > width and not names[-1]:
        names.pop()
    return names


def _may_lack_a_name(body: list[list[str]], is_matrix: bool) -> bool:
    """Whether the first column can be row names, or the last is empty. Measured numbers cannot."""
    first = [row[0].strip() for row in body]
    if not (all(map(cells.is_number, first)) and any(row[-1] for row in body)):
        return True
    if not all(map(str.isdecimal, first)):
        return False
    steps = np.diff([float(cell) for cell in first])
    return bool((steps == 1).all()) if is_matrix else len(set(first)) == len(first)


def _header_row(above: list[Row], width: int, numeric: list[int], unnamed: bool) -> int | None:
    """The row above the numbers that names the most columns; of several, one after a gap.

    One column may be `unnamed`.
    """
    best, most, previous_line = None, 0, -1
    for i, (line, row) in enumerate(above):
        names = _names(row, width)
        named = sum(map(_is_word, names))
        fits = len(names) == width or (unnamed and len(names) == width - 1 > 1)
        has_numbers = len(row) == width and any(cells.is_number(row[j]) for j in numeric)
        if has_numbers and best == i - 1 and line == previous_line + 1 and not is_comment(row):
            break  # the data have begun, with a slip in them
        if not fits or named < min(2, width) - (names[0] == ""):
            continue
        if len(names) == width and any(cells.is_number(names[j]) for j in numeric):
            continue
        if len(names) == width and not any(
            names[j] and not cells.is_missing(names[j]) for j in numeric
        ):
            continue  # a row of labels whose numbers are all missing
        # A second full row right below the header is a row of units, or of damaged data.
        if named > most or (
            named == most and (line > previous_line + 1 or above[i - 1][1][0][:1] == "#")
        ):
            best, most = i, named
        previous_line = line
    return best


def _is_word(cell: str) -> bool:
    return not (cells.is_missing(cell) or cells.is_number(cell) or cells.is_expression(cell))


def _is_title(row: list[str], width: int) -> bool:
    filled = [cell for cell in row if cell.strip()]
    if is_comment(row) and (len(row) != width or not any(map(cells.is_number, row))):
        return True
    return cells.is_label(filled[0]) and (len(filled) == 1 or len(row) != width)
