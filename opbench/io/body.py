"""A sample of a table's rows of data, against which the rows around them are judged."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from . import cells

Row = tuple[int, list[str]]  # a line number, and the cells on that line

# A table must start within this many rows that are not empty.
SAMPLE_ROWS = 200
# This many rows show what the columns hold. More would only slow down a wide table.
BODY_ROWS = 30

# What may stand between numbers. R's name for a column, such as [,1], is no number either.
_ANY_DELIMITER = re.compile(r"\[,\d+\]|[\s,;|#\[\]]")


@dataclass(frozen=True)
class Body:
    """Some rows of data, all of one `width`.

    `numeric` has the positions of the columns in which at least half of them have a number.
    """

    rows: list[list[str]]
    width: int
    numeric: list[int]

    def column(self, position: int) -> list[str]:
        """The cells of one column."""
        return [row[position] for row in self.rows]

    def without(self, row: list[str]) -> "Body":
        """The other rows, so that this one is not compared with itself."""
        return replace(self, rows=[other for other in self.rows if other is not row])

    def numeric_cells(self, row: list[str]) -> dict[int, str]:
        """A row's cells in the numeric columns, by position. The row may be short."""
        return {j: row[j] for j in self.numeric if j < len(row)}

    def is_complete(self, row: list[str]) -> bool:
        """Whether a row has the table's width, and a number in every numeric column."""
        return len(row) == self.width and all(cells.is_number(row[j]) for j in self.numeric)

    def has_style_of(self, row: list[str]) -> bool:
        """Whether a row has a number that is plain, or formatted like one of the data.

        Names such as 10% or (1) above plain numbers have not.
        """
        numbers = filter(cells.is_number, self.numeric_cells(row).values())
        styles = set(map(cells.style, numbers))
        if not styles:
            return False
        if cells.PLAIN_STYLE in styles:
            return True
        others = self.without(row).rows
        return any(cells.style(other[j]) in styles for other in others for j in self.numeric)

    def is_row_of_numbers(self, row: list[str]) -> bool:
        """Whether a row could be data, and so must not be skipped without a warning.

        It has numbers in most of the numeric columns, or else more numbers than words.
        """
        in_place = sum(map(cells.is_number, self.numeric_cells(row).values()))
        if len(row) == self.width and 2 * in_place > len(self.numeric):
            return True
        return is_mostly_numbers(row)


def is_mostly_numbers(texts: list[str]) -> bool:
    """Whether some cells or lines have more numbers than words, whatever separates them."""
    pieces = [piece for piece in _pieces(texts) if not cells.is_missing(piece)]
    numbers = sum(cells.is_number(piece) or piece == "I" for piece in pieces)  # Mathematica's i
    return 2 * numbers > len(pieces)


def _pieces(row: list[str]) -> Iterator[str]:
    """The cells, of which those that are no numbers are split at every usual delimiter."""
    for cell in row:
        if cells.is_number(cell):
            yield cell
        else:
            yield from _ANY_DELIMITER.split(cell)


def find_body(rows: list[list[str]]) -> Body:
    """Take rows of the most common width from among the first of a file."""
    candidates = [row for row in rows if any(map(cells.is_number, row)) and not _is_remark(row)]
    if not candidates:
        raise ValueError(_why_no_table(rows))
    candidates = candidates[len(candidates) // 3 :][:BODY_ROWS]  # clear of any title
    [(width, _)] = Counter(map(len, candidates)).most_common(1)
    kept = [row for row in candidates if len(row) == width]
    numeric = [
        j for j in range(width) if 2 * sum(cells.is_number(row[j]) for row in kept) >= len(kept)
    ]
    return Body(kept, width, numeric)


def _is_remark(row: list[str]) -> bool:
    """Whether it starts with # and a space. A row that starts with #1 or #ff0000 may be data."""
    return row[0] == "#" or row[0].startswith("# ")


def _why_no_table(rows: list[list[str]]) -> str:
    if not rows:
        return "it is empty"
    if len(rows) == SAMPLE_ROWS:
        return (
            f"there are no numbers in its first {SAMPLE_ROWS} rows, within which a table must start"
        )
    return "there are no numbers in it"


def is_comment(row: list[str]) -> bool:
    """Whether it starts with #, other than as #N/A does."""
    return row[0].startswith("#") and not cells.is_missing(row[0])


def follows_gap(above: Row, line: int) -> bool:
    """Whether empty lines lie between a row, whose cells may hold line breaks, and a later line."""
    first_line, row = above
    last_line = first_line + "".join(row).count("\n")
    return line > last_line + 1
