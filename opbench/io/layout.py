"""Where in the first rows of a file the table starts, and what its columns are called."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..solver.wording import listing
from . import cells, roles
from .dataset import ReadOptions

Row = tuple[int, list[str]]  # a line number, and the cells there
SAMPLE_ROWS = 200
KEEP = "--all-rows would keep such rows"
_HEADING = re.compile(r"name|label|country|region|state|ticker|symbol|series|category", re.I)


@dataclass(frozen=True)
class Layout:
    """`start` is the position of the first row of data in the sample. `names` is None if there
    is no header. `hashed` says that rows of data start with #, as colours or ranks do.
    """

    start: int
    width: int
    numeric: list[int]
    names: list[str] | None
    hashed: bool


def is_comment(row: list[str]) -> bool:
    """Whether it starts with #, other than as #N/A does."""
    return row[0].startswith("#") and not cells.is_missing(row[0])


def find_layout(
    sample: list[Row], options: ReadOptions, delimiter: str, notes: list[str]
) -> Layout:
    """`sample` has no empty rows."""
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

    at = None if header is False else _header_row(sample[:whole], width, numeric)
    if at is None:
        start = next(i for i, row in enumerate(rows) if i == whole or not _is_title(row, width))
        if header or (header is None and _numbers_are_names(*sample[start], body, numeric, notes)):
            at = start
    if above := start if at is None else at:
        notes.insert(0, f"skipped {above} line(s) above the table")
    if at is not None:
        names, start = _joined_names(rows[at : max(whole, at + 1)], width)
        below = sample[at + start :]
        if count := 0 if options.all_rows else _metadata([row for _, row in below], body, numeric):
            skipped = listing("line", [str(line) for line, _ in below[:count]])
            notes.append(f"skipped {skipped}: metadata, unlike the rows below ({KEEP})")
        names = _padded(names, body, sample[at][0], notes)
        return Layout(at + start + count, width, numeric, names, hashed)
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


def _has_own_number(row: list[str], body: list[list[str]], numeric: list[int]) -> bool:
    """Whether a row has a number in a format that the body has too. Names such as 10% or (1) do
    not."""
    formats = (cells.unformatted(o[j])[1:] for o in body if o is not row for j in numeric)
    own = {
        cells.unformatted(row[j])[1:] for j in numeric if j < len(row) and cells.is_number(row[j])
    }
    return ("", False) in own or (bool(own) and not own.isdisjoint(formats))


def _metadata(rows: list[list[str]], body: list[list[str]], numeric: list[int]) -> int:
    """How many of the rows below the header are unlike the rows of data.

    A row is surely unlike them if it has more words than numbers, or a word where they have dates.
    Beside such rows, so is one of whole numbers other than zero, such as multipliers, if the data
    have none.
    """

    def is_whole(row: list[str]) -> bool:
        return all(re.fullmatch(r"-?[1-9]\d*", c.strip()) for c in row if cells.is_number(c))

    texts = set(range(len(body[-1]))) - set(numeric) | {0}  # the first column may hold years
    dated = [j for j in texts if all(cells.names_a_time(r[j]) for r in body[len(body) // 2 :])]
    fractional = 2 * sum(map(is_whole, body)) < len(body) and not is_whole(body[-1])
    sure = False
    for count, row in enumerate(rows):
        dates = [row[j] for j in dated if j < len(row)]
        wordy = not _has_own_number(row, body, numeric) and (
            len(numeric) > 1 or not cells.is_missing(row[-1])
        )
        filled = [row[j] for j in numeric if j < len(row) and not cells.is_missing(row[j])]
        undated = any(cells.is_label(cell) and not cells.names_a_time(cell) for cell in dates)
        outnumbered = 2 * sum(map(cells.is_number, filled)) < len(filled)
        unlike = wordy or outnumbered or undated or is_comment(row)
        if any(map(cells.is_date, dates)) or not (unlike or (fractional and is_whole(row))):
            return count if sure else 0
        sure |= unlike and not is_comment(row)
    return 0


def _first_table(sample: list[Row]) -> list[Row]:
    """The sample up to the first text after a gap that follows some rows of numbers."""
    run = 0
    for i, (line, row) in enumerate(sample):
        numbers = sum(map(cells.is_number, row[:50]))
        if run > 2 and not numbers and line > sample[i - 1][0] + 1 and not is_comment(row):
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
        last = _is_heading(names[0]) and cells.is_date(body[0][0])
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


def _header_row(above: list[Row], width: int, numeric: list[int]) -> int | None:
    """The row above the numbers that names the most columns; of several, one after a gap."""
    best, most, previous_line = None, 0, -1
    for i, (line, row) in enumerate(above):
        names = _names(row, width)
        named = sum(not cells.is_missing(name) and not cells.is_number(name) for name in names)
        fits = len(names) == width or len(names) == width - 1 > 1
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


def _is_title(row: list[str], width: int) -> bool:
    filled = [cell for cell in row if cell.strip()]
    if is_comment(row) and (len(row) != width or not any(map(cells.is_number, row))):
        return True
    return cells.is_label(filled[0]) and (len(filled) == 1 or len(row) != width)


def _is_heading(cell: str) -> bool:
    """Whether it is a usual name for a column of labels or dates."""
    kinds = _HEADING, roles.CALENDAR, roles.IDENTIFIER, roles.ROW_NAMES
    return any(kind.fullmatch(cell.strip()) for kind in kinds)


def _numbers_are_names(
    line: int, row: list[str], body: list[list[str]], numeric: list[int], notes: list[str]
) -> bool:
    """Whether a first row with numbers is a header, as with years, tickers or pandas' 0, 1, 2."""
    if not (body := [other for other in body if other is not row]):
        return False
    if len(row) == len(body[0]) - 1:  # R's row names, with numbered columns
        return row == [str(j + 1) for j in range(len(row))]
    for j, cell in enumerate(row[: len(body[0])]):
        below = [other[j] for other in body]
        dated = all(map(cells.is_date, below)) and not cells.is_date(cell)
        if (
            cells.is_label(cell)
            and (j not in numeric or j == 0 < len(numeric) - 1)
            and (dated or (_is_heading(cell) and cell not in below))
        ):
            return True
    indexed = len(row) > 1 and (not row[0] or bool(roles.ROW_NAMES.fullmatch(row[0])))
    own = [j for j in numeric if j < len(row) and not (indexed and j == 0)]
    if len(own) < 2 - indexed or not all(row[j].strip().isdecimal() for j in own):
        return (
            any(map(cells.is_number, row))
            and len(own) > 1
            and not _has_own_number(row, body, numeric)
        )
    values = np.array([float(row[j]) for j in own])
    others = [o[j].strip().lstrip("-") for o in body for j in own]
    whole = [float(cell) for cell in others if cell.isdecimal()]
    fractions = 2 * len(whole) < len(others)
    counting = (values == np.arange(len(values))).all()
    rising = (np.diff(values) > 0).all()
    alike = sum(bool(roles.calendar(np.array([x]))) for x in whole)
    dates = rising and roles.calendar(values) and (len(values) > 2 or len(own) < len(row))
    if (counting and (indexed or fractions)) or (dates and 2 * alike < len(others)):
        return True
    doubt = f"line {line} could be column names or data"
    if (counting and len(values) > 2) or (
        rising and fractions and (len(values) > 2 or values[0] > 999)
    ):
        raise ValueError(f"{doubt}; pass --header or --no-header")
    if fractions and len(set(values)) == len(values) > 2:
        notes.append(f"warning: {doubt}, and was read as data; --header or --no-header settles it")
    return False
