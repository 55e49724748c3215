"""Rows between the header and the data, such as units. Only what is certain is skipped."""

from . import cells
from .body import Body
from .notes import Verdict

# More odd rows than this at the top of a table are a group of observations, and no metadata.
MAX_METADATA_ROWS = 10


def judge(rows: list[list[str]], body: Body) -> Verdict:
    """Count the first of the `rows` below the header that are no data.

    A row of units is certain, and beside it so is one with a word where all others have dates.
    Such a row alone is doubtful, as are whole numbers between the units and fractional data.
    """
    data = body.rows[len(body.rows) // 2 :]  # the first half may still be metadata
    dated_columns = [j for j in range(body.width) if all(cells.is_period(row[j]) for row in data)]
    data_are_fractional = not any(map(_has_only_integers, data))

    # Each of these counts the rows from the top, down to the last of its kind.
    through_units = 0
    through_undated = 0
    through_odd = 0
    for count, row in enumerate(rows, 1):
        labels = [row[j] for j in dated_columns if j < len(row)]
        if any(map(cells.is_date, labels)):
            break
        if _is_units(row, body):
            through_units = count
        elif any(cells.is_label(label) and not cells.is_period(label) for label in labels):
            through_undated = count
        elif not (data_are_fractional and _has_only_integers(row)):
            break
        through_odd = count
    else:
        return Verdict()  # every row is odd, so none is

    if not through_units:
        certain = 0
        doubtful = through_undated
    else:
        certain = through_units
        if through_undated <= MAX_METADATA_ROWS:
            certain = max(through_units, through_undated)
        doubtful = through_odd - certain
    return Verdict(certain, doubtful if doubtful <= MAX_METADATA_ROWS else 0)


def _is_units(row: list[str], body: Body) -> bool:
    """Whether the row has words, or nothing, where the data have numbers."""
    filled = {j: cell for j, cell in body.numeric_cells(row).items() if not cells.is_missing(cell)}
    if not filled:
        return len(body.numeric) > 1
    if not body.has_style_of(row):
        return True
    # A row such as kg, 1, 1000 t has a few whole numbers among words that the data never have.
    others = body.without(row)
    new_words = sum(
        not cells.is_number(cell) and cell not in others.column(j) for j, cell in filled.items()
    )
    return 2 * new_words > len(filled) and _has_only_integers(row)


def _has_only_integers(row: list[str]) -> bool:
    return all(cells.is_integer(cell) for cell in row if cells.is_number(cell))
