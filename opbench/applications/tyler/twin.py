"""The kernel's steps in NumPy, for a joint centre where there is no kernel.

Those equations can have several solutions, and the path decides which one is found. So the start,
the steps and the end of a run are those of `tyler.c`, which has the reasons for the constants.
"""

import math
from collections import deque

import numpy as np
from scipy.linalg.blas import ddot

from ...solver.blas import Array
from ...solver.engine import Limits
from ...solver.messages import ended
from ...solver.methods.auto.memory import Memory
from ...solver.result import Status
from .iteration import Iteration
from .screen import SETTLED

MEMORY, PATIENCE, GAIN, TIGHT = 4, 12, 0.9, 1e-10


class _Memory(Memory):
    def __init__(self, scale: float) -> None:
        self.scale, self.pairs = scale, deque(maxlen=MEMORY)

    def learn(self, step: Array, change: Array) -> None:
        self.pairs.append((step, change, overlap := ddot(step, change)))
        self.scale = overlap / ddot(change, change)


class Twin(Iteration):
    """The iteration without its safeguards."""

    def run(self, limits: Limits) -> tuple[Status, str]:
        """Sweep until the kernel would stop."""
        parts = self.Y.itemsize // 8
        memory = _Memory(1 if self.shrinkage else 1 + 2 / (parts * self.n + 1))
        best, idle = math.inf, 0
        while (error := self.error()) < math.inf:
            limits.count(error)
            best, idle = (error, 0) if error < GAIN * best else (best, idle + 1)
            is_settled = error <= TIGHT or error * self.n * parts**0.5 <= SETTLED * self.curvature
            is_over = idle == PATIENCE or limits.sweeps >= limits.max_iter
            if is_over or (error <= limits.tol and is_settled):
                break
            self._point = self._step(self.point(), memory)
        return ended(error, limits)

    def _start(self) -> Array:
        """The columns' scales are about their geometric means, read from the bits of the sizes."""
        if self.shrinkage:
            return self.identity
        bits = np.abs(self.Y.view(float)).view(np.int64)
        means = (bits >> 32).sum(axis=0) // np.count_nonzero(bits, axis=0).clip(1) << 32
        scales = np.where(means, means.view(float), 1).reshape(self.n, -1).max(axis=1)
        return self.identity / scales
