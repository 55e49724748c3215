"""What the applications share: centring, warnings, and reading off a covariance."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.linalg import svdvals

from ..solver import blas, factors
from ..solver.blas import EPS, Array
from ..solver.checks import as_array


@contextmanager
def warnings_held() -> Iterator[None]:
    """Give the warnings of a block to the application's caller, unless the block raises."""
    with warnings.catch_warnings(record=True) as held:
        warnings.simplefilter("always")
        yield
    for warning in held:
        warnings.warn(warning.message, stacklevel=4)


def location(data: Array, center: Any) -> Array:
    """The centre of the observations along axis 0."""
    shape = data.shape[1:]
    if center is None:
        return np.zeros(shape, data.dtype)
    if not isinstance(center, str):
        if np.shape(center) not in ((), shape):
            raise ValueError(
                f"center must be a number or have shape {shape}, not {np.shape(center)}"
            )
        return as_array(
            np.broadcast_to(center, shape), "center", ("row", "column")[-len(shape) :]
        ).copy()
    if center == "median":
        return (
            _median(data.real) + 1j * _median(data.imag)
            if data.dtype.kind == "c"
            else _median(data)
        )
    if center == "mean":
        return data[0] + (data - data[0]).mean(axis=0)  # exact for a constant column
    raise ValueError(f"center must be 'median', 'mean', a value or None, not {center!r}")


def _median(data: Array) -> Array:
    """As `numpy.median`, which takes longer than the whole solve on tall data."""
    half = len(data) // 2
    columns = np.array(np.moveaxis(data, 0, -1), order="C")
    columns.partition(half)
    upper = columns[..., half]
    lower = upper if len(data) % 2 else columns[..., :half].max(axis=-1)
    return np.where(lower == upper, upper, lower / 2 + upper / 2)


def precision(value: Any) -> float:
    """The relative rounding error of the numbers as the caller stored them."""
    dtypes = value.dtypes if hasattr(value, "columns") else [getattr(value, "dtype", None)]
    floats = [d for d in dtypes if isinstance(d, np.dtype) and d.kind in "fc"]
    return max([EPS, *(float(np.finfo(d).eps) for d in floats)])


def covariance_root(F: Array) -> tuple[Array, float]:
    """Lower triangular C with entries up to 1, and s, such that s² C Cᴴ = (Fᴴ F)⁻¹."""
    C = blas.invert_lower(factors.triangular(F).copy("F"))
    size = float(np.abs(C).max())
    return C / size, size


def covariance(C: Array) -> Array:
    """C Cᴴ."""
    return blas.hermitian(blas.row_gram(C))


def resolved_rank(F: Array, spread: Array, offset: Array, eps: float) -> int:
    """In how many directions data vary by more than their own rounding.

    F whitens the data; `spread` is the size of each coordinate about its centre in the units in
    which F gives unit variance, and `offset` is the centre's size relative to that. The solver
    sees centred float64 numbers only, and would take such rounding for signal. Below 1e-12 a
    direction is lost in any covariance matrix, whatever the input.
    """
    noise = F * (spread * np.maximum(4 * eps * (1 + offset), 1e-12))
    if not blas.is_finite(noise) or blas.norm(noise) < 1:
        return len(F)
    return int((svdvals(noise) < 1).sum())


def row_lengths(C: Array) -> Array:
    """The length of each row, safe from underflow."""
    return np.hypot.reduce(np.abs(C), axis=1)
