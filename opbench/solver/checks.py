"""Turn what a caller passes into finite floating-point arrays, or say what is wrong and where."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from . import blas
from .blas import Array


def as_array(value: Any, name: str, axes: Sequence[str]) -> Array:
    """`value` as a finite, non-empty float64 or complex128 array, copied only if need be.

    `axes` names the axes for messages, such as ``("row", "column")``; a DataFrame's rows and
    columns go by their labels.
    """
    value = as_labelled(value)
    array = value if type(value) is np.ndarray else _as_numpy(value, name, axes)
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if array.ndim == 0 and array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}")
    if array.ndim != len(axes):
        raise ValueError(
            f"{name} must have {len(axes)} axes ({', '.join(axes)}), but has shape {array.shape}"
        )
    if array.size * (1 + (array.dtype.kind == "c")) >= 2**31:
        raise ValueError(
            f"{name} is too large: BLAS counts in 32 bits, and it has {array.size:,} entries"
        )
    if array.dtype.kind in "mM":
        raise TypeError(f"{name} must hold numbers, not dates or durations")
    if array.dtype.kind not in "biufc":
        array = _from_objects(value, name, axes)
    if array.dtype != (dtype := np.complex128 if array.dtype.kind == "c" else np.float64):
        with np.errstate(over="ignore"):
            array = array.astype(dtype)
    if not blas.is_finite(array):
        index = tuple(np.argwhere(~np.isfinite(array))[0])
        what = "a missing value (NaN)" if np.isnan(array[index]) else "an infinite value"
        raise ValueError(f"{name} has {what} at {_place(value, axes, index)}; it must be finite")
    return array


def _as_numpy(value: Any, name: str, axes: Sequence[str]) -> Array:
    if hasattr(value, "toarray"):
        raise TypeError(f"{name} is sparse; convert it with .toarray()")
    if np.ma.is_masked(value):
        place = _place(value, axes, np.argwhere(np.ma.getmaskarray(value))[0])
        raise ValueError(f"{name} has a masked (missing) value at {place}")
    try:
        return np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged: {_first_misfit(value, axes)}") from None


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
    return pd.DataFrame({name: table[name].to_numpy() for name in table.columns})


def labels(value: Any, axis: int, positions: Iterable[int]) -> list[str]:
    """What to call some rows (axis 0) or columns: a DataFrame's labels, or else the positions."""
    if not (hasattr(value, "columns") and hasattr(value, "index")):
        return [str(i) for i in positions]
    names = (value.index, value.columns)[axis]
    prefix = f"{names.name} " if isinstance(names.name, str) else ""
    return [
        prefix + (repr(names[i]) if isinstance(names[i], str) else str(names[i])) for i in positions
    ]


def _place(value: Any, axes: Sequence[str], index: Any) -> str:
    return ", ".join(
        f"{axes[a]} {labels(value, a, [i])[0]}" for a, i in enumerate(index[: len(axes)])
    )


def _from_objects(value: Any, name: str, axes: Sequence[str]) -> Array:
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


def _first_misfit(items: Any, axes: Sequence[str]) -> str:
    axis, shapes = axes[0] if axes else "entry", []
    for i, item in enumerate(items):
        try:
            shapes.append(np.shape(item))
        except ValueError:
            return f"in {axis} {i}, {_first_misfit(item, axes[1:])}"
        if shapes[i] != shapes[0]:
            return f"{axis} {i} has shape {shapes[i]}, but {axis} 0 has shape {shapes[0]}"
    return "its parts differ in shape"


def as_count(value: Any, name: str, minimum: int = 0) -> int:
    """`value` as an int of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def as_tolerance(tol: Any) -> float:
    """`tol` as a float."""
    if (
        isinstance(tol, bool)
        or not isinstance(tol, (float, numbers.Real))
        or not 0 <= float(tol) < math.inf
    ):
        raise ValueError(f"tol must be a finite number of at least 0, not {tol!r}")
    return float(tol)


def memory_limit() -> int:
    """Bytes that one array may take: a quarter of the memory, as a solve holds several copies."""
    try:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        total = 16 * 2**30
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text())) // 4
    except (OSError, ValueError):
        return total // 4


def require_memory(shape: Sequence[int], what: str, itemsize: int = 8) -> None:
    """Refuse an array that is too large, before it is allocated."""
    needed = math.prod(int(length) for length in shape) * itemsize
    if needed > 2**20 and needed > (limit := memory_limit()):
        raise ValueError(
            f"{what} of shape {tuple(shape)} is too large: it would need {needed / 2**30:,.1f} GiB "
            f"of memory, and the limit here is {limit / 2**30:.1f} GiB"
        )
