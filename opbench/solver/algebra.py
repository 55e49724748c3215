"""The matrices A_i as the algorithms see them: factors act on them, and they have two Gram sums.

With `A` an `Operator`, the paper's Σ A_i Rᴴ R A_iᴴ is ``A.right(R).left_gram()``. Nothing here
checks its arguments: `Kraus` and `Frame` do that for callers from outside.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from . import blas, factors
from .blas import Array


class Scaling(NamedTuple):
    """Factors L and R, with what they do to the original input."""

    L: Array
    R: Array
    scaled: Operator
    error: float


class Operator(ABC):
    """The matrices of a problem, on which factors act.

    `data` is C-ordered, and reshapes without a copy to a matrix that L multiplies from the left,
    and to one that Rᴴ multiplies from the right.

    Factors are lower triangular unless `lower` is false. `overwrite` gives this operator up.
    """

    __slots__ = ("data",)

    def __init__(self, data: Array) -> None:
        self.data = data

    @property
    @abstractmethod
    def array(self) -> Array:
        """A view of `data` in the layout that callers use."""

    @abstractmethod
    def identity(self) -> tuple[Array, Array]:
        """The L and R that change nothing."""

    @abstractmethod
    def left(self, L: Array, lower: bool = True, overwrite: bool = False) -> Operator:
        """The matrices L A_i."""

    def right(self, R: Array, lower: bool = True, overwrite: bool = False) -> Operator:
        """The matrices A_i Rᴴ."""
        image = blas.multiply_right(self.tall, R, lower=lower, overwrite=overwrite)
        return type(self)(image.reshape(self.data.shape))

    @abstractmethod
    def left_gram(self) -> Array:
        """Σ A_i A_iᴴ."""

    def right_gram(self) -> Array:
        """Σ A_iᴴ A_i."""
        return blas.hermitian(blas.column_gram(self.tall))

    @abstractmethod
    def phi(self, Y: Array) -> Array:
        """Φ(Y) = Σ A_i Y A_iᴴ, for any square Y."""

    def phi_adjoint(self, X: Array) -> Array:
        """Φ*(X) = Σ A_iᴴ X A_i, for any square X."""
        image = self.left(X, lower=False).tall
        return blas.routine("gemm", image)(1.0, image.T, self.tall.T, trans_b=2).T

    @property
    def tall(self) -> Array:
        """The rows of all the matrices, as one matrix."""
        return self.data.reshape(-1, self.data.shape[-1])

    def scale(self, L: Array, R: Array) -> Scaling:
        """Apply any two factors, and measure the result."""
        scaled = self.right(R, blas.is_lower(R)).left(L, blas.is_lower(L), overwrite=True)
        return Scaling(L, R, scaled, factors.error_of(scaled.left_gram(), scaled.right_gram()))


class Stack(Operator):
    """k dense matrices of size m × n, stored as (m, k, n). A sweep is two `syrk` and two `trmm`."""

    __slots__ = ()

    @property
    def array(self) -> Array:
        return self.data.transpose(1, 0, 2)

    @property
    def wide(self) -> Array:
        """The columns of all the matrices, as one matrix."""
        return self.data.reshape(len(self.data), -1)

    def identity(self) -> tuple[Array, Array]:
        m, _, n = self.data.shape
        dtype = self.data.dtype
        return np.eye(m, dtype=dtype, order="F"), np.eye(n, dtype=dtype, order="F")

    def left(self, L: Array, lower: bool = True, overwrite: bool = False) -> Stack:
        image = blas.multiply_left(L, self.wide, lower=lower, overwrite=overwrite)
        return Stack(image.reshape(self.data.shape))

    def left_gram(self) -> Array:
        return blas.hermitian(blas.row_gram(self.wide))

    def phi(self, Y: Array) -> Array:
        image = self.right(Y.conj().T, lower=False).data.reshape(len(self.data), -1)
        return blas.routine("gemm", image)(1.0, self.wide.T, image.T, trans_a=2).T


class Rows(Operator):
    """The matrices e_i x_iᵀ, stored as their rows x_i. The left side is diagonal: a vector."""

    __slots__ = ()

    @property
    def array(self) -> Array:
        return self.data

    def identity(self) -> tuple[Array, Array]:
        k, n = self.data.shape
        # On a small frame, `np.ones` and `np.eye` would take noticeably longer.
        L = np.empty(k)
        L[:] = 1
        R = np.zeros((n, n), self.data.dtype, "F")
        blas.diagonal(R)[:] = 1
        return L, R

    def left(self, L: Array, lower: bool = True, overwrite: bool = False) -> Rows:
        out = self.data if overwrite else None
        return Rows(np.multiply(self.data, L[:, None], out=out))

    def left_gram(self) -> Array:
        return blas.squared_row_norms(self.data)

    def phi(self, Y: Array) -> Array:
        image = self.right(Y.conj().T, lower=False).data
        return np.einsum("ij,ij->i", image, self.data.conj()).real
