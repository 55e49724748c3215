"""Anderson mixing of Sinkhorn's map on R (Walker and Ni, SIAM J. Numer. Anal. 49, 2011)."""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.blas import dgemv, dsyrk
from scipy.linalg.lapack import dposv

from ...blocks import whitener
from ...problems import Problem
from .reduced import Array, Point, Reduced, log_determinant

RIDGE = 1e-10  # keeps the normal equations definite when the history is nearly dependent


class Anderson(Reduced):
    """Mixes the last `memory` steps. The guard: a mixture that raises the objective is dropped
    for the plain step, and the memory is cleared.
    """

    def __init__(self, problem: Problem, L: Array, R: Array, memory: int = 10) -> None:
        super().__init__(problem, L, R)
        if isinstance(memory, bool) or not isinstance(memory, int | np.integer) or memory < 1:
            raise ValueError(f"memory must be an integer of at least 1, not {memory!r}")
        shape = R.nbytes // 8, memory
        self.moves, self.changes = np.zeros(shape, order="F"), np.zeros(shape, order="F")
        self.count = 0
        self.last: tuple[Array, Array] | None = None

    def step(self) -> None:
        point = self.point
        sinkhorn = whitener(point.gradient + self.identity)
        plain = self._unimodular(self.gemm(1.0, sinkhorn, point.R))
        image, residual = (M.ravel("F").view(np.float64) for M in (plain, plain - point.R))
        if self.last is not None:
            column = self.count % self.moves.shape[1]
            self.moves[:, column] = image - self.last[0]
            self.changes[:, column] = residual - self.last[1]
            self.count += 1
        self.last = image, residual
        trial = self._mixed(image, residual) if self.count else None
        if trial is None or not self.descends(trial, point.value, 0):
            trial, self.count = self.at(plain), 0
        self.point = trial

    def _mixed(self, image: Array, residual: Array) -> Point | None:
        moves, changes = self.moves[:, : self.count], self.changes[:, : self.count]
        normal = dsyrk(1.0, changes, trans=1)
        normal.flat[:: len(normal) + 1] *= 1 + RIDGE
        _, weights, failed = dposv(normal, dgemv(1.0, changes, residual, trans=1))
        R = (image - dgemv(1.0, moves, weights)).view(self.R.dtype).reshape(self.R.shape, order="F")
        if not failed and R.diagonal().real.min() > 0:
            with suppress(LinAlgError):
                return self.at(self._unimodular(R))
        return None

    def _unimodular(self, R: Array) -> Array:
        return R * np.exp(-log_determinant(R) / self.n)
