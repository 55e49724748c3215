"""Scaled data with any number of modes: the gradient and the Hessian of f there, and its rounding.

A direction has a trace-free Hermitian X_j for each mode, and is stored as one real vector of the
X_j/√n_j. In that metric the Hessian's eigenvalues are of the order of 1 for modes of any size. A
frame's first X_j is diagonal, and a vector stands for it.

Steps are applied to the scaled data, as in Algorithm 1. So the slope's own rounding stays near eps,
and all earlier rounding is a change of the data, whose size is kept as `noise`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from .. import blas, factors
from ..blas import EPS, Array

# Computing the slope leaves an error below ROUNDING_EPS · eps · √n, for the largest dense mode. Its
# floor is FLOOR_MULTIPLE times that, so that a step from there has the right length to a tenth.
ROUNDING_EPS = 3
FLOOR_MULTIPLE = 10

# A start from the data makes this many Sinkhorn sweeps. Each gains eight digits of conditioning.
FIRST_SWEEPS = 3


class Point:
    """The data under some `factors`, scaled to norm 1.

    `errors` bound those of the input's entries. `drift` is the product of the steps in each mode,
    which stretches the rounding of the steps themselves.
    """

    def __init__(
        self,
        scaled: Array,
        factors: Sequence[Array],
        errors: Array,
        drift: Sequence[Array] = (),
    ) -> None:
        norm = blas.norm(scaled)
        self.scaled = np.ascontiguousarray(scaled / norm)
        self.factors = [factors[0] / norm, *factors[1:]]
        self.errors = errors
        self.drift = [drift[0] / norm, *drift[1:]] if drift else _identities(scaled)
        self.axes = range(scaled.ndim - len(factors), scaled.ndim)
        self.sizes = [len(F) for F in factors]

        # The eigenvalues of X_j span at most √2 ‖X_j‖, which gives the s of a unit direction.
        self.span = math.sqrt(2 * sum(self.sizes))
        self._largest = max(len(F) for F in factors if F.ndim == 2)
        self.own_rounding = ROUNDING_EPS * EPS * math.sqrt(self._largest)
        self._rows = [_unfolded(self.scaled, axis) for axis in self.axes]
        self.gradient = self._pulled_back(self.scaled)
        self.slope = blas.norm(self.gradient)

    @classmethod
    def of_scaled(cls, scaled: Array, noise: float) -> Point:
        """The point of data that are already scaled, and whose noise has this norm."""
        point = cls(scaled, _identities(scaled), np.empty(0))
        point.noise = noise + EPS  # which takes the place of the entries' errors
        return point

    @classmethod
    def under(cls, given: Sequence[Array], data: Array, noise: Array | None) -> Point:
        """The point of a run's factors. `noise` bounds the error of each entry of the data."""
        errors = EPS * np.abs(data) if noise is None else np.maximum(noise, EPS * np.abs(data))
        return cls(_multiplied(given, data), given, errors)

    @classmethod
    def afresh(cls, data: Array, noise: Array | None) -> Point:
        """The point that a few Sinkhorn sweeps reach from the data. They go by QR, for accuracy."""
        given = _identities(data)
        scaled = data
        first_axis = data.ndim - len(given)
        for _ in range(FIRST_SWEEPS):
            for mode, F in enumerate(given):
                rows = _unfolded(scaled, first_axis + mode)
                if F.ndim == 1:
                    step = 1 / np.hypot.reduce(np.abs(rows), axis=1)
                else:
                    step = blas.invert_lower(blas.gram_factor(rows.conj().T))
                scaled = _times(step, scaled, first_axis + mode)
                given[mode] = _product(step, F)
        return cls.under(given, data, noise)

    @cached_property
    def noise(self) -> float:
        """Estimate the norm of the rounding in `scaled`: the input's, and that of the steps."""
        stretched = self.errors
        for axis, F in zip(self.axes, self.factors, strict=True):
            stretched = _times(_column_norms(F), stretched, axis)
        own = EPS * math.prod(blas.norm(T) / len(T) ** 0.5 for T in self.drift)
        return math.hypot(blas.norm(stretched), own)

    @cached_property
    def floor(self) -> float:
        """The slope that rounding can explain.

        A coupling t between two blocks gives a slope of about t², so noise counts by its square.
        """
        return max(FLOOR_MULTIPLE * self.own_rounding, math.sqrt(self._largest) * self.noise**2)

    @cached_property
    def resolution(self) -> float:
        """The curvature that rounding can explain."""
        own = self.span * FLOOR_MULTIPLE * self.own_rounding
        return max(own, self._largest * self.noise**2)

    def hessian(self, direction: Array) -> Array:
        """The Hessian times a direction. Its quadratic form is the variance of Σ X_j under B."""
        moves = zip(self.axes, self._matrices(direction), strict=True)
        velocity = reduce(np.add, (_times(X, self.scaled, axis) for axis, X in moves))
        return self._pulled_back(velocity) - (self.gradient @ direction) * self.gradient

    def random_direction(self) -> Array:
        """A seeded direction of length 1, or zero if there are no directions."""
        noise = np.random.default_rng(0).standard_normal(len(self.gradient))
        direction = self._packed(self._matrices(noise))
        return direction / (blas.norm(direction) or 1)

    def along(self, step: Array, longest: float) -> tuple[Point, float]:
        """The point at the end of a step, which is cut to `longest`, and the step's full length."""
        spectra = self._spectra(step)
        length = float(sum(np.ptp(values) for values, _ in spectra))
        share = longest / max(length, longest)
        moves = []
        for values, basis in spectra:
            growth = np.expm1(share * values / 2)  # which keeps the digits of a tiny step
            change = growth if basis is None else (basis * growth) @ basis.conj().T
            moves.append(factors.plus_identity(change, 1))
        reached = Point(
            _multiplied(moves, self.scaled),
            list(map(_product, moves, self.factors)),
            self.errors,
            list(map(_product, moves, self.drift)),
        )
        return reached, length

    def growing(self, step: Array, least_rate: float) -> float:
        """The norm of the entries that a step makes grow, in its eigenbases, by at least a rate."""
        entries = self.scaled
        rates = np.zeros(1)
        for axis, (values, basis) in zip(self.axes, self._spectra(step), strict=True):
            if basis is not None:
                entries = _times(basis.conj().T, entries, axis)
            rates = rates + _along(values, axis, entries)
        return blas.norm(entries * (rates >= least_rate))

    def _spectra(self, step: Array) -> list[tuple[Array, Array | None]]:
        """The eigenvalues of each X_j, and its eigenvectors unless it is diagonal."""
        return [(X, None) if X.ndim == 1 else np.linalg.eigh(X) for X in self._matrices(step)]

    def _pulled_back(self, velocity: Array) -> Array:
        """The direction whose product with any X is Re ⟨velocity, Σ X_j B⟩."""
        grams = []
        for axis, F, rows in zip(self.axes, self.factors, self._rows, strict=True):
            other = _unfolded(velocity, axis)
            if F.ndim == 1:
                grams.append(np.einsum("ij,ij->i", other, rows.conj()).real)
            else:
                grams.append(other @ rows.conj().T)
        return self._packed(grams)

    def _packed(self, matrices: Sequence[Array]) -> Array:
        """The trace-free Hermitian parts of the matrices, each times √n_j, as one real vector."""
        parts = []
        for M in matrices:
            if M.ndim == 1:
                part = M - M.mean()
            else:
                part = (M + M.conj().T) / 2
                blas.diagonal(part)[:] -= part.trace().real / len(M)
            parts.append(len(M) ** 0.5 * part.ravel().view(float))
        return np.concatenate(parts)

    def _matrices(self, direction: Array) -> list[Array]:
        """The X_j of a direction."""
        matrices = []
        start = 0
        for F in self.factors:
            dtype = float if F.ndim == 1 else self.scaled.dtype
            end = start + F.size * np.dtype(dtype).itemsize // direction.itemsize
            matrices.append(len(F) ** 0.5 * direction[start:end].view(dtype).reshape(F.shape))
            start = end
        return matrices


def _identities(data: Array) -> list[Array]:
    """The factors that change nothing."""
    dense = [np.eye(n, dtype=data.dtype) for n in data.shape[1:]]
    return [np.ones(len(data)), *dense] if data.ndim == 2 else dense


def _unfolded(data: Array, axis: int) -> Array:
    """The matrix that has one slice along an axis in each row."""
    return data.swapaxes(0, axis).reshape(data.shape[axis], -1)


def _along(vector: Array, axis: int, data: Array) -> Array:
    """The vector, shaped to broadcast along one axis of the data."""
    return vector.reshape(-1, *[1] * (data.ndim - 1 - axis))


def _times(F: Array, data: Array, axis: int) -> Array:
    """F applied to one axis."""
    if F.ndim == 1:
        return data * _along(F, axis, data)
    if axis == data.ndim - 1:
        return (data.reshape(-1, len(F)) @ F.T).reshape(data.shape)
    blocks = data.reshape(math.prod(data.shape[:axis]), len(F), -1)
    return (F @ blocks).reshape(data.shape)


def _multiplied(given: Sequence[Array], data: Array) -> Array:
    """Each factor applied to its axis."""
    for axis, F in enumerate(given, data.ndim - len(given)):
        data = _times(F, data, axis)
    return data


def _product(A: Array, B: Array) -> Array:
    return A * B if A.ndim == 1 else A @ B


def _column_norms(F: Array) -> Array:
    """How much F stretches each coordinate, safe from overflow."""
    return np.abs(F) if F.ndim == 1 else np.hypot.reduce(np.abs(F), axis=0)
