"""One iteration for many tables at once, with or without shrinkage and a joint centre.

Observations are the columns of each Y, and W whitens them: S = (WᴴW)⁻¹. Shrinkage is written as
S = I + c T(S) with c = (1 − ρ) n / (ρ tr S), which holds for a multiple of the usual S. The
residual E is the right side less the left, whitened, so E is also the plain step. L-BFGS scales
and turns it, for each table by itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...solver.blas import Array
from .stacked import Observations, adjoint, inverse, real_form, squared_lengths, whitener

ROUGH = 3e-6  # the error below which single precision misleads the next step


class Ends(NamedTuple):
    """Where each table's run ended. `shift` is what to add to its centre, and `squares` are the
    squared lengths of its whitened observations."""

    W: Array
    shift: Array
    squares: Array
    error: Array
    sweeps: Array


# NumPy has had the quicker `vecdot` since 2.0.
_dot = getattr(np, "vecdot", partial(np.einsum, "bi,bi->b"))


class _Memory:
    """L-BFGS for a batch. With no pairs it is the step of Barzilai and Borwein."""

    def __init__(self, size: int, scale: Array) -> None:
        self.size, self.scale = size, scale
        self.pairs: list[tuple[Array, Array, Array]] = []

    def learn(self, step: Array, change: Array, usable: Array) -> None:
        curvature = _dot(step, change)
        good = usable & (curvature > 0)
        self.scale = np.where(good, curvature / _dot(change, change), self.scale)
        self.scale = np.maximum(self.scale, 0.5)
        if self.size:
            kept = [(s, y, weight * good) for s, y, weight in self.pairs]
            self.pairs = [*kept, (step, change, np.where(good, 1 / curvature, 0))][-self.size :]

    def step(self, residual: Array) -> Array:
        step, shares = residual, []
        for old, change, weight in reversed(self.pairs):
            shares.append(weight * _dot(old, step))
            step = step - shares[-1][:, None] * change
        step = step * self.scale[:, None]
        for old, change, weight in self.pairs:
            step += (shares.pop() - weight * _dot(change, step))[:, None] * old
        return step

    def keep(self, items: Array) -> None:
        self.scale = self.scale[items]
        self.pairs = [(s[items], y[items], weight[items]) for s, y, weight in self.pairs]


def iterate(
    Y: Array,
    W: Array,
    *,
    n: int,
    shrinkage: Array | None,
    joint: bool,
    tol: float,
    max_iter: int,
    memory: int,
    rough: bool = False,
    observe: Callable[[int, float], object] | None = None,
) -> Ends:
    """Sweep each table until its error is at most `tol` or is NaN.

    Y has shape (tables, d, k). With shrinkage it may give the observations in a basis of d < n
    dimensions that holds them all; outside those, S is the identity. If `rough`, the first sweeps
    are in single precision.
    """
    count, d, k = Y.shape
    shift, unknown = np.zeros((count, d), Y.dtype), np.full(count, np.nan)
    ends = Ends(W.copy(), shift.copy(), np.full((count, k), np.nan), unknown, np.zeros(count, int))
    items: Array = np.arange(count)
    identity = np.eye(d)
    history = _Memory(memory, np.full(count, 1 + 2 / (n + 1) if shrinkage is None else 1.0))
    last: tuple[Array, ...] = ()
    reach = 1.4 if d >= 16 else 1.0  # the size of E beyond which only a plain step is safe
    longest = 0.7 * reach  # of any other step
    exact = Observations.of(Y)
    data = exact.rounded() if rough else exact
    for sweep in range(max_iter + 1):
        form = real_form(W)
        squares, E, pull, closeness = data.sums(form, shift if joint else None, n / k)
        if shrinkage is not None:
            trace = squared_lengths(inverse(W)).sum(axis=1) + (n - d)
            E *= ((1 - shrinkage) * n / (shrinkage * trace))[:, None, None]
            E += W @ adjoint(W)
        E -= identity
        residual = E.reshape(len(E), -1)
        if joint:  # the mean of the unit directions, scaled to count in err as it is
            residual = np.concatenate([residual, pull], axis=1)
        residual = residual.view(np.float64)
        size = np.sqrt(_dot(residual, residual))
        if observe is not None and sweep:
            observe(sweep, float(size[0]) / n)

        unfinished = np.isnan(ends.error[items])
        going = unfinished & (size > tol * n if tol else size >= 0) & (sweep < max_iter)
        if data is not exact:  # nothing ends in single precision
            going = np.isfinite(size)
            if sweep + 2 > max_iter or 2 * np.count_nonzero(size > ROUGH * n) < len(size):
                data = exact
        elif (fresh := unfinished & ~going).any():
            for field, value in zip(
                ends, (W, shift, squares, size / n, np.full(len(W), sweep)), strict=True
            ):
                field[items[fresh]] = value[fresh]
        if not going.any():
            break

        far = size > reach
        if last:
            history.learn(last[0], last[1] - residual, last[2])
        step = history.step(residual)
        if distant := memory or np.count_nonzero(size * history.scale > longest) or far.any():
            step *= np.minimum(1, longest / np.sqrt(_dot(step, step)))[:, None]
            step[far] = residual[far]
        last = step, residual, ~far
        S = step.view(Y.dtype)[:, : d * d].reshape(-1, d, d)
        if joint:  # Weiszfeld's step
            move = step.view(Y.dtype)[:, d * d :] / closeness[:, None]
            shift = shift + (inverse(W) @ move[..., None])[..., 0]
        T = identity - 0.5 * S
        if distant and far.any():
            T[far] = whitener(S[far] + identity)
        W = (T.view(float) @ form).view(Y.dtype)

        # Drop the finished tables once there are enough to be worth a copy.
        if data is exact and 4 * np.count_nonzero(going) <= 3 * len(going):
            items, W, shift, *rest = (array[going] for array in (items, W, shift, *last))
            last, shrinkage = tuple(rest), None if shrinkage is None else shrinkage[going]
            history.keep(going)
            data = exact = exact.only(going)
    return ends


def automatic_shrinkage(units: Array, n: int) -> Array:
    """The ρ of Chen, Wiesel and Hero (2011) for unit columns, real or complex.

    Both forms are v / (v + k (t − n)), where v/k is the variance of the estimate if t = tr S².
    """
    k = units.shape[-1]
    t = (n / k) ** 2 * squared_lengths(units @ adjoint(units)).sum(axis=1)
    moments = 1 if units.dtype.kind == "c" else 2
    variance = n * (n * n + moments * t) / (n + moments) - t
    return np.nan_to_num(variance / (variance + k * (t - n)), nan=1.0).clip(math.ulp(1), 1)
