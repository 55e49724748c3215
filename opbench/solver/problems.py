"""The two kinds of problem as users hold them: checked input, and checked access to it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import blas
from .algebra import Operator, Rows, Stack
from .blas import Array
from .checks import as_array, require_memory

# A caller's factor is tested for being triangular from this order on. Below it, the test costs more
# than a triangular product saves.
TRIANGULAR_ORDER = 64


class Problem:
    """The base class of `Kraus` and `Frame`. It has the operations that a method needs.

    Examples
    --------
    >>> problem = Frame([[1, 0], [0, 1], [1, 1]])
    >>> problem.shape, problem.left_gram(np.eye(2)).tolist()
    ((3, 3, 2), [1.0, 1.0, 2.0])
    """

    _operator: Operator

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._operator.data = _read_only(self._operator.data)  # pickling loses that

    @property
    def shape(self) -> tuple[int, int, int]:
        """(k, m, n): k matrices of size m × n. A frame has m = k."""
        shape = self._operator.data.shape
        return shape[-2], shape[0], shape[-1]

    def left_gram(self, R: ArrayLike) -> Array:
        """Φ(RᴴR) = Σ A_i Rᴴ R A_iᴴ; for a frame, its diagonal."""
        return self._operator.right(*self._factor(R, "R")).left_gram()

    def right_gram(self, L: ArrayLike) -> Array:
        """Φ*(LᴴL) = Σ A_iᴴ Lᴴ L A_i; for a frame, L is a vector."""
        return self._operator.left(*self._factor(L, "L")).right_gram()

    def scaled(self, L: ArrayLike, R: ArrayLike) -> Problem:
        """The problem of the matrices L A_i Rᴴ, of the same kind."""
        right = self._operator.right(*self._factor(R, "R"))
        return with_data(self, right.left(*self._factor(L, "L"), overwrite=True).data)

    def _factor(self, F: Any, side: str) -> tuple[Array, bool]:
        """A caller's factor, which is only read, and whether to use its being triangular."""
        data = self._operator.data
        size, axes = (data.shape[-1], 2) if side == "R" else (len(data), data.ndim - 1)
        is_ready = type(F) is np.ndarray and F.shape == (size,) * axes and F.dtype is data.dtype
        if not is_ready or (axes == 1 and F.dtype.kind == "c"):  # a frame's L must be real
            F = as_factor(self, F, side)
        return F, len(F) >= TRIANGULAR_ORDER and blas.is_lower(F)

    def phi(self, Y: ArrayLike) -> Array:
        """Φ(Y) = Σ A_i Y A_iᴴ for a Hermitian Y, definite or not; for a frame, its diagonal."""
        if np.iscomplexobj(Y) and self._operator.data.dtype.kind != "c":
            return from_array(to_array(self) + 0j).phi(Y)
        return self._operator.phi(as_factor(self, Y, "Y"))

    def phi_adjoint(self, X: ArrayLike) -> Array:
        """Φ*(X) = Σ A_iᴴ X A_i for a Hermitian X; for a frame, its diagonal will do."""
        if isinstance(self, Frame) and np.shape(X) == self.shape[:2]:
            X = np.diagonal(X).real
        elif np.iscomplexobj(X) and self._operator.data.dtype.kind != "c":
            return from_array(to_array(self) + 0j).phi_adjoint(X)
        return self._operator.phi_adjoint(as_factor(self, X, "X"))

    def error(self, L: ArrayLike, R: ArrayLike) -> float:
        """The paper's err of the matrices L A_i Rᴴ."""
        with np.errstate(all="ignore"):
            return self._operator.scale(as_factor(self, L, "L"), as_factor(self, R, "R")).error


def operator(problem: Problem) -> Operator:
    """The problem's matrices, for the algorithms. They are read-only."""
    return problem._operator


def as_factor(problem: Problem, F: Any, side: str) -> Array:
    """A private copy of L, R, X or Y from outside, in the type that the kernels need."""
    data = operator(problem).data
    size, axes = (data.shape[-1], 2) if side in "RY" else (len(data), data.ndim - 1)
    shape = (size,) * axes
    F = np.asarray(F)
    if F.shape != shape or F.dtype.kind not in "biufc":
        raise ValueError(f"{side} must be numbers of shape {shape}, not {F.dtype} {F.shape}")
    if F.dtype.kind == "c" and (F.ndim == 1 or data.dtype.kind != "c"):
        if F.imag.any():
            raise ValueError(f"{side} must be real for this problem")
        F = F.real
    dtype = np.float64 if F.ndim == 1 else data.dtype
    return np.array(F, dtype=dtype, order="F")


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
        self._operator = Stack(_read_only(np.array(stack.transpose(1, 0, 2), order="C")))

    @property
    def matrices(self) -> Array:
        """The matrices, shape (k, m, n), read-only."""
        return self._operator.array

    def __repr__(self) -> str:
        return "Kraus(k={}, m={}, n={})".format(*self.shape)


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
        self._operator = Rows(_read_only(np.ascontiguousarray(rows)))

    @property
    def vectors(self) -> Array:
        """The vectors, shape (k, n), read-only."""
        return self._operator.array

    def to_kraus(self) -> Kraus:
        """The same problem with its k matrices of size k × n written out."""
        require_memory(self.shape, "the dense form of this frame", self.vectors.itemsize)
        stack = np.zeros(self.shape, self.vectors.dtype)
        rows = np.arange(len(stack))
        stack[rows, rows] = self.vectors
        return Kraus(stack)

    def __repr__(self) -> str:
        return "Frame(k={}, n={})".format(*self.vectors.shape)


def with_data(problem: Problem, data: Array) -> Problem:
    """A problem of the same kind, whose operator has these unchecked `data`."""
    twin = type(problem).__new__(type(problem))
    twin._operator = type(problem._operator)(_read_only(data))
    return twin


def to_array(problem: Problem) -> Array:
    """A frame's vectors, or a stack's matrices."""
    return operator(problem).array


def from_array(array: Array) -> Problem:
    """The inverse of `to_array`: a table is a frame, and a stack is a Kraus."""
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
