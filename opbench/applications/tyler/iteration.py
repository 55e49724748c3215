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

from ...solver.blas import Array
from .observations import Observations
from .stacked import adjoint, dot, inverse, real_form, squared_lengths, whitener
from .steps import QuasiNewton, Secant

ROUGH = 3e-6  # the error below which single precision misleads the next step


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
    dimensions that holds them all; outside those, S is the identity. If `rough`, the first sweeps
    are in single precision.
    """
    count, d, k = Y.shape
    shift, unknown = np.zeros((count, d), Y.dtype), np.full(count, np.nan)
    ends = Ends(W.copy(), shift.copy(), np.full((count, k), np.nan), unknown, np.zeros(count, int))
    items: Array = np.arange(count)
    going, left, identity = np.ones(count, bool), count, np.eye(d)
    reach = 1.4 if d >= 16 else 1.0  # the size of E beyond which only a plain step is safe
    start = np.full(count, 1 + 2 / (n + 1) if shrinkage is None else 1.0), 0.7 * reach
    rule = QuasiNewton(*start, memory) if memory else Secant(*start)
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
        size = np.sqrt(dot(residual, residual))
        if observe is not None and sweep:
            observe(sweep, float(size[0]) / n)

        if data is not exact:  # nothing ends in single precision
            if sweep + 2 > max_iter or 2 * np.count_nonzero(size > ROUGH * n) < count:
                data = exact
        else:
            unmet = (size > tol * n if tol else size >= 0) if sweep < max_iter else False
            if (ended := (going > unmet).nonzero()[0]).size:
                places, going[ended], left = items[ended], False, left - ended.size
                for field, value in zip(ends, (W, shift, squares, size / n), strict=False):
                    field[places] = value[ended]
                ends.sweeps[places] = sweep
                if not left:
                    break

        far = size > reach
        half = rule.half_step(residual, size, far).view(Y.dtype)
        if joint:  # Weiszfeld's step
            move = 2 * half[:, d * d :] / closeness[:, None]
            shift = shift + (inverse(W) @ move[..., None])[..., 0]
        T = identity - half[:, : d * d].reshape(-1, d, d)
        if np.count_nonzero(far):
            T[far] = whitener(E[far] + identity)
        W = (T.view(float) @ form).view(Y.dtype)

        if 4 * left <= 3 * len(going):  # enough have ended to be worth a copy
            rule.keep(going)
            data = exact = exact.only(going)
            shrinkage = None if shrinkage is None else shrinkage[going]
            items, W, shift, going = (array[going] for array in (items, W, shift, going))
    return ends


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
