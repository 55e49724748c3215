"""Turn what a caller passes into finite floating-point arrays, or say what is wrong and where."""

import difflib
import inspect
import math
import numbers
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from . import blas
from .blas import Array

# A container's memory limit, under cgroup v2 and v1.
CGROUP_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
# One array may take 1/ARRAYS_IN_MEMORY of the memory, as a solve holds several copies of its input.
ARRAYS_IN_MEMORY = 4
# The memory that is assumed where the system does not tell, as on Windows.
ASSUMED_MEMORY = 16 * 2**30
# An array of at most so many bytes is allowed without a look at the limit, which reads files.
SMALL_ARRAY = 2**20
# BLAS counts real numbers in a signed integer of 32 bits.
BLAS_COUNT_LIMIT = 2**31
# NumPy's letters for booleans, integers, unsigned integers, floats and complex numbers.
NUMERIC_KINDS = "biufc"

P = ParamSpec("P")
R = TypeVar("R")


def as_array(value: Any, name: str, axes: Sequence[str]) -> Array:
    """Convert to a finite, non-empty float64 or complex128 array, with a copy only if need be.

    `axes` names the axes for messages, such as ``("row", "column")``; a DataFrame's rows and
    columns go by their labels.
    """
    value = as_labelled(value)
    array = value if type(value) is np.ndarray else _as_numpy(value, name, axes)
    kind = array.dtype.kind
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if array.ndim == 0 and kind not in NUMERIC_KINDS:
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}")
    if array.ndim != len(axes):
        raise ValueError(
            f"{name} must have {len(axes)} axes ({', '.join(axes)}), but has shape {array.shape}"
        )
    real_numbers = 2 * array.size if kind == "c" else array.size
    if real_numbers >= BLAS_COUNT_LIMIT:
        raise ValueError(
            f"{name} is too large: BLAS counts in 32 bits, and it has {array.size:,} entries"
        )
    if kind in "mM":
        raise TypeError(f"{name} must hold numbers, not dates or durations")

    if kind not in NUMERIC_KINDS:
        array = _from_objects(value, name, axes)
    dtype = np.complex128 if array.dtype.kind == "c" else np.float64
    if array.dtype != dtype:
        with np.errstate(over="ignore"):
            array = array.astype(dtype)
    if not blas.is_finite(array):
        index = tuple(np.argwhere(~np.isfinite(array))[0])
        what = "a missing value (NaN)" if np.isnan(array[index]) else "an infinite value"
        raise ValueError(f"{name} has {what} at {_place(value, axes, index)}; it must be finite")
    return array


def _as_numpy(value: Any, name: str, axes: Sequence[str]) -> Array:
    """Convert what is not a plain array, and refuse it if it is sparse, ragged or masked."""
    if hasattr(value, "toarray"):
        raise TypeError(f"{name} is sparse; convert it with .toarray()")
    try:
        array = as_stacked(value, name)
    except ValueError as error:
        raise ValueError(_first_misfit(value, axes, name) or str(error)) from None
    if np.ma.is_masked(array):
        place = _place(value, axes, np.argwhere(np.ma.getmaskarray(array))[0])
        raise ValueError(f"{name} has a masked (missing) value at {place}")
    return np.asarray(array)


def as_stacked(value: Any, name: str) -> Array:
    """Convert to an array. Lists keep their items' masks, and align data frames by column name."""
    if not isinstance(value, (list, tuple)) or not value or np.isscalar(value[0]):
        return np.asanyarray(value)
    items = _aligned([as_labelled(item) for item in value], name)
    arrays = [as_stacked(item, name) for item in items]
    if any(map(np.ma.isMaskedArray, arrays)):
        return np.ma.stack(arrays)
    return np.asarray(arrays)


def _aligned(items: list[Any], name: str) -> list[Any]:
    """Give all the data frames of a list the first one's order of columns."""
    frames = [item for item in items if hasattr(item, "iloc") and item.ndim == 2]
    if not frames:
        return items
    names = frames[0].columns
    for i, item in enumerate(items):
        if not hasattr(item, "columns") or item.columns.equals(names):
            continue
        if not names.is_unique or sorted(map(str, item.columns)) != sorted(map(str, names)):
            raise ValueError(
                f"the tables of {name} must have the same columns, but one has "
                f"{list(names)} and table {i} has {list(item.columns)}"
            )
        items[i] = item[names]
    return items


def as_labelled(value: Any) -> Any:
    """A table of polars, pyarrow or the like as one of pandas; anything else as it is."""
    if isinstance(value, (np.ndarray, list, tuple)) or hasattr(value, "iloc"):
        return value
    if not (hasattr(value, "columns") or hasattr(value, "collect_schema")):
        return value
    import narwhals  # `import opbench` loads NumPy and SciPy only
    import pandas as pd

    table = narwhals.from_native(value, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        raise TypeError("the table is lazy; collect it first")
    if not isinstance(table, narwhals.DataFrame):
        return value
    # Converting a column can turn its nulls into numbers, so those are asked for separately.
    columns = {}
    for name in table.columns:
        is_null = table[name].is_null().to_numpy()
        columns[name] = pd.Series(table[name].to_numpy()).mask(is_null)
    return pd.DataFrame(columns)


# The name of a DataFrame's index that holds the lines of a file.
LINE_NUMBERS = "on line"


def labels(value: Any, axis: int, positions: Iterable[int]) -> list[str]:
    """What to call some rows (axis 0) or columns: a DataFrame's labels, or else the positions."""
    if not (hasattr(value, "columns") and hasattr(value, "index")):
        return [str(i) for i in positions]
    names = value.index if axis == 0 else value.columns
    texts = [_quoted_if_text(names[i]) for i in positions]
    if not (isinstance(names.name, str) and texts):
        return texts
    if names.name == LINE_NUMBERS:  # as in "rows on lines 3, 4"
        first, *others = texts
        return [f"on lines {first}", *others] if others else [f"on line {first}"]
    return [f"{names.name} {text}" for text in texts]


def _quoted_if_text(label: object) -> str:
    return repr(label) if isinstance(label, str) else str(label)


def _place(value: Any, axes: Sequence[str], index: Any) -> str:
    """Say where an entry is, as in "row 3, column 'price'"."""
    parts = []
    for axis, (word, position) in enumerate(zip(axes, index, strict=False)):
        (label,) = labels(value, axis, [position])
        parts.append(f"{word} {label}")
    return ", ".join(parts)


def _from_objects(value: Any, name: str, axes: Sequence[str]) -> Array:
    """Convert entries of any type, or name the first that is no number."""
    array = np.asarray(value, dtype=object)
    for index, item in np.ndenumerate(array):
        if item is None or type(item).__name__ == "NAType":
            raise ValueError(f"{name} has a missing value at {_place(value, axes, index)}")
        if not isinstance(item, numbers.Number | np.bool_):
            raise TypeError(
                f"{name} must hold numbers, but has {item!r} at {_place(value, axes, index)}"
            )
    is_complex = any(isinstance(item, complex | np.complexfloating) for item in array.flat)
    return array.astype(np.complex128 if is_complex else np.float64)


def _first_misfit(items: Any, axes: Sequence[str], name: str, within: str = "") -> str:
    """Name the first item of nested lists whose shape is not that of the first, if any."""
    axis = axes[0] if axes else "entry"
    shapes = []
    for i, item in enumerate(items):
        try:
            shapes.append(np.shape(item))
        except ValueError:
            return _first_misfit(item, axes[1:], name, f"{within}in {axis} {i}, ")
        if shapes[i] != shapes[0]:
            return (
                f"{name} is ragged: {within}{axis} {i} has shape {shapes[i]}, but {axis} 0 has "
                f"shape {shapes[0]}"
            )
    return ""


def naming_unknown_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function answer a mistyped keyword with the nearest one that it has."""
    known = frozenset(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*args: P.args, **keywords: P.kwargs) -> R:
        if not known.issuperset(keywords):
            unknown = min(keywords.keys() - known)
            nearest = difflib.get_close_matches(unknown, known, 1, cutoff=0)[0]
            raise TypeError(
                f"{function.__name__} has no option {unknown!r}; the nearest is {nearest!r}"
            )
        return function(*args, **keywords)

    return checked


def as_count(value: Any, name: str, minimum: int = 0) -> int:
    """Check a whole number of at least `minimum`, and return it as an int."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def as_tolerance(tol: Any) -> float:
    """Check a tolerance, and return it as a float."""
    is_number = isinstance(tol, (float, numbers.Real)) and not isinstance(tol, bool)
    if not (is_number and 0 <= float(tol) < math.inf):
        raise ValueError(f"tol must be a finite number of at least 0, not {tol!r}")
    return float(tol)


def memory_limit() -> int:
    """The bytes that one array may take, on this machine or in this container."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = ASSUMED_MEMORY
    for path in CGROUP_LIMITS:
        with suppress(OSError, ValueError):  # there is none, or it says "max"
            total = min(total, int(Path(path).read_text()))
    return total // ARRAYS_IN_MEMORY


class InputError(ValueError):
    """Input that is refused for the cause in the message. A file reader passes it on unchanged."""


def require_memory(shape: Sequence[int], what: str, itemsize: int = 8) -> None:
    """Refuse an array that is too large, before it is allocated."""
    needed = math.prod(int(length) for length in shape) * itemsize
    if needed <= SMALL_ARRAY:
        return
    limit = memory_limit()
    if needed > limit:
        raise InputError(
            f"{what} of shape {tuple(shape)} is too large: it would need {needed / 2**30:,.1f} GiB "
            f"of memory, and the limit here is {limit / 2**30:.1f} GiB"
        )
