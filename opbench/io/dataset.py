"""What the readers take and give, and the errors that they share."""

import csv
import importlib
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from ..solver.blas import Array
from ..solver.checks import InputError, require_memory
from ..solver.wording import listing

T = TypeVar("T")

# An error lists at most this many columns to choose from.
MAX_LISTED_COLUMNS = 50

_NUMBER_OR_RANGE = re.compile(r"(?P<first>\d+)(-(?P<last>\d+))?")


@dataclass(frozen=True)
class ReadOptions:
    """The user's answers to what a file leaves open. None means: find out.

    `is_matrix` comes from what the file is read as. A frame, a stack or a state is a matrix, of
    which every number counts, and only words can mark a row or a column as no data. Guesses from
    the numbers themselves are for tables of observations.
    """

    variable: str | None = None
    columns: str | None = None
    drop_missing: bool = False
    header: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Sequence[str] = ()
    all_rows: bool = False
    skip_rows: str | None = None
    skip_columns: str | None = None
    delimiter: str | None = None
    is_matrix: bool = False

    @property
    def chooses_columns(self) -> bool:
        """Whether --columns or --skip-columns was given."""
        return self.columns is not None or self.skip_columns is not None

    def positions(self, names: Sequence[str]) -> list[int]:
        """The positions of the columns that --columns and --skip-columns leave."""
        chosen = list(range(len(names)))
        if self.columns is not None:
            chosen = _positions(self.columns, names)
        if self.skip_columns is not None:
            skipped = set(_positions(self.skip_columns, names))
            chosen = [j for j in chosen if j not in skipped]
        if not chosen:
            raise InputError("--skip-columns leaves no column")
        return chosen

    def kept(self, rows: Iterable[tuple[int, T]]) -> Iterator[tuple[int, T]]:
        """The rows, each with its number, that --skip-rows leaves. Each range must match one."""
        spans = self._skipped_spans()
        unmatched = set(spans)
        for line, row in rows:
            matched = {span for span in spans if line in span}
            unmatched -= matched
            if not matched:
                yield line, row
        if unmatched:
            line = min(span.start for span in unmatched)
            raise InputError(f"--skip-rows: there is no row on line {line}")

    def blanked(self, lines: Iterable[str]) -> Iterator[str]:
        """The lines of a text, of which those that --skip-rows names are empty."""
        spans = self._skipped_spans()
        for number, line in enumerate(lines, 1):
            yield "" if any(number in span for span in spans) else line

    def _skipped_spans(self) -> list[range]:
        if self.skip_rows is None:
            return []
        text = str(self.skip_rows).replace(" ", "")  # a spec may give a number
        spans = []
        for item in text.split(","):
            span = _span(item)
            if span is None:
                raise InputError(
                    f"--skip-rows takes line numbers and ranges such as 2,31-33, not {text!r}"
                )
            spans.append(span)
        return spans


USER_OPTIONS = [option.name for option in fields(ReadOptions) if option.name != "is_matrix"]


@dataclass
class Dataset:
    """A table (k, n) or a stack (k, m, n), with what the user should know of how it was read."""

    array: Array
    columns: list[str] | None = None
    lines: Array | None = None  # where in a text file or sheet each row was
    notes: list[str] = field(default_factory=list)
    dtypes: list[Any] | None = None  # of the columns, if the file has one for each

    @property
    def names(self) -> list[str]:
        """The names of a table's columns, or else their numbers."""
        return self.columns or [str(j + 1) for j in range(self.array.shape[1])]


def choose_variable(names: Sequence[str], wanted: str | None, noun: str) -> str:
    """Choose the one array or sheet to read."""
    known = ", ".join(map(repr, names))
    if not names:
        raise InputError(f"there is no {noun} with numbers in it")
    if wanted is None and len(names) > 1:
        raise InputError(f"there are several {noun}s; choose with --variable from {known}")
    if wanted is not None and wanted not in names:
        raise InputError(f"there is no {noun} {wanted!r} with numbers in it; choose from {known}")
    return wanted or names[0]


def _span(item: str) -> range | None:
    """The numbers that 3 or 2-5 stands for, or None for any other text."""
    found = _NUMBER_OR_RANGE.fullmatch(item)
    if not found:
        return None
    return range(int(found["first"]), int(found["last"] or found["first"]) + 1)


def _positions(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions that a list stands for: names, numbers from 1, and ranges such as 2-5."""
    is_one_name = wanted in names  # which may have commas in it
    items = [wanted] if is_one_name else next(csv.reader([wanted], skipinitialspace=True), [])
    chosen: list[int] = []
    for item in map(str.strip, items):
        if names.count(item) > 1:
            raise InputError(f"several columns are named {item!r}; choose them by number")
        numbers = _span(item)
        if item in names:
            chosen.append(names.index(item))
        elif numbers and numbers[0] >= 1 and numbers[-1] <= len(names):
            chosen += [number - 1 for number in numbers]
        else:
            known = listing("the column", [repr(name) for name in names], MAX_LISTED_COLUMNS)
            raise InputError(f"there is no column {item!r}; choose by name or number from {known}")
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError("a list of columns must name at least one, and none twice")
    return chosen


def not_read(kind: str) -> ValueError:
    """The error for a file of another kind."""
    return ValueError(
        f"it is {' '.join(kind.split())}, and not text or another kind that is read; save it as "
        ".csv, .xlsx, .parquet, .npy or .mat"
    )


def require_bytes(count: int, what: str) -> None:
    """Raise if so many bytes are more than an array may take."""
    require_memory((count // 8,), what)  # as that many floats


def optional(module: str, kind: str, extra: str) -> Any:
    """Import the library for a kind of file, or raise an error that names the extra with it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package, *_ = module.split(".")
        raise InputError(f"{kind} needs {package}: install opbench's extra `{extra}`") from None


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    """Turn the many errors that a library raises on a damaged file into one that says so."""
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise  # these name their cause already
    except Exception as error:
        raise InputError(f"it is truncated, or not {kind} ({error})") from None
