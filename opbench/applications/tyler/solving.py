"""Solve for the estimate: by the kernel where it applies and succeeds, and otherwise in NumPy."""

from __future__ import annotations

import math
from ctypes import c_bool
from dataclasses import replace
from typing import Any

import numpy as np

from ...solver import blas, kernel
from ...solver.blas import Array
from ...solver.checks import require_memory
from ...solver.kernel import Fit, Summary
from ...solver.problems import Frame
from ...solver.result import Result, Status, success
from ...solver.solve import attempt
from ...solver.threads import one_thread
from .. import common
from ..crowding import ORTHOGONAL
from ..resolution import may_be_rounded
from .iteration import Iteration, Lands, automatic_shrinkage, inverse, row_lengths
from .settings import Settings

# By measurement, Newton's method on the weights is faster than the kernel from so many columns on,
# if k/n is below the ratio. The second pair is for shrinkage and a joint centre.
NEARLY_SQUARE, NEARLY_SQUARE_VARIANT = (40, 1.75), (80, 1.3)


def first_center(data: Array, given: Array | None, settings: Settings) -> Array | None:
    """The fixed centre of a table, or where a joint centre starts."""
    return common.location(data.T, settings.center) if settings.center else given


def compiled(
    tables: Array, given: Array | None, settings: Settings, cancelled: c_bool | None = None
) -> Fit | None:
    """The kernel's estimates of one table or of a batch. None if the kernel cannot follow the
    settings, if Newton's method on the weights is faster, or if another thread has `cancelled`."""
    k, n = tables.shape[-2:]
    if settings.for_solve or settings.tally.callback or not (settings.tol and settings.sweeps_left):
        return None
    columns, ratio = NEARLY_SQUARE if settings.is_frame_scaling else NEARLY_SQUARE_VARIANT
    if (n >= columns and k < ratio * n) or not (library := kernel.library_for(tables)):
        return None
    center = settings.center or given
    limits = settings.shrinkage, settings.tol, settings.sweeps_left
    run = kernel.Run(
        library, tables, center, *limits, keep_scaled=tables.ndim == 2, cancelled=cancelled
    )
    while run.resume():
        pass
    return None if cancelled else run.fit()


def solved(
    data: Array, given: Array | None, settings: Settings, lands: Lands | None = None
) -> tuple[Fit, Result]:
    """One table's estimate, and its run. Raises `SingularGramError` as `solve` does.

    A joint centre's run ends early once `lands` says so.
    """
    if (fit := compiled(data, given, settings)) and not fit.summary.dropped:
        settings.tally.count += int(fit.summary.sweeps)
        is_over = fit.summary.error <= settings.tol or (
            not settings.sweeps_left and fit.summary.error < math.inf
        )
        if is_over or (lands and lands(fit.scaled * len(data) ** 0.5, fit.weights**0.5)):
            return fit, as_result(fit, settings)
    center = first_center(data, given, settings)
    with np.errstate(all="ignore"):
        Y = data if center is None else data - center
        if center is not None and not blas.is_finite(Y):
            raise common.RangeError("centred data")
        center = np.zeros(data.shape[1], data.dtype) if center is None else center
        if settings.is_frame_scaling:
            return _by_scaling(Y, center, settings, may_be_rounded(data))
        require_memory((data.shape[1],) * 2, "the scatter matrix", data.itemsize)
        with one_thread():
            fit = _by_iteration(Y, center, settings, may_be_rounded(data), lands)
        return fit, as_result(fit, settings)


def _by_scaling(Y: Array, center: Array, settings: Settings, rounded: bool) -> tuple[Fit, Result]:
    tally, earlier = settings.tally, settings.tally.count
    limits = {
        "tol": settings.tol,
        "max_iter": settings.sweeps_left,
        "callback": tally.callback and tally,
    }
    run = attempt(Frame(Y), **(options := limits | settings.for_solve))
    tally.count = earlier + run.iterations
    root, size = common.covariance_root(run.R)
    scatter = blas.hermitian(blas.row_gram(root)).conj()
    outcome = run.error, run.iterations, 0.0, math.inf if common.was_slow(run, options) else 0.0
    return _fit(
        scatter, size * run.R.conj(), np.abs(run.L), size, run.scaled, center, *outcome, rounded
    ), replace(run, iterations=tally.count) if earlier else run


def _by_iteration(
    Y: Array, center: Array, settings: Settings, rounded: bool, lands: Lands | None
) -> Fit:
    """The NumPy counterpart of the kernel. With k < n, it works in a basis of the rows' span."""
    k, n = Y.shape
    # Only directions count, so the rows' sizes can go. With a joint centre, all must go alike.
    lengths = row_lengths(Y)
    typical = float(common.median(lengths) or lengths.max() or 1)
    sizes = np.where((lengths > 0) & (settings.center != "joint"), lengths, typical)
    rows, basis = Y / sizes[:, None], None
    if k < n:
        basis, upper = np.linalg.qr(rows.T)
        rows = np.ascontiguousarray(upper.T)
    given = settings.shrinkage
    rho = automatic_shrinkage(rows, n) if isinstance(given, str) else given
    point = (iteration := Iteration(rows, n, rho, settings, lands)).run()
    distance = np.divide(n * point.error, iteration.curvature)
    W, shift, units, root = point.W, point.shift, point.units, inverse(point.W)
    size = blas.norm(root) if basis is None else 1.0  # keeps S in range
    scatter = (root / size) @ (root / size).conj().T
    if basis is not None:
        W, scatter = (basis @ (M - np.eye(k)) @ basis.conj().T + np.eye(n) for M in (W, scatter))
        shift, units = basis @ shift, units @ basis.T
    scatter, closeness = (scatter + scatter.conj().T) / 2, point.closeness * (typical / sizes)
    return _fit(
        scatter,
        size * W,
        closeness / k**0.5,
        size * typical,
        units / k**0.5,
        center + shift * typical,
        error=point.error,
        sweeps=settings.tally.count,
        shrinkage=rho,
        distance=distance,
        rounded=rounded,
    )


def _fit(
    scatter: Array,
    W: Array,
    L: Array,
    unit: float,
    scaled: Array,
    center: Array,
    error: float,
    sweeps: int,
    shrinkage: float,
    distance: float,
    rounded: bool,
) -> Fit:
    """What the kernel's last pass gives, for S = (WᴴW)⁻¹ and the radii unit / (L √k)."""
    (k, n), variances = scaled.shape, scatter.diagonal().real
    size, closeness = math.sqrt(variances.mean()), L / blas.norm(L)
    radii, stretches = unit * size / k**0.5 / L, np.sqrt(blas.squared_row_norms(W.T))
    cosines = blas.times_vector(scaled, scaled[0].conj(), k)
    summary: tuple[Any, ...] = (
        error,
        sweeps,
        shrinkage,
        np.count_nonzero(L == 0),
        (stretches * variances**0.5).max(),
        radii.mean() / radii.min(),
        size * (stretches * np.abs(center)).max() / radii.min(),
        distance,
        np.count_nonzero(np.abs(cosines) < ORTHOGONAL),
        n * blas.norm(blas.times_vector(scaled.T, closeness)) ** 2,
        rounded,
    )
    return Fit(
        scatter / size**2,
        center,
        closeness**2,
        W * size,
        radii,
        scaled,
        Summary(*map(float, summary)),
    )


def as_result(fit: Fit, settings: Settings) -> Result:
    """A run of the kernel or of its counterpart, in the form of one of `solve`."""
    error, sweeps, tol = fit.summary.error, settings.tally.count, settings.tol
    status, message = Status.CONVERGED, success(sweeps, error, tol)
    if not error <= tol:
        status, remedy = Status.MAX_ITER, "Raise max_iter"
        if settings.sweeps_left:
            status = Status.STAGNATED if error < math.inf else Status.BREAKDOWN
            remedy = "More sweeps will not help: raise tol"
            if settings.center == "joint":
                remedy += ", or use a fixed centre"
        message = f"Stopped after {sweeps} sweeps with error {error:.2e} > tol {tol:g}. {remedy}."
    L = len(fit.radii) ** -0.5 / fit.radii
    return Result(L, fit.factor.conj(), fit.scaled, error, status, message, sweeps, 1.0, None)
