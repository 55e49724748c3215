"""What the applications share: centring, warnings, and reading off a covariance."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..solver import blas, factors
from ..solver.blas import Array
from ..solver.checks import as_array, as_labelled
from ..solver.result import ConvergenceWarning, Result
from ..solver.solve import DEFAULTS
from ..tensors.run import TensorResult

Outcome = Result | TensorResult

# The stack level of an application's caller, seen from `warn`. A decorator lies between them.
CALLER = 4

# A variance below this, or above its inverse, is too near the end of float64's range.
LEAST_VARIANCE = 1e-300

UNDECIDED = (
    "rounding leaves it undecided whether an estimate exists and is unique: data this close to the "
    "given ones may have none. Give more digits or more observations, or rescale the data"
)


class RangeError(ValueError):
    """An estimate exists, but float64 cannot hold it."""

    def __str__(self) -> str:
        return f"the {self.args[0]} are outside the range of float64: rescale them"


def solve_options(*values: Any) -> dict[str, Any]:
    """The options of `solve` by name, from their values in its order."""
    return dict(zip(DEFAULTS, values, strict=True))


def warn(notes: Iterable[str], solution: Outcome, tol: float) -> None:
    """Tell an application's caller what was assumed, and whether the solve fell short."""
    for note in notes:
        warnings.warn(note, stacklevel=CALLER)
    if not solution.converged and tol != 0:
        warnings.warn(solution.message, ConvergenceWarning, stacklevel=CALLER)


def column_names(X: Any) -> Any:
    """The column names of a data frame or of the first in a list, or None."""
    return getattr(as_labelled(X[0]) if isinstance(X, (list, tuple)) else X, "columns", None)


def given_center(center: Any, shape: tuple[int, ...]) -> Array:
    """A caller's centre, checked and broadcast."""
    if isinstance(center, bool | np.bool_):
        raise TypeError(
            f"center must be a name, numbers or None, not {center}; for the mean, pass 'mean'"
        )
    names = ("axis",) * np.ndim(center) + ("row", "column")
    axes = names[2:]  # one for each axis of the centre, ending with its columns
    values = as_array(center, "center", axes)
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"center must be a number or fit the shape {shape}, not {values.shape}"
        ) from None


def location(data: Array, name: str) -> Array:
    """The "mean" along the last axis, or else the median, where a joint centre starts."""
    if name == "mean":
        return data[..., 0] + (data - data[..., :1]).mean(axis=-1)  # exact for a constant column
    return median(data.real) + 1j * median(data.imag) if data.dtype.kind == "c" else median(data)


def median(data: Array) -> Array:
    """The median along the last axis. `numpy.median` would take longer than a whole solve."""
    count = data.shape[-1]
    columns = np.array(data, order="C")
    columns.partition(count // 2)
    upper = columns[..., count // 2]
    lower = upper if count % 2 else columns[..., : count // 2].max(axis=-1)
    return np.where(lower == upper, upper, lower / 2 + upper / 2)


def covariance_root(F: Array) -> tuple[Array, float]:
    """Lower triangular C with entries up to 1, and s, such that s² C Cᴴ = (Fᴴ F)⁻¹."""
    C = blas.invert_lower(factors.triangular(F).copy("F"))
    size = blas.norm(C)
    return C / size, size


def covariance(C: Array, what: str) -> Array:
    """C Cᴴ, if float64 can hold it."""
    matrix = blas.hermitian(blas.row_gram(C))
    if not (blas.is_finite(matrix) and matrix.diagonal().real.min() > LEAST_VARIANCE):
        raise RangeError(f"variances of the {what}")
    return matrix
