"""From the residuals of many tables to their steps, for each table by itself.

The residual is the plain step. A table that is `far` takes just that, and nothing is learnt from
it. No other step is longer than `longest`. The rules return half the step, as W is a square root.
"""

from __future__ import annotations

import numpy as np

from ...solver.blas import Array
from .stacked import dot


class Secant:
    """A multiple of the residual, by the rule of Barzilai and Borwein (1988).

    It makes only two passes over the residuals, which also leaves the GIL to other workers.
    """

    def __init__(self, scale: Array, longest: float) -> None:
        self.scale, self.longest = scale, longest
        self.last: tuple[Array, ...] = ()

    def half_step(self, residual: Array, size: Array, far: Array) -> Array:
        square = size * size
        if self.last:
            old, old_square, multiple = self.last
            overlap = dot(old, residual)
            fall = old_square - overlap
            scale = multiple * fall / (fall - overlap + square)
            np.maximum(scale, 0.5, out=self.scale, where=scale > 0)
        multiple = np.minimum(self.scale, self.longest / size)
        half = multiple / 2
        half[far], multiple[far] = 0.5, 0
        self.last = residual, square, multiple
        return residual * half[:, None]

    def keep(self, tables: Array) -> None:
        self.scale, self.last = self.scale[tables], tuple(array[tables] for array in self.last)


class QuasiNewton(Secant):
    """L-BFGS, with at most `memory` pairs."""

    def __init__(self, scale: Array, longest: float, memory: int) -> None:
        super().__init__(scale, longest)
        self.memory = memory
        self.pairs: list[tuple[Array, ...]] = []

    def half_step(self, residual: Array, size: Array, far: Array) -> Array:
        if self.last:
            self._learn(self.last[0], self.last[1] - residual, self.last[2])
        step, shares = residual, []
        for old, change, weight in reversed(self.pairs):
            shares.append(weight * dot(old, step))
            step = step - shares[-1][:, None] * change
        step = step * self.scale[:, None]
        for old, change, weight in self.pairs:
            step += (shares.pop() - weight * dot(change, step))[:, None] * old
        step *= np.minimum(1, self.longest / np.sqrt(dot(step, step)))[:, None]
        step[far] = residual[far]
        self.last = step, residual, ~far
        return step / 2

    def _learn(self, step: Array, change: Array, usable: Array) -> None:
        curvature = dot(step, change)
        good = usable & (curvature > 0)
        np.maximum(curvature / dot(change, change), 0.5, out=self.scale, where=good)
        kept: list[tuple[Array, ...]] = [(s, y, weight * good) for s, y, weight in self.pairs]
        self.pairs = [*kept, (step, change, np.where(good, 1 / curvature, 0))][-self.memory :]

    def keep(self, tables: Array) -> None:
        super().keep(tables)
        self.pairs = [tuple(array[tables] for array in pair) for pair in self.pairs]
