"""What the readers take and give."""

import csv
import importlib
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from ..solver.blas import Array
from ..solver.checks import InputError
from ..solver.wording import listing

T = TypeVar("T")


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

    def positions(self, names: Sequence[str]) -> list[int]:
        """The positions of the columns that --columns and --skip-columns leave."""
        chosen = range(len(names)) if self.columns is None else _positions(self.columns, names)
        skipped = set() if self.skip_columns is None else set(_positions(self.skip_columns, names))
        if not (left := [j for j in chosen if j not in skipped]):
            raise InputError("--skip-columns leaves no column")
        return left

    def kept(self, rows: Iterable[tuple[int, T]]) -> Iterator[tuple[int, T]]:
        """The rows, each with its number, that --skip-rows leaves."""
        if not re.fullmatch(
            r"\d+(-\d+)?(,\d+(-\d+)?)*", text := str(self.skip_rows).replace(" ", "")
        ):
            raise InputError(
                f"--skip-rows takes line numbers and ranges such as 2,31-33, not {text!r}"
            )
        ends = [[int(end) for end in item.split("-")] for item in text.split(",")]
        unused = spans = {range(own[0], own[-1] + 1) for own in ends}
        for line, row in rows:
            if hit := {span for span in spans if line in span}:
                unused = unused - hit
            else:
                yield line, row
        if unused:
            raise InputError(f"--skip-rows: there is no row on line {min(s.start for s in unused)}")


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
    """The one array or sheet to read."""
    known = ", ".join(map(repr, names))
    if not names:
        raise InputError(f"there is no {noun} with numbers in it")
    if wanted is None and len(names) > 1:
        raise InputError(f"there are several {noun}s; choose with --variable from {known}")
    if wanted is not None and wanted not in names:
        raise InputError(f"there is no {noun} {wanted!r} with numbers in it; choose from {known}")
    return wanted or names[0]


def _positions(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions that a list stands for: names, numbers from 1, and ranges such as 2-5."""
    chosen: list[int] = []
    items = [wanted] if wanted in names else next(csv.reader([wanted], skipinitialspace=True), [])
    for item in map(str.strip, items):
        first, _, last = item.partition("-")
        if names.count(item) > 1:
            raise InputError(f"several columns are named {item!r}; choose them by number")
        if item in names:
            chosen.append(names.index(item))
        elif (first + last).isdecimal() and 1 <= int(first or 0) <= int(last or first) <= len(
            names
        ):
            chosen += range(int(first) - 1, int(last or first))
        else:
            known = listing("the column", [repr(name) for name in names], limit=50)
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


def optional(module: str, kind: str, extra: str) -> Any:
    """The library for a kind of file, or an error that names the extra which has it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{kind} needs {module.partition('.')[0]}: install opbench's extra `{extra}`"
        ) from None


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    """Turn the many errors that a library raises on a damaged file into one that says so."""
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise  # these name their cause already
    except Exception as error:
        raise InputError(f"it is truncated, or not {kind} ({error})") from None
