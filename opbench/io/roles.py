"""Which columns are no data. Only what is certain is skipped, and a doubt is a warning."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..solver.blas import Array
from ..solver.wording import listing
from .dataset import ReadOptions

ROW_NAMES = re.compile(r"Unnamed: 0(\.\d+)?|row[ _.]?names?|\.\.\.1|__index_level_\d+__", re.I)
IDENTIFIER = re.compile(r"(?i:(.*[ _.])?id)|.*[a-z]I[Dd]")
CALENDAR = re.compile(
    r"(.*[ _.])?(date|datum|datetime|timestamp|year|yr|jahr|month|quarter|week|day|yyyy(mm(dd)?)?)",
    re.I,
)
_CLOCK = re.compile(
    r"(.*[ _.])?(t|time(stamp)?s?|clock|epoch|sec(ond)?s?|zeit|temps)([ _.(\[].*)?", re.I
)
_COUNTER = re.compile(r"#|index|idx|no\.?|nr\.?|number|row|obs|sample|step", re.I)
_STAMPS = "date", "datetime", "timestamp"
SHORTEST_AXIS, EXACTLY = 5, 1e-3  # values; and the share of a step by which equal ones may differ
# A column is nearly even if this share of its steps is within a tenth of the median step, which
# allows for gaps; or if it stays near a straight line, which allows for jitter and rounding. Sorted
# random values stray from that line by about 0.9 √k steps, and hardly ever by as little as this.
EQUAL_STEPS, STEP_TOLERANCE, STRAYING, STRAYING_IF_SHORT = 0.75, 0.1, 0.25, 0.03
LONG_AXIS = 50  # values; fewer cannot show that uneven steps are only jitter
# A column is mixed if so many of its cells, and over this share, are text. Whole numbers are
# codes if there are so many different words among them, or no more than the levels of a category.
FEWEST_MIXED, SHARE_MIXED, MOST_LEVELS = 3, 0.1, 5
MIXED = "numbers mixed with text, which would cost many rows"
FRACTIONS = "with a/b as a fraction"
TEXT = np.inf  # stands among a column's values for a cell of text, as NaN does for a missing one


@dataclass
class Column:
    """A column of a table, with what is known of it.

    `name` is empty if it has none. `words` counts its different cells of text.
    """

    name: str
    number: int
    values: Array
    words: int = 0
    is_numeric: bool = False  # whether it is meant as numbers, however many cannot be read
    remarks: dict[str, None] = field(default_factory=dict)  # on how its numbers were formatted

    @property
    def key(self) -> str:
        """What --columns and the results call it."""
        return self.name or str(self.number)

    @property
    def title(self) -> str:
        """What messages call it."""
        return f"column {self.number} ({self.name!r})" if self.name else f"column {self.number}"


def option_for(names: Sequence[str]) -> str:
    """The option that leaves out some columns, ready to paste."""
    quoted = (
        '"' + name.replace('"', '""') + '"' if re.search('[,"]', name) else name for name in names
    )
    return f"--skip-columns {shlex.quote(','.join(quoted))}"


def select(
    columns: Sequence[Column], options: ReadOptions, named: bool, notes: list[str]
) -> list[Column]:
    """The columns that the user chose, or else those that may hold data. `named` says whether the
    table has a header."""
    keys = [column.key for column in columns]
    wanted, automatic = options.positions(keys), options.columns is None
    reasons = ["" if j in wanted else "not chosen" for j in range(len(columns))]
    if automatic:
        first = next((c for c in columns[:-1] if c.name or not np.isnan(c.values).all()), None)
        reasons = [
            reason or _not_numbers(c, named and c is first, options.drop_missing)
            for reason, c in zip(reasons, columns, strict=True)
        ]
        finer = [
            reason or (not_data(c.name, c.values) if may_guess(options, c.name) else "")
            for reason, c in zip(reasons, columns, strict=True)
        ]
        if not all(finer):  # a table of axes alone is meant as it is
            reasons = finer
    for column, reason in zip(columns, reasons, strict=True):
        if reason:
            note = f"skipped {column.title}: {reason}"
            if reason != "not chosen" and np.isfinite(column.values).any():
                note += " (--columns would keep it)"
            notes.append(f"warning: {note}" if reason == MIXED else note)
        elif column.remarks:
            how, option = " and ".join(column.remarks), option_for([column.key])
            notes.append(f"read {column.title} {how} ({option} leaves it out)")
    used = [columns[j] for j in wanted if not reasons[j]]
    if not used:
        raise ValueError(f"none of its columns holds data ({'; '.join(notes)})")
    suspects = [c for c in used if automatic and (named or not options.is_matrix)]
    if even := [c.key for c in suspects if _is_even(c.values[np.isfinite(c.values)])]:
        notes.append(
            f"warning: used {listing('column', list(map(repr, even)))}, whose nearly equal steps "
            f"may be those of an axis; if so, pass {option_for(even)}"
        )
    return used


def may_guess(options: ReadOptions, name: str) -> bool:
    """Whether a column's numbers may show that it is no data. In a matrix, its name must agree."""
    kinds = _COUNTER, IDENTIFIER, CALENDAR, _CLOCK
    return not options.is_matrix or any(kind.fullmatch(name) for kind in kinds)


def _not_numbers(column: Column, first_named: bool, dropping: bool) -> str:
    """A column that is mostly text is labels. In any other, text is an error; but if rows are to be
    dropped for it, a mixed column is left out instead, as it would change the sample."""
    numbers, text = column.values[np.isfinite(column.values)], np.isinf(column.values).sum()
    if column.is_numeric:
        return ""
    if text > len(numbers) or not len(numbers):
        return "labels or dates" if text else "no values"
    if FRACTIONS in column.remarks and CALENDAR.fullmatch(column.name):
        return "dates"
    if (first_named and not column.name) or ROW_NAMES.fullmatch(column.name):
        return "row names"
    if not dropping or text < FEWEST_MIXED:
        return ""
    is_varied = column.words < FEWEST_MIXED and len(np.unique(numbers)) > MOST_LEVELS
    if not (is_varied or (numbers.real % 1).any()):
        return "codes of digits and letters"
    return MIXED if text > SHARE_MIXED * (len(numbers) + text) else ""


def not_data(name: str, values: Array) -> str:
    """Why these numbers are certainly an axis, dates or identifiers; or ""."""
    values = values[np.isfinite(values)]
    if values.dtype.kind == "c" or not len(values):
        return ""
    if name.lower() in _STAMPS and values.min() > 1e4:
        return "dates"
    if (ordered := _is_ordered(values)) and _is_even(values):
        steps = np.abs(np.diff(values.astype(float)))
        usual = np.median(steps)
        if np.ptp(steps) <= EXACTLY * usual or (usual in (0, 1) and not (values % 1).any()):
            return "an axis or a counter, as it runs in equal steps"
        regular = mostly_equal(steps) or np.unique((steps / steps.max()).round(2)).size <= 2
        if (_CLOCK.fullmatch(name) or CALENDAR.fullmatch(name)) and (
            regular or len(values) >= LONG_AXIS
        ):
            return "times, in nearly equal steps"
    if values[0] % 1 or (values != np.rint(values)).any():
        return ""
    dates = calendar(values)
    long = len(values) >= SHORTEST_AXIS and values[0] != values[-1]
    if (long and ordered and dates in ("months", "days")) or (
        CALENDAR.fullmatch(name) and (dates or ordered)
    ):
        return "dates"
    return "identifiers" if IDENTIFIER.fullmatch(name) else ""


def _is_ordered(values: Array) -> bool:
    head = values[:SHORTEST_AXIS].tolist()  # which shows most data for what they are
    if head not in (sorted(head), sorted(head, reverse=True)):
        return False
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _is_even(values: Array) -> bool:
    k = len(values)
    if (
        k < SHORTEST_AXIS
        or values.dtype.kind == "c"
        or values[0] == values[-1]
        or not _is_ordered(values)
    ):
        return False
    steps = np.abs(np.diff(values.astype(float)))
    straying = np.abs(values - np.linspace(values[0], values[-1], k)).max() / steps.mean()
    return bool(mostly_equal(steps) or straying <= min(STRAYING * k**0.5, STRAYING_IF_SHORT * k))


def mostly_equal(steps: Array) -> bool:
    near = np.abs(steps - np.median(steps)) <= STEP_TOLERANCE * np.median(steps)
    return bool(steps.all() and near.mean() > EQUAL_STEPS)


def calendar(values: Array) -> str:
    """Whether whole numbers are all like 2024, 202412 or 20241231."""
    for kind, limits in ("years", []), ("months", [12]), ("days", [31, 12]):
        rest, valid = values, values.min() >= 1600
        for limit in limits if valid else ():
            rest, part = np.divmod(rest, 100)
            valid &= ((part >= 1) & (part <= limit)).all()
        if valid and rest.min() >= 1600 and rest.max() <= 2200:
            return kind
    return ""
