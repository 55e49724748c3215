"""What the applications share: centring, warnings, and reading off a covariance."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..solver import blas, factors
from ..solver.blas import Array
from ..solver.checks import as_array
from ..solver.problems import Frame
from ..solver.result import ConvergenceWarning, Result
from ..solver.solve import attempt


class RangeError(ValueError):
    """An estimate exists, but float64 cannot hold it."""

    def __str__(self) -> str:
        return f"the {self.args[0]} are outside the range of float64: rescale them"


def warn(notes: Iterable[str], solution: Result, options: Mapping[str, Any]) -> None:
    """Tell an application's caller what was assumed, and whether the solve fell short."""
    for note in notes:
        warnings.warn(note, stacklevel=3)
    if not solution.converged and options.get("tol") != 0:
        warnings.warn(solution.message, ConvergenceWarning, stacklevel=3)


def was_slow(solution: Result, options: Mapping[str, Any]) -> bool:
    """Whether err fell slowly enough, or from so good a start, that the factors may diverge.

    That is how a problem ends whose solution is only a limit: err halves a sweep at best.
    """
    digits = -math.log10(max(solution.error, min(options.get("tol", 1), 1e-10), 1e-16))
    return not solution.converged or solution.iterations > 1.5 * digits or "init" in options


def given_center(center: Any, shape: tuple[int, ...]) -> Array:
    """A caller's centre, checked and broadcast."""
    if isinstance(center, bool | np.bool_):
        raise TypeError(
            f"center must be a name, numbers or None, not {center}; for the mean, pass 'mean'"
        )
    axes = ("axis",) * (np.ndim(center) - 2) + ("row", "column")[max(0, 2 - np.ndim(center)) :]
    values = as_array(center, "center", axes)
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"center must be a number or fit the shape {shape}, not {values.shape}"
        ) from None


def location(data: Array, name: str, last: bool = False) -> Array:
    """The "mean" along the first or last axis, or else the median, where a joint centre starts."""
    data = data if last else data.transpose(*range(1, data.ndim), 0)
    if name == "mean":
        return data[..., 0] + (data - data[..., :1]).mean(axis=-1)  # exact for a constant column
    return median(data.real) + 1j * median(data.imag) if data.dtype.kind == "c" else median(data)


def median(data: Array) -> Array:
    """As `numpy.median` along the last axis, which takes longer than the whole solve."""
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
    if not (blas.is_finite(matrix) and matrix.diagonal().real.min() > 1e-300):
        raise RangeError(f"variances of the {what}")
    return matrix


def telling_weights(solution: Result) -> Array:
    """A frame's L, taken far enough to show divergence if a loose tol stopped it before."""
    if not solution.converged or solution.error <= 1e-10:
        return solution.L
    return solution.L * attempt(Frame(solution.scaled), max_iter=60).L
