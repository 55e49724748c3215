"""The two kinds of problem. Each knows its algebra: Gram sums, and how factors act."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import blas, factors
from .blas import Array
from .checks import as_array, require_memory


class Scaling(NamedTuple):
    """Factors L and R, with what they do to the original input."""

    L: Array
    R: Array
    data: Array
    left: Array
    right: Array
    error: float


class Problem(ABC):
    """What `Kraus` and `Frame` share.

    `_data` is C-ordered, and arranged so that it reshapes without a copy to a matrix that L
    multiplies from the left, and to one that Rᴴ multiplies from the right. Underscored members
    are for the solver alone: they take data in that layout and trust their arguments.
    """

    _data: Array

    @property
    def shape(self) -> tuple[int, int, int]:
        """(k, m, n): k matrices of size m × n. A frame has m = k."""
        return self._data.shape[-2], self._data.shape[0], self._data.shape[-1]

    @property
    def _array(self) -> Array:
        """A frame's vectors, or a stack's matrices."""
        return self._public(self._data)

    def left_gram(self, R: ArrayLike) -> Array:
        """Φ(RᴴR) = Σ A_i Rᴴ R A_iᴴ; for a frame, its diagonal."""
        R = self._factor(R, "R")
        return self._left_gram(self._apply_right(self._data, R, lower=blas.is_lower(R)))

    def right_gram(self, L: ArrayLike) -> Array:
        """Φ*(LᴴL) = Σ A_iᴴ Lᴴ L A_i; for a frame, L is a vector."""
        L = self._factor(L, "L")
        return self._right_gram(self._apply_left(L, self._data, lower=blas.is_lower(L)))

    def error(self, L: ArrayLike, R: ArrayLike) -> float:
        """The paper's err of the matrices L A_i Rᴴ."""
        with np.errstate(all="ignore"):
            return self._scale(self._factor(L, "L"), self._factor(R, "R")).error

    def _scale(self, L: Array, R: Array) -> Scaling:
        data = self._apply_right(self._data, R, lower=blas.is_lower(R))
        data = self._apply_left(L, data, lower=blas.is_lower(L), overwrite=True)
        left, right = self._left_gram(data), self._right_gram(data)
        return Scaling(L, R, data, left, right, factors.error_of(left, right))

    def _factor(self, F: Any, side: str) -> Array:
        """A private copy of a factor from outside, in the type that the kernels need."""
        _, m, n = self.shape
        shape = (n, n) if side == "R" else (m,) * (self._data.ndim - 1)
        F = np.asarray(F)
        if F.shape != shape or F.dtype.kind not in "biufc":
            raise ValueError(f"{side} must be numbers of shape {shape}, not {F.dtype} {F.shape}")
        if F.dtype.kind == "c" and (F.ndim == 1 or self._data.dtype.kind != "c"):
            if F.imag.any():
                raise ValueError(f"{side} must be real for this problem")
            F = F.real
        return np.array(F, dtype=np.float64 if F.ndim == 1 else self._data.dtype, order="F")

    def _identity(self) -> tuple[Array, Array]:
        _, m, n = self.shape
        dtype = self._data.dtype
        L = np.ones(m) if self._data.ndim == 2 else np.eye(m, dtype=dtype, order="F")
        return L, np.eye(n, dtype=dtype, order="F")

    @staticmethod
    def _right_gram(data: Array) -> Array:
        return blas.hermitian(blas.column_gram(data.reshape(-1, data.shape[-1])))

    @staticmethod
    def _apply_right(data: Array, R: Array, lower: bool = True, overwrite: bool = False) -> Array:
        rows = data.reshape(-1, len(R))
        return blas.multiply_right(rows, R, lower=lower, overwrite=overwrite).reshape(data.shape)

    @staticmethod
    @abstractmethod
    def _left_gram(data: Array) -> Array: ...

    @staticmethod
    @abstractmethod
    def _apply_left(
        L: Array, data: Array, lower: bool = True, overwrite: bool = False
    ) -> Array: ...

    @staticmethod
    @abstractmethod
    def _public(data: Array) -> Array:
        """The view of `data` in the layout that callers use."""


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


class Kraus(Problem):
    """The matrices A_1, …, A_k of an operator scaling problem.

    Parameters
    ----------
    matrices : array_like, shape (k, m, n)
        Real or complex. They are copied.

    Examples
    --------
    >>> Kraus([[[1, 0, 2], [0, 1, 0]], [[0, 3, 0], [1, 0, 0]]])
    Kraus(k=2, m=2, n=3)
    """

    def __init__(self, matrices: ArrayLike) -> None:
        stack = as_array(matrices, "matrices", ("matrix", "row", "column"))
        for side in stack.shape[1:]:
            require_memory((side, side), "a scaling factor", stack.itemsize)
        self._data = _read_only(np.array(stack.transpose(1, 0, 2), order="C"))

    @property
    def matrices(self) -> Array:
        """The matrices, shape (k, m, n), read-only."""
        return self._array

    def __repr__(self) -> str:
        return "Kraus(k={}, m={}, n={})".format(*self.shape)

    @staticmethod
    def _left_gram(data: Array) -> Array:
        return blas.hermitian(blas.row_gram(data.reshape(len(data), -1)))

    @staticmethod
    def _apply_left(L: Array, data: Array, lower: bool = True, overwrite: bool = False) -> Array:
        wide = data.reshape(len(L), -1)
        return blas.multiply_left(L, wide, lower=lower, overwrite=overwrite).reshape(data.shape)

    @staticmethod
    def _public(data: Array) -> Array:
        return data.transpose(1, 0, 2)


class Frame(Problem):
    """The vectors x_1, …, x_k of a frame, standing for the matrices A_i = e_i x_iᵀ.

    The matrices are never formed: a sweep takes O(kn²) time and O(kn) memory.

    Parameters
    ----------
    vectors : array_like, shape (k, n)
        Real or complex, one vector a row. A C-ordered float64 or complex128 array is
        not copied, and never changed.

    Examples
    --------
    >>> Frame([[1, 0], [0, 1], [1, 1]]).to_kraus()
    Kraus(k=3, m=3, n=2)
    """

    def __init__(self, vectors: ArrayLike) -> None:
        rows = as_array(vectors, "vectors", ("row", "column"))
        self._data = _read_only(np.ascontiguousarray(rows))

    @property
    def vectors(self) -> Array:
        """The vectors, shape (k, n), read-only."""
        return self._data

    def to_kraus(self) -> Kraus:
        """The same problem with its k matrices of size k × n written out."""
        require_memory(self.shape, "the dense form of this frame", self._data.itemsize)
        stack = np.zeros(self.shape, self._data.dtype)
        rows = np.arange(len(stack))
        stack[rows, rows] = self._data
        return Kraus(stack)

    def __repr__(self) -> str:
        return "Frame(k={}, n={})".format(*self._data.shape)

    @staticmethod
    def _left_gram(data: Array) -> Array:
        return blas.squared_row_norms(data)

    @staticmethod
    def _apply_left(L: Array, data: Array, lower: bool = True, overwrite: bool = False) -> Array:
        return np.multiply(data, L[:, None], out=data if overwrite else None)

    @staticmethod
    def _public(data: Array) -> Array:
        return data


def from_array(array: Array) -> Problem:
    """The inverse of `Problem._array`: a table is a frame, and a stack is a Kraus."""
    return Frame(array) if array.ndim == 2 else Kraus(array)


def as_problem(problem: Problem | ArrayLike) -> Problem:
    """A Kraus or Frame as it is; anything else as a Kraus."""
    if isinstance(problem, Problem):
        return problem
    if getattr(problem, "ndim", None) == 2:
        raise ValueError(
            f"problem must have 3 axes (matrix, row, column), but has shape {np.shape(problem)}; "
            "if its rows are vectors, pass opbench.Frame(vectors)"
        )
    return Kraus(problem)
