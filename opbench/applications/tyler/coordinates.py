"""Take a table to the coordinates in which NumPy solves its equations, and the solution back."""

import math

import numpy as np

from ...solver import blas
from ...solver.blas import Array
from ...solver.checks import require_memory
from ...solver.kernel import Fit
from .. import common
from ..resolution import may_be_rounded
from .equations import Equations, Point, automatic_shrinkage, inverse, row_lengths
from .fits import summarised
from .settings import Settings


def first_center(data: Array, given: Array | None, settings: Settings) -> Array | None:
    """The fixed centre of a table, or where a joint centre starts."""
    return common.location(data.T, settings.center) if settings.center else given


def centred(data: Array, given: Array | None, settings: Settings) -> tuple[Array, Array]:
    """The rows less their first centre, and that centre."""
    center = first_center(data, given, settings)
    if center is None:
        return data, np.zeros(data.shape[1], data.dtype)
    Y = data - center
    if not blas.is_finite(Y):
        raise common.RangeError("centred data")
    return Y, center


class Coordinates:
    """A table's `equations`, for rows that are centred and of about unit length.

    With `reduce`, fewer rows than columns are written in an orthonormal basis of their span.
    """

    def __init__(self, data: Array, given: Array | None, settings: Settings, reduce: bool) -> None:
        k, n = data.shape
        require_memory((n, n), "the scatter matrix", data.itemsize)
        joint = settings.center == "joint"
        self._data = data
        Y, self._center = centred(data, given, settings)

        # Only directions count, so each row can be divided by its length. With a joint centre, all
        # must be divided alike. A power of two does that without rounding.
        lengths = row_lengths(Y)
        _, exponent = math.frexp(common.median(lengths) or lengths.max() or 1)
        self._unit = 2.0 ** (exponent - 1)
        self._divisors = np.where((lengths > 0) & (not joint), lengths, self._unit)
        rows = np.divide(Y, self._divisors[:, None], order="C")

        self._basis: Array | None = None
        if reduce and k < n:
            self._basis, upper = np.linalg.qr(rows.T)
            rows = np.ascontiguousarray(upper.T)
        asked = settings.shrinkage
        shrinkage = automatic_shrinkage(rows, n) if isinstance(asked, str) else asked
        self.equations = Equations(rows, n, shrinkage, joint)

    def fit(self, point: Point, sweeps: int) -> Fit:
        """The estimate that a point stands for, in the table's own coordinates."""
        k, n = self._data.shape
        basis = self._basis
        W, shift, units = point.W, point.shift, point.units
        root = inverse(W)
        size = blas.norm(root) if basis is None else 1.0  # keeps S in range
        scatter = (root / size) @ (root / size).conj().T
        if basis is not None:
            W = _extended(W, basis)
            scatter = _extended(scatter, basis)
            shift = basis @ shift
            units = units @ basis.T
        return summarised(
            scatter=(scatter + scatter.conj().T) / 2,
            W=size * W,
            L=point.closeness * (self._unit / self._divisors) / k**0.5,
            unit=size * self._unit,
            scaled=units / k**0.5,
            center=self._center + shift * self._unit,
            error=point.error,
            sweeps=sweeps,
            shrinkage=self.equations.shrinkage,
            distance=np.divide(n * point.error, self.equations.least_curvature),
            rounded=may_be_rounded(self._data),
        )


def _extended(M: Array, basis: Array) -> Array:
    """The matrix that acts as M in the span of an orthonormal basis, and as I outside it."""
    n, d = basis.shape
    return basis @ (M - np.eye(d)) @ basis.conj().T + np.eye(n)
