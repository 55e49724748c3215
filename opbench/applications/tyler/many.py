"""Run the iteration on tables that are laid out for it, and read off the estimates."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ...solver.blas import Array
from ..crowding import clear_of_rounding, may_split
from . import wide
from .iteration import Ends, automatic_shrinkage, iterate
from .settings import Settings, gaussian_scale
from .stacked import adjoint, inverse, squared_lengths, whitener

MAYBE_FLAT, FLAT = 0.99, 0.9995


class Fits(NamedTuple):
    """A batch of estimates. W whitens them, and gives the observations their `radii`."""

    scatter: Array
    center: Array
    weights: Array
    shrinkage: Array
    error: Array
    sweeps: Array
    W: Array
    radii: Array
    doubtful: Array


def fit(
    data: Array, center: Array, settings: Settings, eps: Array, max_iter: int, memory: int,
    start: Array | None = None, observe: Callable[[int, float], object] | None = None,
) -> Fits:  # fmt: skip
    """`data` has shape (tables, n, k). Those that are not `doubtful` need no further checks."""
    n = data.shape[1]
    joint, shrunk = settings.center == "joint", settings.shrinkage != 0
    Y = data - center[..., None] if center.any() else data
    # An overall size keeps S in range. Without a joint centre, `solve` or the shrinkage sees to
    # that.
    size = np.abs(Y).max(axis=(1, 2))[:, None] if joint else np.ones((len(Y), 1))
    if joint:
        Y, start = Y / size[..., None], None if start is None else start * size[..., None]
    tol = settings.limits[0]
    run = partial(
        iterate, n=n, joint=joint, tol=tol, max_iter=max_iter, memory=memory, observe=observe
    )
    if shrunk:
        found = _shrunk(Y, settings, run, max_iter)
    else:
        found = _plain(Y, start, settings.center, run)
    W, scatter, shift, radii, rho, ends, suspect = found
    center = center + shift * size if joint else center
    spread = np.sqrt(np.einsum("bii->bi", scatter).real)
    stretch, shortest = np.sqrt(squared_lengths(W)), radii.min(axis=1)
    offset = (stretch * np.abs(center / size)).max(axis=1) / shortest
    doubtful = suspect | ~clear_of_rounding(
        (stretch * spread).max(axis=1), radii.max(axis=1) / shortest, offset, eps.max()
    )
    if settings.normalize == "trace":
        scale = n / (spread * spread).sum(axis=1)
    elif settings.normalize == "det":
        scale = np.exp(2 / n * np.linalg.slogdet(W)[1])
    else:
        scale = gaussian_scale(radii * size, n, data.dtype.kind == "c") ** 2
    scatter = (scatter + adjoint(scatter)) * (scale / 2)[:, None, None]
    variances = spread * spread * scale[:, None]
    doubtful |= ~((variances > 1e-290) & (variances < 1e290)).all(axis=1)
    weights = (shortest[:, None] / radii) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    return Fits(scatter, center, weights, rho, ends.error, ends.sweeps, W, radii * size, doubtful)


class _Found(NamedTuple):
    """An estimate at any scale. A `suspect` one may be one of many, or rest on a stray median."""

    W: Array
    scatter: Array
    shift: Array
    radii: Array
    shrinkage: Array
    ends: Ends
    suspect: Array | bool = False


def _plain(Y: Array, start: Array | None, center: str, run: Callable[..., Ends]) -> _Found:
    (count, n, k), joint = Y.shape, center == "joint"
    copy = Y.copy("K")  # NumPy is slow at a small matrix times its own transpose
    start = whitener(Y @ adjoint(copy)) if start is None else start
    # Whiten first, so that units and correlations cannot harm single precision.
    whitened = np.matmul(start, Y, out=copy)
    identity = np.broadcast_to(np.eye(n, dtype=Y.dtype), start.shape)
    ends = run(whitened, identity, shrinkage=None, rough=not joint)
    shift = ends.shift
    if joint:
        shift = (inverse(start) @ shift[..., None])[..., 0]
        Y = Y - shift[..., None]
    W, radii, weights = ends.W @ start, np.sqrt(ends.squares), 1 / ends.squares
    # T(S) costs less than inverting W.
    scatter = np.multiply(Y, weights[:, None], out=copy) @ adjoint(Y) * (n / k)
    first = adjoint(W @ Y[..., :1]) @ W / radii[:, :1, None]
    suspect = may_split((first @ Y)[:, 0] / radii, n)
    if center == "median":
        pull = W @ (Y @ weights[..., None])
        suspect |= ~(flatness(pull[..., 0], 1 / radii) < MAYBE_FLAT)
    return _Found(W, scatter, shift, radii, np.zeros(count), ends, suspect)


def _shrunk(Y: Array, settings: Settings, run: Callable[..., Ends], max_iter: int) -> _Found:
    """With fewer observations than dimensions, it works in a basis of their span."""
    count, n, k = Y.shape
    # Only directions count, so sizes can go. With a joint centre, all must go alike.
    joint = settings.center == "joint"
    sizes = np.abs(Y).max(axis=(1, 2) if joint else 1).reshape(count, 1, -1)
    reduced, basis = np.nan_to_num(Y / sizes), None
    if k < n:
        basis, reduced = np.linalg.qr(reduced)
    units = np.nan_to_num(reduced / np.sqrt(squared_lengths(reduced))[:, None])
    automatic = isinstance(settings.shrinkage, str)
    rho = automatic_shrinkage(units, n) if automatic else np.full(count, settings.shrinkage)
    identity, taken = np.eye(min(k, n)), np.zeros(count, int)
    shift = np.zeros(reduced.shape[:2], Y.dtype)
    if k <= 2 * n:
        start, shift, taken = wide.start(
            reduced, n, rho, joint, settings.limits[0], min(max_iter, 60)
        )
    else:
        start = whitener(
            ((1 - rho) / rho * n / k)[:, None, None] * (units @ adjoint(units)) + identity
        )
    ends = run(reduced - shift[..., None], start, shrinkage=rho, max_iter=max_iter - taken.max())
    ends = ends._replace(shift=ends.shift + shift, sweeps=ends.sweeps + taken)
    W, root = ends.W, inverse(ends.W)
    scatter, shift = root @ adjoint(root), ends.shift[..., None]
    if basis is not None:
        W, scatter = (basis @ (M - identity) @ adjoint(basis) + np.eye(n) for M in (W, scatter))
        shift = basis @ shift
    radii = np.sqrt(ends.squares) * sizes[:, 0]
    return _Found(W, scatter, shift[..., 0] * sizes[:, 0, :1], radii, rho, ends)


def flatness(pull: Array, closeness: Array) -> Array:
    """1 if the observations lie in a plane that misses the centre, as shares of a whole do.

    The closeness 1/r of each is then a linear function of its whitened direction u. This is the
    R² of that regression, from `pull` = Σ u/r.
    """
    n, k = pull.shape[-1], closeness.shape[-1]
    return n / k * (np.abs(pull) ** 2).sum(axis=-1) / (closeness * closeness).sum(axis=-1)
