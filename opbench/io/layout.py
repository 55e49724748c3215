"""Where in the first rows of a file the table starts, and what its columns are called."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from . import cells

Row = tuple[int, list[str]]  # a line number, and the cells there
SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    """`start` is the position of the first row of data in the sample."""

    start: int
    width: int
    header: list[str] | None
    title_lines: int


def is_comment(row: list[str], width: int) -> bool:
    """Whether it starts with # and is no row of data, as one that starts with #N/A is."""
    if not row[0].startswith("#") or cells.is_missing(row[0]):
        return False
    return len(row) != width or not any(map(cells.is_number, row))


def find_layout(sample: list[Row], header: bool | None, delimiter: str) -> Layout:
    """`sample` has no empty rows. `header` is the user's word on whether there is one."""
    rows = [row for _, row in sample]
    body = [row for row in rows if any(map(cells.is_number, row)) and row[0][:2] not in ("#", "# ")]
    if not body:
        raise ValueError("there are no numbers in it" if rows else "it is empty")
    body = body[len(body) // 3 :][:30]
    width = Counter(map(len, body)).most_common(1)[0][0]
    body = [row for row in body if len(row) == width]
    numeric = [j for j in range(width) if 2 * sum(cells.is_number(r[j]) for r in body) >= len(body)]
    whole = next(
        (
            i
            for i, r in enumerate(rows)
            if len(r) == width and all(cells.is_number(r[j]) for j in numeric)
        ),
        len(rows) - 1,
    )

    at = None if header is False else _header_row(sample[:whole], width, numeric)
    if at is not None:
        start = at + 1
    else:
        start = next(i for i, row in enumerate(rows) if i == whole or not _is_title(row, width))
        if header or (header is None and _numbers_are_names(sample[start], body, numeric)):
            at, start = start, start + 1
    if at is None:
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
        return Layout(start, width, None, start)
    return Layout(start, width, _names(rows[at], width), at)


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
    if is_comment(row, width):
        return True
    return cells.is_label(filled[0]) and (len(filled) == 1 or len(row) != width)


def _numbers_are_names(first: Row, body: list[list[str]], numeric: list[int]) -> bool:
    """Whether the first row is a header of numbers, such as the 0, 1, 2 that pandas writes."""
    line, row = first
    indexed = len(row) > 1 and re.fullmatch(r"(Unnamed: 0)?", row[0]) is not None
    if len(row) == len(body[0]) - 1 and row == [str(j + 1) for j in range(len(row))]:
        return True  # R's row names with numbered columns
    names = [row[j].strip() for j in numeric if j < len(row) and not (indexed and j == 0)]
    if len(names) < 2 - indexed or not all(name.isdecimal() for name in names):
        return False
    values = [int(name) for name in names]
    others = [r[j] for r in body if r is not row for j in numeric[indexed:]]
    fractions = sum(not cell.strip().lstrip("-").isdecimal() for cell in others) > len(others) / 2
    counting = values == list(range(len(values)))
    if counting and (indexed or fractions):
        return True
    rising = all(a < b for a, b in itertools.pairwise(values))
    if (counting and len(values) > 2) or (
        rising and fractions and (len(values) > 2 or values[0] > 999)
    ):
        raise ValueError(f"line {line} could be column names or data; pass --header or --no-header")
    return False
