"""Which columns are no data. Only what is certain is skipped, and a doubt is a warning."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from ..solver.blas import Array
from ..solver.wording import listing
from .dataset import ReadOptions

# The names that pandas, R, readr and Parquet give a column of row names.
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
_TIMESTAMP_NAMES = "date", "datetime", "timestamp"

# Under such a name, larger numbers are dates. A spreadsheet counts 10,000 days in 1927.
SMALLEST_TIMESTAMP = 1e4
# Whole numbers in this range may be years.
EARLIEST_YEAR = 1600
LATEST_YEAR = 2200

# Fewer values than this are evenly spaced by chance too often to be an axis.
MIN_AXIS_LENGTH = 5
# Fewer values than this cannot show that uneven steps are only jitter.
LONG_AXIS_LENGTH = 50
# Steps are exactly equal if they differ by at most this share of one. That allows for rounding.
EXACT_STEP_TOLERANCE = 1e-3
# Steps are mostly equal if over EQUAL_STEP_SHARE of them are within STEP_TOLERANCE of their median,
# relative to it. That allows for gaps.
EQUAL_STEP_SHARE = 0.75
STEP_TOLERANCE = 0.1
# k values lie near a straight line if they stray from it by at most min(STRAY_PER_ROOT · √k,
# STRAY_PER_VALUE · k) steps. That allows for jitter. Sorted random values stray by about 0.9 √k.
STRAY_PER_ROOT = 0.25
STRAY_PER_VALUE = 0.03
# A first column that counts from 0 or 1 for this many rows may be row numbers.
MIN_NUMBERED_ROWS = 3

# A column is mixed if at least MIN_MIXED_CELLS of its cells, and over MIXED_SHARE, are text.
MIN_MIXED_CELLS = 3
MIXED_SHARE = 0.1
# Whole numbers among text are codes if there are MIN_CODE_WORDS different words, or if the numbers
# take no more values than a category has levels.
MIN_CODE_WORDS = 3
MAX_CATEGORY_LEVELS = 5

# Stands among a column's values for a cell of text, as NaN does for a missing one.
TEXT = np.inf

# A remark, and two reasons to skip a column, that other code looks for.
FRACTIONS = "with a/b as a fraction"
_MIXED = "numbers mixed with text, which would cost many rows"
_NOT_CHOSEN = "not chosen"


@dataclass
class Column:
    """A column of a table, with what is known of it."""

    name: str  # empty if it has none
    number: int  # counted from 1
    values: Array
    words: int = 0  # how many different cells of text it has
    is_numeric: bool = False  # whether it is meant as numbers, however many cannot be read
    remarks: list[str] = field(default_factory=list)  # on how its numbers were formatted

    @property
    def key(self) -> str:
        """What --columns and the results call it."""
        return self.name or str(self.number)

    @property
    def title(self) -> str:
        """What messages call it."""
        return f"column {self.number} ({self.name!r})" if self.name else f"column {self.number}"

    @property
    def numbers(self) -> Array:
        """Its values that are neither missing nor text."""
        return self.values[np.isfinite(self.values)]

    def remark(self, text: str) -> None:
        """Add a remark, unless it was made before."""
        if text not in self.remarks:
            self.remarks.append(text)


AnyColumn = TypeVar("AnyColumn", bound=Column)


def option_for(names: Sequence[str]) -> str:
    """The option that leaves out some columns, ready to paste."""
    return f"--skip-columns {shlex.quote(','.join(map(_as_csv_field, names)))}"


def _as_csv_field(name: str) -> str:
    if "," in name or '"' in name:
        return '"' + name.replace('"', '""') + '"'
    return name


def select(
    columns: Sequence[AnyColumn], options: ReadOptions, has_header: bool, notes: list[str]
) -> list[AnyColumn]:
    """Return the columns that the user chose, or else those that may hold data."""
    chosen = [columns[j] for j in options.positions([column.key for column in columns])]
    is_automatic = options.columns is None

    # Why each column is skipped, by its number.
    reasons = {column.number: _NOT_CHOSEN for column in columns}
    for column in chosen:
        del reasons[column.number]
    if is_automatic:
        index = _possible_index(columns) if has_header else None
        reasons |= _reasons_to_skip(chosen, index, options)

    for column in columns:
        if column.number in reasons:
            notes.append(_note_on_skipping(column, reasons[column.number]))
        elif column.remarks:
            how = " and ".join(column.remarks)
            notes.append(f"read {column.title} {how} ({option_for([column.key])} leaves it out)")
    used = [column for column in chosen if column.number not in reasons]
    if not used:
        raise ValueError(f"none of its columns holds data ({'; '.join(notes)})")
    if is_automatic:
        notes += _doubts(used, may_have_axes=has_header or not options.is_matrix)
    return used


def _possible_index(columns: Sequence[Column]) -> Column | None:
    """The first column that is not empty, if others follow it. Row names would be there."""
    for column in columns[:-1]:
        if column.name or not np.isnan(column.values).all():
            return column
    return None


def _reasons_to_skip(
    columns: Sequence[Column], index: Column | None, options: ReadOptions
) -> dict[int, str]:
    """Say, by column number, why some columns are no data."""
    not_numbers = {}
    axes = {}
    for column in columns:
        if reason := _not_numbers(column, column is index, options.drop_missing):
            not_numbers[column.number] = reason
        elif _may_judge_values(column, options) and (
            reason := not_data(column.name, column.values)
        ):
            axes[column.number] = reason
    if len(not_numbers) + len(axes) == len(columns):  # a table of axes alone is meant as it is
        return not_numbers
    return not_numbers | axes


def _may_judge_values(column: Column, options: ReadOptions) -> bool:
    """Whether a column's numbers may show that it is no data. In a matrix, its name must agree."""
    kinds = _COUNTER, IDENTIFIER, CALENDAR, _CLOCK
    return not options.is_matrix or any(kind.fullmatch(column.name) for kind in kinds)


def _note_on_skipping(column: Column, reason: str) -> str:
    note = f"skipped {column.title}: {reason}"
    if reason != _NOT_CHOSEN and len(column.numbers):
        note += " (--columns would keep it)"
    return f"warning: {note}" if reason == _MIXED else note


def _doubts(used: Sequence[Column], may_have_axes: bool) -> list[str]:
    """Warn of columns that were kept, although they may be an axis or row numbers."""
    warnings = []
    even = [column.key for column in used if may_have_axes and _is_even(column.numbers)]
    if even:
        warnings.append(
            f"warning: used {listing('column', list(map(repr, even)))}, whose nearly equal steps "
            f"may be those of an axis; if so, pass {option_for(even)}"
        )
    first = used[0]
    if len(used) > 1 and first.key not in even and _may_be_row_numbers(first):
        warnings.append(
            f"warning: used {first.title}, which may be row numbers; if so, pass "
            f"{option_for([first.key])}"
        )
    return warnings


def _may_be_row_numbers(column: Column) -> bool:
    """Whether it is a table's first column, and counts from 0 as in pandas or from 1 as in R."""
    values = column.values
    if column.number != 1 or len(values) < MIN_NUMBERED_ROWS:
        return False
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _not_numbers(column: Column, may_be_index: bool, drops_rows: bool) -> str:
    """Say why a column is not one of numbers, or return "".

    A column that is mostly text is labels. In any other, text is an error. But if rows are to be
    dropped for it, a mixed column is left out instead, as it would change the sample.
    """
    if column.is_numeric:
        return ""
    numbers = column.numbers
    text_cells = np.isinf(column.values).sum()
    if text_cells > len(numbers):
        return "labels or dates"
    if not len(numbers):
        return "no values"
    if FRACTIONS in column.remarks and CALENDAR.fullmatch(column.name):
        return "dates"
    if (may_be_index and not column.name) or ROW_NAMES.fullmatch(column.name):
        return "row names"
    if not drops_rows or text_cells < MIN_MIXED_CELLS:
        return ""

    are_whole = not (numbers.real % 1).any()
    is_category = len(np.unique(numbers)) <= MAX_CATEGORY_LEVELS
    if are_whole and (column.words >= MIN_CODE_WORDS or is_category):
        return "codes of digits and letters"
    if text_cells > MIXED_SHARE * (len(numbers) + text_cells):
        return _MIXED
    return ""


def not_data(name: str, values: Array) -> str:
    """Say why the numbers of a column are certainly an axis, dates or identifiers, or return ""."""
    values = values[np.isfinite(values)]
    if np.iscomplexobj(values) or not len(values):
        return ""
    if name.lower() in _TIMESTAMP_NAMES and values.min() > SMALLEST_TIMESTAMP:
        return "dates"
    if _is_even(values) and (reason := _kind_of_axis(name, values)):
        return reason
    if not _are_whole(values):
        return ""

    dates = calendar(values)
    is_ordered = _is_ordered(values)
    is_series = is_ordered and len(values) >= MIN_AXIS_LENGTH and values[0] != values[-1]
    if is_series and dates in ("months", "days"):
        return "dates"
    if CALENDAR.fullmatch(name) and (dates or is_ordered):
        return "dates"
    if IDENTIFIER.fullmatch(name):
        return "identifiers"
    return ""


def _kind_of_axis(name: str, values: Array) -> str:
    """Say why values in nearly equal steps are certainly an axis, or return ""."""
    steps = np.abs(np.diff(values.astype(float)))
    usual_step = np.median(steps)
    is_exact = np.ptp(steps) <= EXACT_STEP_TOLERANCE * usual_step
    is_counter = usual_step in (0, 1) and _are_whole(values)  # with repeats or gaps
    if is_exact or is_counter:
        return "an axis or a counter, as it runs in equal steps"
    if not (_CLOCK.fullmatch(name) or CALENDAR.fullmatch(name)):
        return ""
    # Times that were rounded have steps of two lengths.
    step_lengths = np.unique((steps / steps.max()).round(2))
    if mostly_equal(steps) or len(step_lengths) <= 2 or len(values) >= LONG_AXIS_LENGTH:
        return "times, in nearly equal steps"
    return ""


def _are_whole(values: Array) -> bool:
    if values[0] % 1:  # which settles it for most data
        return False
    return bool((values == np.rint(values)).all())


def _is_ordered(values: Array) -> bool:
    """Whether the values never fall, or never rise."""
    head = values[:MIN_AXIS_LENGTH].tolist()  # which settles it for most data
    if head not in (sorted(head), sorted(head, reverse=True)):
        return False
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _is_even(values: Array) -> bool:
    """Whether the values are in order, and have mostly equal steps or lie near a straight line."""
    count = len(values)
    if count < MIN_AXIS_LENGTH or np.iscomplexobj(values):
        return False
    if values[0] == values[-1] or not _is_ordered(values):
        return False
    steps = np.abs(np.diff(values.astype(float)))
    straight_line = np.linspace(values[0], values[-1], count)
    stray_in_steps = np.abs(values - straight_line).max() / steps.mean()
    allowed_stray = min(STRAY_PER_ROOT * count**0.5, STRAY_PER_VALUE * count)
    return mostly_equal(steps) or bool(stray_in_steps <= allowed_stray)


def mostly_equal(steps: Array) -> bool:
    """Whether no step is zero, and most are near their median."""
    usual_step = np.median(steps)
    is_near = np.abs(steps - usual_step) <= STEP_TOLERANCE * usual_step
    return bool(steps.all() and is_near.mean() > EQUAL_STEP_SHARE)


def calendar(values: Array) -> str:
    """Say whether whole numbers are all "years", "months" or "days", or return "".

    These are written as 2024, 202412 and 20241231.
    """
    if values.min() < EARLIEST_YEAR:
        return ""
    if _all_between(values, EARLIEST_YEAR, LATEST_YEAR):
        return "years"
    if _are_months(values):
        return "months"
    months, days = np.divmod(values, 100)
    if _all_between(days, 1, 31) and _are_months(months):
        return "days"
    return ""


def _are_months(values: Array) -> bool:
    years, months = np.divmod(values, 100)
    return _all_between(months, 1, 12) and _all_between(years, EARLIEST_YEAR, LATEST_YEAR)


def _all_between(values: Array, lowest: int, highest: int) -> bool:
    return bool(lowest <= values.min() and values.max() <= highest)
