"""Whether a first row with numbers in it names the columns."""

import re

import numpy as np

from . import cells, roles
from .rows import has_number_like

_HEADING = re.compile(r"name|label|country|region|state|ticker|symbol|series|category", re.I)
_PYTHONS_OWN = re.compile(r".*(\.0|j\)?|\d{15}(e.*)?)")  # forms that other programs seldom write
SHORTEST_AXIS, LONG_AXIS = 3, 10  # values; chance orders the second once in two million rows


def is_header(
    sample: list[tuple[int, list[str]]],
    body: list[list[str]],
    numeric: list[int],
    is_matrix: bool,
    notes: list[str],
) -> bool:
    """Whether the first row of the sample is one. `body` has rows of data. A guess is noted."""
    (line, row), below = sample[0], [row for _, row in sample[1:]]
    if not (body := [other for other in body if other is not row]):
        return False
    if not row[0] and row[1:] == [other[0] for other in below] and len(set(row)) == len(row):
        return True  # a square matrix with the same labels on both sides
    is_bare = is_matrix and len(row) == len(body[0]) and all(map(cells.is_number, row))
    if not (_is_numbering(row, below) or (not is_bare and _is_axis(row, body, numeric))):
        doubts: list[str] = []
        found = _numbers_are_names(line, row, body, numeric, doubts)
        if not (found and all(map(cells.is_number, row))):
            notes += doubts
            return found
        if is_bare:
            notes.append(_used(line))
            return False
    notes.append(f"warning: took line {line} for the columns' names; if not, pass --no-header")
    return True


def _used(line: int) -> str:
    return f"warning: used line {line}, which may be the columns' names; if so, pass --header"


def _is_numbering(row: list[str], below: list[list[str]]) -> bool:
    """Whether it is rising whole numbers above Python's floats, as we and pandas write them."""
    if not all(map(str.isdecimal, row)) or (np.diff([float(cell) for cell in row]) <= 0).any():
        return False
    texts = [cell for other in below[:30] for cell in other]
    is_pythons = all(cell == repr(cells.number(cell, ".")) for cell in texts)
    return is_pythons and any(map(_PYTHONS_OWN.fullmatch, texts))


def _is_axis(row: list[str], body: list[list[str]], numeric: list[int]) -> bool:
    """Whether its numbers run along an axis, as wavelengths do, unlike the rows below."""
    own = [j for j in numeric if j < len(row) and cells.is_number(row[j])]
    table = np.array([[cells.real(other[j]) for j in own] for other in [row, *body]])
    if len(own) < SHORTEST_AXIS or len(table := table[np.isfinite(table).all(axis=1)]) < 3:
        return False
    steps = np.diff(table)
    is_ordered, is_long = abs(np.sign(steps).mean(axis=1)) == 1, len(own) >= LONG_AXIS
    if table[0, 0] != cells.real(row[own[0]]) or not is_ordered[0]:
        return False
    is_apart = abs(table[0] - np.median(table[1:], axis=0)) > 2 * np.ptp(table[1:], axis=0)
    if is_long:
        return bool(is_apart.all() or not is_ordered[1:].any())
    return bool(is_apart.all() and roles.mostly_equal(abs(steps[0])))


def is_heading(cell: str) -> bool:
    """Whether it is a usual name for a column of labels or dates."""
    kinds = _HEADING, roles.CALENDAR, roles.IDENTIFIER, roles.ROW_NAMES
    return any(kind.fullmatch(cell.strip()) for kind in kinds)


def _numbers_are_names(
    line: int, row: list[str], body: list[list[str]], numeric: list[int], notes: list[str]
) -> bool:
    """Whether a first row with numbers is certainly a header: it has a heading above labels or
    dates, numbers of another format, or years or pandas' 0, 1, 2 above other values."""
    if len(row) == len(body[0]) - 1:  # R's row names, with numbered columns
        return row == [str(j + 1) for j in range(len(row))]
    for j, (cell, below) in enumerate(zip(row, zip(*body, strict=True), strict=False)):
        is_new = cells.is_label(cell) and not cells.is_date(cell) and cell not in below
        is_beside = j not in numeric or j == 0 < len(numeric) - 1
        if is_new and is_beside and (is_heading(cell) or all(map(cells.is_date, below))):
            return True
    indexed = len(row) > 1 and (not row[0] or bool(roles.ROW_NAMES.fullmatch(row[0])))
    own = [j for j in numeric if j < len(row) and not (indexed and j == 0)]
    if len(own) < 2 - indexed or not all(row[j].strip().isdecimal() for j in own):
        return (
            len(own) > 1
            and any(map(cells.is_number, row))
            and not has_number_like(row, body, numeric)
        )
    values, others = (
        np.array([float(row[j]) for j in own]),
        [o[j].strip() for o in body for j in own],
    )
    fractions = 2 * sum(cell.lstrip("-").isdecimal() for cell in others) < len(others)
    alike = sum(
        cell.isdecimal() and bool(roles.calendar(np.array([float(cell)]))) for cell in others
    )
    counting, rising = (values == np.arange(len(own))).all(), (np.diff(values) > 0).all()
    dates = rising and roles.calendar(values) and (len(own) > 2 or len(own) < len(row))
    if (counting and (indexed or fractions)) or (dates and 2 * alike < len(others)):
        return True
    if (
        (counting or fractions)
        and len(set(values)) == len(own)
        and (len(own) > 2 or values[0] > 999)
    ):
        notes.append(_used(line))
    return False
