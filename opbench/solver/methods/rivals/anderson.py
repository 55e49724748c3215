"""Anderson mixing of Sinkhorn's map on R (Walker and Ni, SIAM J. Numer. Anal. 49, 2011)."""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.blas import dgemv, dsyrk
from scipy.linalg.lapack import dposv

from ...blocks import whitener
from ...problems import Problem
from .reduced import Array, Point, Reduced, log_determinant

# The diagonal of the normal equations is multiplied by 1 + RIDGE. That keeps them definite when the
# history is nearly dependent.
RIDGE = 1e-10


class Anderson(Reduced):
    """Anderson mixing of the last `memory` steps.

    A mixture that raises the objective is dropped for the plain step, and the memory is cleared.
    """

    def __init__(self, problem: Problem, L: Array, R: Array, memory: int = 10) -> None:
        super().__init__(problem, L, R)
        if isinstance(memory, bool) or not isinstance(memory, int | np.integer) or memory < 1:
            raise ValueError(f"memory must be an integer of at least 1, not {memory!r}")
        # Each column is the difference between two steps: in the map's image, and in its residual.
        shape = R.nbytes // 8, memory
        self.moves = np.zeros(shape, order="F")
        self.changes = np.zeros(shape, order="F")
        self.count = 0  # of the differences since the memory was cleared
        self.last: tuple[Array, Array] | None = None

    def step(self) -> None:
        point = self.point
        sinkhorn = whitener(point.gradient + self.identity)
        plain = self._unimodular(self.gemm(1.0, sinkhorn, point.R))
        image = plain.ravel("F").view(np.float64)
        residual = (plain - point.R).ravel("F").view(np.float64)
        if self.last is not None:
            last_image, last_residual = self.last
            column = self.count % self.moves.shape[1]
            self.moves[:, column] = image - last_image
            self.changes[:, column] = residual - last_residual
            self.count += 1
        self.last = image, residual

        trial = self._mixed(image, residual) if self.count else None
        if trial is None or not self.descends(trial, point.value, 0):
            trial = self.at(plain)
            self.count = 0
        self.point = trial

    def _mixed(self, image: Array, residual: Array) -> Point | None:
        """The mixture with the least predicted residual, or None if it is no valid factor."""
        moves = self.moves[:, : self.count]
        changes = self.changes[:, : self.count]
        normal = dsyrk(1.0, changes, trans=1)
        normal.flat[:: len(normal) + 1] *= 1 + RIDGE
        _, weights, failed = dposv(normal, dgemv(1.0, changes, residual, trans=1))
        mixture = image - dgemv(1.0, moves, weights)
        R = mixture.view(self.R.dtype).reshape(self.R.shape, order="F")
        if not failed and R.diagonal().real.min() > 0:
            with suppress(LinAlgError):
                return self.at(self._unimodular(R))
        return None

    def _unimodular(self, R: Array) -> Array:
        """The multiple of R with determinant 1."""
        return R * np.exp(-log_determinant(R) / self.n)
