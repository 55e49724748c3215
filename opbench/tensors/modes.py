"""Input under one factor for each mode, and the Gram sums of its modes."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import cast

import numpy as np

from ..solver import blas, factors
from ..solver.blas import EPS, Array
from ..solver.methods.auto.balance import qr_whitener
from ..solver.rank import SAFE_CONDITIONING, whiten


class InDoubtError(Exception):
    """A Gram sum of the first sweep is out of range, or may be singular."""


class Modes(ABC):
    """The original `data` under lower triangular `factors`. Gram sums are found when asked for."""

    def __init__(self, data: Array, given: Sequence[Array]) -> None:
        self.data = data
        self.factors = list(given)
        self.sizes = [len(F) for F in given]
        self._grams: dict[int, Array] = {}

    @abstractmethod
    def scaled(self) -> Array:
        """The data with the factors applied."""

    @abstractmethod
    def magnitudes(self) -> Array:
        """The sizes of the data's entries, as tensors."""

    @abstractmethod
    def rounding(self) -> float:
        """Estimate what the factors make of the data's rounding, in a Gram sum."""

    @abstractmethod
    def as_tensors(self) -> tuple[Array, Array | None]:
        """Tensors with the data's Gram sums, and their noise if it is more than eps an entry."""

    @abstractmethod
    def _gram(self, mode: int) -> Array:
        """Compute the Gram sum of one mode."""

    def gram(self, mode: int) -> Array:
        """The Gram sum of one mode, which is computed once."""
        if mode not in self._grams:
            self._grams[mode] = self._gram(mode)
        return self._grams[mode]

    def at(self, given: Sequence[Array]) -> Modes:
        """The original data under other factors."""
        return type(self)(self.data, given)

    def moved(self, mode: int, T: Array) -> Modes:
        """The same point with T applied to one mode as well."""
        moved = self.at(self.factors)
        moved.factors[mode] = factors.product(T, self.factors[mode])
        if not blas.is_finite(moved.factors[mode]):
            raise np.linalg.LinAlgError("a scaling factor overflowed")
        return moved

    def whitener(self, mode: int) -> Array:
        """The factor that takes one mode's Gram sum to I/n."""
        return factors.whitener(self.gram(mode))

    def error(self) -> float:
        """err over all modes; infinite if a Gram sum overflowed."""
        error = math.hypot(*(factors.deviation(self.gram(j)) for j in range(len(self.sizes))))
        return math.inf if math.isnan(error) else error

    def log_volume(self) -> float:
        """Σ (log |det F_j|)/n_j over the factors. Overrelaxation can make a diagonal negative."""
        return float(sum(np.log(np.abs(F.diagonal())).mean() for F in self.factors))

    def objective(self) -> float:
        """The logarithm of the squared norm, were the factors scaled to determinant 1."""
        return float(np.log(self.gram(0).trace().real) - 2 * self.log_volume())

    def stretched(self, entries: Array) -> float:
        """Estimate the norm that independent errors of these sizes have under the factors."""
        for mode, F in enumerate(self.factors):
            entries = entries * along(np.abs(F).max(axis=0), mode, len(self.sizes))
        return blas.norm(entries)

    def responses(self, mode: int, S: Array) -> dict[int, Array]:
        """The derivative of each other Gram sum as this mode's FᴴF becomes Fᴴ(I + tS)F.

        They are linear in t, so a difference over a long step is exact.
        """
        t = 0.5 / (blas.norm(S) or 1)
        moved = self.moved(mode, factors.root(factors.plus_identity(t * S, 1)))
        return {j: (moved.gram(j) - self.gram(j)) / t for j in range(len(self.sizes)) if j != mode}


def along(vector: Array, mode: int, modes: int) -> Array:
    """The vector, shaped to multiply one mode."""
    return vector.reshape(-1, *[1] * (modes - 1 - mode))


def identities(sizes: Sequence[int], like: Array) -> list[Array]:
    """The factors that change nothing, in the type of an array."""
    return [np.eye(n, dtype=like.dtype, order="F") for n in sizes]


def unfolding(tensors: Array, axis: int) -> Array:
    """The matrix that has one slice along an axis in each row."""
    return np.ascontiguousarray(tensors.swapaxes(0, axis)).reshape(tensors.shape[axis], -1)


def folded(rows: Array, like: Array, axis: int) -> Array:
    """The inverse of `unfolding`, as a view."""
    return rows.reshape(like.swapaxes(0, axis).shape).swapaxes(0, axis)


def _product(A: Array, B: Array) -> Array:
    """A Bᵀ by `gemm`, without the zeros that SciPy would first write.

    With so short a side, it is faster than `trmm`.
    """
    result = np.empty((len(A), len(B)), A.dtype, order="F")
    return blas.routine("gemm", A)(1.0, A, B, c=result, overwrite_c=1, trans_b=1)


def times(F: Array, tensors: Array, axis: int) -> Array:
    """F applied to one axis."""
    return folded(_product(unfolding(tensors, axis).T, F).T, tensors, axis)


class Tensors(Modes):
    """Data of shape (k, n₁, …, n_d).

    A move starts from the scaled tensors, as in Algorithm 1. So only `at` gives Gram sums that are
    true of the original input.
    """

    _scaled: Array | None = None
    unchecked: Sequence[int] = ()  # the modes whose rank the first sweep has yet to show

    @classmethod
    def unscaled(cls, data: Array) -> Tensors:
        tensors = cls(data, identities(data.shape[1:], data))
        tensors._scaled = data
        tensors.unchecked = range(data.ndim - 1)
        return tensors

    def scaled(self) -> Array:
        if self._scaled is None:
            self._scaled = self.data
            for axis, F in enumerate(self.factors, 1):
                self._scaled = times(F, self._scaled, axis)
        return self._scaled

    def magnitudes(self) -> Array:
        return np.abs(self.data)

    def rounding(self) -> float:
        return EPS * self.stretched(self.magnitudes())

    def as_tensors(self) -> tuple[Array, None]:
        return self.data, None

    def _rows(self, mode: int) -> Array:
        """The unfolding. Its layout is kept, as the next product is usually with the same mode."""
        rows = unfolding(self.scaled(), mode + 1)
        self._scaled = folded(rows, self.data, mode + 1)
        return rows

    def _gram(self, mode: int) -> Array:
        return blas.hermitian(blas.row_gram(self._rows(mode)))

    def moved(self, mode: int, T: Array) -> Tensors:
        moved = cast(Tensors, super().moved(mode, T))
        moved._scaled = times(T, self.scaled(), mode + 1)
        moved.unchecked = self.unchecked[1:]
        return moved

    def whitener(self, mode: int) -> Array:
        step, conditioning = whiten(self.gram(mode))
        if conditioning < SAFE_CONDITIONING:
            return step
        if mode in self.unchecked:
            raise InDoubtError
        return qr_whitener(self._rows(mode).conj().T)


class State(Modes):
    """A density matrix with each party's row and column index merged into one axis.

    A partial trace contracts the other parties' axes with their FᴴF. That is one pass over the
    state, and far cheaper than applying the factors.
    """

    @classmethod
    def unscaled(cls, matrix: Array, dims: Sequence[int]) -> State:
        order = np.arange(2 * len(dims)).reshape(2, -1).T.ravel()
        paired = np.ascontiguousarray(matrix.reshape(*dims, *dims).transpose(order))
        return cls(paired, identities(dims, matrix))

    def scaled(self) -> Array:
        state = self.data
        for F in self.factors:
            for side in F, F.conj():  # each product takes the first axis, and leaves it last
                state = _product(side, state.reshape(len(F), -1).T).T
        state = self._as_matrix(state)
        state += state.conj().T
        state /= 2
        return state

    def _as_matrix(self, paired: Array) -> Array:
        """The N × N matrix whose entries are laid out as those of `data`."""
        axes = range(self.data.ndim)
        size = math.prod(self.sizes)
        rows_first = paired.reshape(self.data.shape).transpose(*axes[::2], *axes[1::2])
        return rows_first.reshape(size, size)

    def magnitudes(self) -> Array:
        parties = np.arange(len(self.sizes))
        return np.abs(np.einsum(self.data, parties.repeat(2).tolist(), parties.tolist())) ** 0.5

    def rounding(self) -> float:
        return EPS * self.stretched(self.magnitudes()) ** 2

    def as_tensors(self) -> tuple[Array, Array]:
        """A square root of the state, which has only half of its digits."""
        root = blas.cholesky(self._as_matrix(self.data))
        tensors = np.ascontiguousarray(root.T).reshape(len(root), *self.sizes)
        noise = (EPS / len(root)) ** 0.5 * self.magnitudes()
        return tensors, np.broadcast_to(noise, tensors.shape)

    def _gram(self, mode: int) -> Array:
        rest, n = self.data, self.sizes[mode]
        for F in self.factors[:mode]:
            rest = blas.times_vector(rest.reshape(F.size, -1).T, factors.square(F).ravel("F"))
        for F in self.factors[:mode:-1]:
            rest = blas.times_vector(rest.reshape(-1, F.size), factors.square(F).ravel("F"))
        G = factors.congruence(self.factors[mode], rest.reshape(n, n))
        return (G + G.conj().T) / 2
