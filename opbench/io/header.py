"""Whether a first row with numbers in it names the columns.

Such a row is data, unless it shows one of the signs below. `judge` tries them, strongest first.
"""

import enum
import re

import numpy as np

from . import cells, roles
from .body import BODY_ROWS, Body

# Numbers in order may be an axis, such as wavelengths, if there are at least this many.
MIN_AXIS_LENGTH = 3
# From this many on, their order is evidence by itself: chance gives it once in two million rows.
LONG_AXIS_LENGTH = 10
# An axis stands apart from a column if it is this many of the column's ranges from its median.
APART_RANGES = 2
# Two whole numbers above fractions raise a doubt only if the first is as large as a year.
SMALLEST_YEAR = 1000

_HEADING = re.compile(r"name|label|country|region|state|ticker|symbol|series|category", re.I)
# Forms that programs other than Python seldom write: 2.0, (1+2j), and fifteen digits or more.
_PYTHON_ONLY = re.compile(r".*(\.0|j\)?|\d{15}(e.*)?)")


class FirstRow(enum.Enum):
    """What the first row of a table is."""

    NAMES = enum.auto()
    DOUBTFUL = enum.auto()  # kept as data, with a warning
    DATA = enum.auto()


def judge(row: list[str], below: list[list[str]], body: Body, is_matrix: bool) -> FirstRow:
    """Say what `row` is, given the rows `below` it."""
    body = body.without(row)
    if not body.rows:
        return FirstRow.DATA
    if (
        _labels_both_sides(row, below)
        or _is_pandas_numbering(row, body)
        or _is_numbering_above_python_floats(row, below)
    ):
        return FirstRow.NAMES

    # A full row of numbers in a matrix is never dropped for its values alone.
    is_protected = is_matrix and len(row) == body.width and all(map(cells.is_number, row))
    if not is_protected and _is_axis(row, body):
        return FirstRow.NAMES
    verdict = _judge_by_contrast(row, body)
    if is_protected and verdict is FirstRow.NAMES:
        return FirstRow.DOUBTFUL
    return verdict


def is_heading(cell: str) -> bool:
    """Whether it is a usual name for a column of labels or dates."""
    kinds = _HEADING, roles.CALENDAR, roles.IDENTIFIER, roles.ROW_NAMES
    return any(kind.fullmatch(cell.strip()) for kind in kinds)


def is_numbering_beside_index(row: list[str]) -> bool:
    """Whether it is the corner above row names, and then 0, 1, … or 1, 2, …. No data look so."""
    corner, *names = row
    return _is_corner(corner) and (_counts_from(0, names) or _counts_from(1, names))


def _is_corner(cell: str) -> bool:
    return not cell or bool(roles.ROW_NAMES.fullmatch(cell))


def _labels_both_sides(row: list[str], below: list[list[str]]) -> bool:
    """Whether a square matrix has the same labels above it as on its left."""
    corner, *labels = row
    row_labels = [other[0] for other in below]
    return not corner and labels == row_labels and len(set(row)) == len(row)


def _is_pandas_numbering(row: list[str], body: Body) -> bool:
    """Whether it is exactly 0, 1, … above fractional numbers, which is pandas' default header."""
    if len(row) != body.width or len(row) < 2 or not _counts_from(0, row):
        return False
    return _is_fractional([cell for other in body.rows for cell in other])


def _is_numbering_above_python_floats(row: list[str], below: list[list[str]]) -> bool:
    """Whether it is rising whole numbers above floats as Python prints them, as `--out` writes."""
    if not all(map(str.isdecimal, row)) or not _is_rising([float(cell) for cell in row]):
        return False
    data = [cell for other in below[:BODY_ROWS] for cell in other]
    is_as_python_prints = all(cell == repr(cells.number(cell, ".")) for cell in data)
    return is_as_python_prints and any(map(_PYTHON_ONLY.fullmatch, data))


def _is_axis(row: list[str], body: Body) -> bool:
    """Whether its numbers run along an axis, as wavelengths do, unlike the rows below."""
    positions = [j for j, cell in body.numeric_cells(row).items() if cells.is_number(cell)]
    if len(positions) < MIN_AXIS_LENGTH:
        return False
    axis = np.array([cells.real(row[j]) for j in positions])
    if not (np.isfinite(axis).all() and _is_strictly_ordered(axis)):
        return False
    data = np.array([[cells.real(other[j]) for j in positions] for other in body.rows])
    data = data[np.isfinite(data).all(axis=1)]
    if len(data) < 2:
        return False

    distances = np.abs(axis - np.median(data, axis=0))
    stands_apart = bool((distances > APART_RANGES * np.ptp(data, axis=0)).all())
    if len(axis) >= LONG_AXIS_LENGTH:
        return stands_apart or not any(map(_is_strictly_ordered, data))
    return stands_apart and roles.mostly_equal(np.abs(np.diff(axis)))


def _judge_by_contrast(row: list[str], body: Body) -> FirstRow:
    """Judge a row by how it differs from the data: in its width, its labels or its numbers."""
    if len(row) == body.width - 1:  # R and pandas print no name above their row names
        is_numbering = _counts_from(1, row) or _counts_from(0, row)
        return FirstRow.NAMES if is_numbering else FirstRow.DATA
    if _has_heading(row, body):
        return FirstRow.NAMES

    names = body.numeric_cells(row)
    has_index = len(row) > 1 and _is_corner(row[0])
    if has_index:
        names.pop(0, None)
    enough_names = 1 if has_index else 2
    if len(names) >= enough_names and all(name.strip().isdecimal() for name in names.values()):
        return _judge_whole_numbers(names, body, has_index, has_labels=len(names) < len(row))

    has_numbers = len(names) > 1 and any(map(cells.is_number, row))
    if has_numbers and not body.has_style_of(row):
        return FirstRow.NAMES
    return FirstRow.DATA


def _has_heading(row: list[str], body: Body) -> bool:
    """Whether it has a word such as "country" above labels, or any word above dates."""
    for position, cell in enumerate(row[: body.width]):
        column = body.column(position)
        is_new_word = cells.is_label(cell) and not cells.is_date(cell) and cell not in column
        # The first of several numeric columns may hold years or numbered rows.
        may_be_index = position == 0 and len(body.numeric) > 1
        may_hold_labels = position not in body.numeric or may_be_index
        if not (is_new_word and may_hold_labels):
            continue
        if is_heading(cell) or all(map(cells.is_date, column)):
            return True
    return False


def _judge_whole_numbers(
    names: dict[int, str], body: Body, has_index: bool, has_labels: bool
) -> FirstRow:
    """Judge a row whose cells in the numeric columns, `names` by position, are whole numbers."""
    values = [float(name) for name in names.values()]
    data = [cell.strip() for position in names for cell in body.column(position)]
    is_above_fractions = _is_fractional(data)

    is_numbering = values == list(range(len(values)))
    if is_numbering and (has_index or is_above_fractions):
        return FirstRow.NAMES

    # Two dates alone could be chance, so they need a column of labels beside them.
    are_dates = _is_rising(values) and roles.calendar(np.array(values))
    if are_dates and (len(values) > 2 or has_labels):
        dates_in_data = sum(map(_could_be_date, data))
        if 2 * dates_in_data < len(data):
            return FirstRow.NAMES

    are_distinct = len(set(values)) == len(values)
    are_striking = len(values) > 2 or values[0] >= SMALLEST_YEAR
    if (is_numbering or is_above_fractions) and are_distinct and are_striking:
        return FirstRow.DOUBTFUL
    return FirstRow.DATA


def _could_be_date(cell: str) -> bool:
    return cell.isdecimal() and bool(roles.calendar(np.array([float(cell)])))


def _counts_from(first: int, row: list[str]) -> bool:
    return all(
        cell.strip().isdecimal() and float(cell) == number for number, cell in enumerate(row, first)
    )


def _is_fractional(data: list[str]) -> bool:
    """Whether most cells are not written as whole numbers."""
    return 2 * sum(map(cells.is_integer, data)) < len(data)


def _is_rising(values: list[float]) -> bool:
    return bool((np.diff(values) > 0).all())


def _is_strictly_ordered(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())
