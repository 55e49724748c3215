"""One iteration for many tables at once, with or without shrinkage and a joint centre.

Observations are the columns of each Y, and W whitens them: S = (WᴴW)⁻¹. Shrinkage is written as
S = I + c T(S) with c = (1 − ρ) n / (ρ tr S), which holds for a multiple of the usual S. The
residual E is the right side less the left, whitened, so E is also the plain step. A rule of `steps`
scales and turns it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...solver import blas
from ...solver.blas import Array
from .observations import Observations
from .stacked import adjoint, dot, flat, inverse, real_form, squared_lengths, whitener
from .steps import Newton, Point, QuasiNewton, Secant

ROUGH = 1e-6  # the error below which single precision misleads the next step


class Ends(NamedTuple):
    """Where each table's run ended. `shift` is what to add to its centre, and `squares` are the
    squared lengths of its whitened observations."""

    W: Array
    shift: Array
    squares: Array
    error: Array
    sweeps: Array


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
    dimensions that holds them all; outside those, S is the identity. `rough` is for whitened Y with
    a fixed centre and no shrinkage: all but the last few sweeps are then in single precision.
    """
    count, d, k = Y.shape
    shift, unknown = np.zeros((count, d), Y.dtype), np.full(count, np.nan)
    ends = Ends(W.copy(), shift.copy(), np.empty((count, k)), unknown, np.zeros(count, int))
    items, going, identities = np.arange(count), np.ones(count, bool), _identities(W)
    reach = 1.4 if d >= 16 else 1.0  # the size of E beyond which only a plain step is safe
    scale, longest = 1 + 2 / (n + 1) if shrinkage is None else 1.0, 0.7 * reach
    data, first, scales = Observations.of(Y), 0, np.full(count, scale)
    rule: Secant | QuasiNewton | Newton
    if rough:
        rule = Newton(data.rounded(), scale, longest, tol * n)
        secant = Secant(scales.astype(np.float32), longest)
        W, first = _warm_up(rule.data, W, secant, reach, n * max(tol, ROUGH), min(max_iter, 10))
    else:
        rule = QuasiNewton(scales, longest, memory) if memory else Secant(scales, longest)
    for sweep in range(first, max_iter + 1):
        form = real_form(W)
        squares, E, pull, closeness = data.sums(form, shift if joint else None, n / k)
        if shrinkage is not None:
            trace = squared_lengths(inverse(W)).sum(axis=1) + (n - d)
            E *= ((1 - shrinkage) * n / (shrinkage * trace))[:, None, None]
            E += W @ adjoint(W)
        E -= identities[: len(E)]
        # `pull` is the mean of the unit directions, scaled to count in err as it is.
        residual = np.concatenate([flat(E), flat(pull)], axis=1) if joint else flat(E)
        size = np.sqrt(dot(residual, residual))
        if observe is not None and sweep:
            observe(sweep, float(size[0]) / n)

        unmet = (size > tol * n if tol else size >= 0) if sweep < max_iter else False
        if (ended := (going > unmet).nonzero()[0]).size:
            places, going[ended] = items[ended], False
            for field, value in zip(ends, (W, shift, squares, size / n), strict=False):
                field[places] = value.take(ended, 0)
            ends.sweeps[places] = sweep
            if not np.count_nonzero(going):
                break

        far = size > reach
        half = rule.half_step(Point(form, squares, residual, size, far)).view(Y.dtype)
        if joint:  # Weiszfeld's step
            move = 2 * half[:, d * d :] / closeness[:, None]
            shift = shift + (inverse(W) @ move[..., None])[..., 0]
        W = _stepped(form, half[:, : d * d], E, far, identities[: len(E)])

        if 4 * len(left := going.nonzero()[0]) <= 3 * len(going):  # now worth a copy
            rule.keep(left)
            data, shrinkage = data.only(left), None if shrinkage is None else shrinkage[left]
            items, W, shift, going = (array.take(left, 0) for array in (items, W, shift, going))
    return ends


def _warm_up(
    data: Observations, W: Array, rule: Secant, reach: float, enough: float, most: int
) -> tuple[Array, int]:
    """Sweeps in single precision, until the size of most residuals is small enough."""
    (count, n, _), sweeps = W.shape, 0
    rough: Array = W.astype(blas.single(W), "C")
    identities, size = _identities(rough), np.full(count, np.inf)
    while sweeps < most and 2 * np.count_nonzero(size > enough) >= count:
        form = real_form(rough)
        squares, E, *_ = data.sums(form, None, n / data.rows.shape[2])
        E -= identities
        residual = flat(E)
        far = (size := np.sqrt(dot(residual, residual))) > reach
        half = rule.half_step(Point(form, squares, residual, size, far)).view(E.dtype)
        rough, sweeps = _stepped(form, half, E, far, identities), sweeps + 1
    return rough.astype(W.dtype), sweeps


def _stepped(form: Array, half: Array, E: Array, far: Array, identities: Array) -> Array:
    """The next W, from the real form of the last."""
    T = identities - half.reshape(E.shape)
    if np.count_nonzero(far):
        T[far] = whitener(E[far] + identities[0])
    return (T.view(form.dtype) @ form).view(T.dtype)


def _identities(W: Array) -> Array:
    """One for each table, as broadcasting a small matrix is slow."""
    return np.eye(W.shape[1], dtype=W.dtype)[None].repeat(len(W), 0)


def automatic_shrinkage(units: Array, n: int) -> Array:
    """The ρ of Chen, Wiesel and Hero (2011) for unit columns. Zero ones do not count.

    The real and the complex form are v / (v + k (t − n)), where v/k is the variance of the estimate
    if t = tr S².
    """
    k = np.count_nonzero(units.any(axis=1), axis=1)
    t = (n / k) ** 2 * squared_lengths(units @ adjoint(units)).sum(axis=1)
    moments = 1 if units.dtype.kind == "c" else 2
    variance = n * (n * n + moments * t) / (n + moments) - t
    return np.nan_to_num(variance / (variance + k * (t - n)), nan=1.0).clip(math.ulp(1), 1)
