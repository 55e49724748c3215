"""The kernel's steps in NumPy, for a joint centre where there is no kernel.

Those equations can have several solutions, and the path decides which one is found. So the start,
the steps and the end of a run are those of `tyler.c`, which has the reasons for the constants. Only
the kernel's start on a sample of a tall table is left out.
"""

import math
from collections import deque

import numpy as np
from scipy.linalg.blas import ddot

from ...solver.blas import Array
from ...solver.engine import Limits
from ...solver.existence.screen import decisive_error
from ...solver.methods.auto.memory import Memory
from .equations import Equations, Point
from .screen import SETTLED

# These have the same names and values in `tyler.c`.
PAIRS = 4
IDLE_SWEEPS = 12
IDLE_RATIO = 0.9
TIGHT_TOL = 1e-10


def run(equations: Equations, limits: Limits) -> Point:
    """Sweep without safeguards until the kernel would stop, and return the last point."""
    memory = _KernelMemory(equations)
    point = equations.at(_start(equations))
    best = math.inf
    idle_sweeps = 0
    while math.isfinite(point.error):
        limits.count(point.error)
        if point.error < IDLE_RATIO * best:
            best = point.error
            idle_sweeps = 0
        else:
            idle_sweeps += 1
        if idle_sweeps == IDLE_SWEEPS or limits.sweeps >= limits.max_iter:
            break
        if point.error <= limits.tol and _is_settled(equations, point.error):
            break
        point = equations.step(point, memory)
    return point


def _is_settled(equations: Equations, error: float) -> bool:
    """Whether the solution is so near that a loose tol hides no divergence."""
    residual_norm = error * equations.n * equations.parts**0.5
    is_near = residual_norm <= SETTLED * equations.least_curvature
    is_decisive = equations.shrinkage > 0 or error <= decisive_error(equations.n)
    return error <= TIGHT_TOL or (is_decisive and is_near)


def _start(equations: Equations) -> Array:
    """The first W: the target of shrinkage, or else one that undoes the columns' units.

    A column's unit is about the geometric mean of its nonzero sizes. The upper half of the bits of
    a positive float64, read as an integer, is nearly its logarithm.
    """
    if equations.shrinkage:
        return equations.identity
    bits = np.abs(equations.Y.view(float)).view(np.int64)
    counts = np.count_nonzero(bits, axis=0).clip(1)
    mean_bits = ((bits >> 32).sum(axis=0) // counts) << 32
    means = np.where(mean_bits, mean_bits.view(float), 1)
    scales = means.reshape(equations.n, -1).max(axis=1)  # of the real and the imaginary part
    return equations.identity / scales


class _KernelMemory(Memory):
    """L-BFGS with the kernel's first scale, and without bounds on the curvature."""

    def __init__(self, equations: Equations) -> None:
        real_columns = equations.parts * equations.n
        self.scale = 1 if equations.shrinkage else 1 + 2 / (real_columns + 1)
        self.pairs = deque(maxlen=PAIRS)

    def learn(self, step: Array, change: Array) -> None:
        overlap = ddot(step, change)
        self.pairs.append((step, change, overlap))
        self.scale = overlap / ddot(change, change)
