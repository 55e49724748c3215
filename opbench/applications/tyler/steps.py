"""From the residuals of many tables to their steps, for each table by itself.

The residual is the plain step. A table that is `far` takes just that, and nothing is learnt from
it. No other step is longer than `longest`. The rules return half the step, as W is a square root.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...solver.blas import Array
from .observations import Observations
from .stacked import dot


class Point(NamedTuple):
    """What a sweep has found at the W with this real `form`. `size` is the residual's norm."""

    form: Array
    squares: Array
    residual: Array
    size: Array
    far: Array


class Secant:
    """A multiple of the residual, by the rule of Barzilai and Borwein (1988).

    It makes only two passes over the residuals, which also leaves the GIL to other workers.
    """

    def __init__(self, scale: Array, longest: float) -> None:
        self.scale, self.longest = scale, longest
        self.last: tuple[Array, ...] = ()

    def half_step(self, at: Point) -> Array:
        square = at.size * at.size
        if self.last:
            old, old_square, multiple = self.last
            overlap = dot(old, at.residual)
            fall = old_square - overlap
            scale = multiple * fall / (fall - overlap + square)
            np.maximum(scale, 0.5, out=self.scale, where=scale > 0)
        multiple = np.minimum(self.scale, self.longest / at.size)
        multiple[at.far] = 0
        self.last = at.residual, square, multiple
        return at.residual * np.where(at.far, 0.5, multiple / 2)[:, None]

    def keep(self, tables: Array) -> None:
        self.scale, self.last = self.scale[tables], tuple(array[tables] for array in self.last)


class QuasiNewton:
    """L-BFGS, with at most `memory` pairs."""

    def __init__(self, scale: Array, longest: float, memory: int) -> None:
        self.scale, self.longest, self.memory = scale, longest, memory
        self.last: tuple[Array, ...] = ()
        self.pairs: list[tuple[Array, ...]] = []

    def half_step(self, at: Point) -> Array:
        if self.last:
            self._learn(self.last[0], self.last[1] - at.residual, self.last[2])
        step, shares = at.residual, []
        for old, change, weight in reversed(self.pairs):
            shares.append(weight * dot(old, step))
            step = step - shares[-1][:, None] * change
        step = step * self.scale[:, None]
        for old, change, weight in self.pairs:
            step += (shares.pop() - weight * dot(change, step))[:, None] * old
        step *= np.minimum(1, self.longest / np.sqrt(dot(step, step)))[:, None]
        step[at.far] = at.residual[at.far]
        self.last = step, at.residual, ~at.far
        return step / 2

    def _learn(self, step: Array, change: Array, usable: Array) -> None:
        curvature = dot(step, change)
        good = usable & (curvature > 0)
        np.maximum(curvature / dot(change, change), 0.5, out=self.scale, where=good)
        kept: list[tuple[Array, ...]] = [(s, y, weight * good) for s, y, weight in self.pairs]
        self.pairs = [*kept, (step, change, np.where(good, 1 / curvature, 0))][-self.memory :]

    def keep(self, tables: Array) -> None:
        self.scale, self.last = self.scale[tables], tuple(array[tables] for array in self.last)
        self.pairs = [tuple(array[tables] for array in pair) for pair in self.pairs]


class Newton:
    """For a fixed centre and no shrinkage: conjugate gradients on `data` in single precision.

    A step needs few digits of its own, however small it is. Tables below `enough` get none.
    """

    # The most that a step exceeds its residual. Factors that diverge need ever more, so they stall.
    GAIN = 50

    def __init__(self, data: Observations, scale: float, longest: float, enough: float) -> None:
        self.data, self.scale, self.longest, self.enough = data, scale, longest, enough
        self.items = np.arange(data.rows.shape[1])

    def half_step(self, at: Point) -> Array:
        half, wanted = np.zeros_like(at.residual), np.flatnonzero(at.size > self.enough)
        everyone = len(wanted) == self.data.rows.shape[1]
        data = self.data if everyone else self.data.only(self.items[wanted])
        form, squares, residual, size = (
            (array if everyone else array.take(wanted, 0)).astype(np.float32) for array in at[:4]
        )
        # The last, plain step gains about 3 times more. Beyond size², the linear model is wrong.
        goal = np.maximum(2 * self.enough, size * (3 * size).clip(1e-5, 0.3))
        step = self._solve(data.derivative(form, squares), residual, goal * goal)
        length = np.sqrt(dot(step, step))
        allowed = np.minimum(length, self.GAIN * size).clip(max=self.longest)
        half[wanted] = step * (allowed / length / 2)[:, None]
        return half

    def _solve(self, derivative: Callable[[Array], Array], rest: Array, goal: Array) -> Array:
        """S − derivative(S) = rest, until four tables in five have met their squared `goal`."""
        step, direction, square = np.zeros_like(rest), rest, dot(rest, rest)
        for _ in range(20):
            if 5 * np.count_nonzero(unmet := square > goal) <= len(rest):
                break
            image = direction - derivative(direction)
            length = unmet * square / np.maximum(dot(direction, image), square / self.GAIN)
            step += length[:, None] * direction
            rest = rest - length[:, None] * image
            before, square = square, dot(rest, rest)
            direction = rest + (square / before)[:, None] * direction
        return step + self.scale * rest

    def keep(self, tables: Array) -> None:
        self.items = self.items[tables]
