"""Solve for the estimate: by the kernel where it applies and succeeds, and otherwise in NumPy."""

import math
from ctypes import c_bool
from dataclasses import replace
from typing import Any

import numpy as np

from ...solver import blas, kernel, solve
from ...solver.blas import Array
from ...solver.checks import require_memory
from ...solver.engine import Limits
from ...solver.kernel import Fit, Summary
from ...solver.messages import ended
from ...solver.problems import Frame
from ...solver.result import Result, Status
from ...solver.threads import one_thread
from .. import common
from ..crowding import ORTHOGONAL
from ..resolution import may_be_rounded
from .iteration import Iteration, Lands, automatic_shrinkage, inverse, row_lengths
from .settings import Settings
from .twin import Twin

# By measurement, Newton's method on the weights is faster than the kernel from so many columns on,
# if k/n is below the ratio. The second pair is for shrinkage and a joint centre.
NEARLY_SQUARE, NEARLY_SQUARE_VARIANT = (40, 1.75), (80, 1.3)


def first_center(data: Array, given: Array | None, settings: Settings) -> Array | None:
    """The fixed centre of a table, or where a joint centre starts."""
    return common.location(data.T, settings.center) if settings.center else given


def suits_kernel(tables: Array, settings: Settings) -> bool:
    """Whether the kernel can follow the settings, and is the fastest way for this shape."""
    (k, n), limits = tables.shape[-2:], settings.limits
    if settings.for_solve or not limits.tol or limits.sweeps >= limits.max_iter:
        return False
    columns, ratio = NEARLY_SQUARE if settings.is_frame_scaling else NEARLY_SQUARE_VARIANT
    return n < columns or k >= ratio * n


def compiled(
    tables: Array, given: Array | None, settings: Settings, cancelled: c_bool | None = None
) -> Fit | None:
    """The kernel's estimates of one table or of a batch.

    It is None if the kernel does not apply, or if another thread has `cancelled`. For a callback
    the kernel pauses after each sweep, which changes nothing in the result.
    """
    if not (suits_kernel(tables, settings) and (library := kernel.library_for(tables))):
        return None
    limits, earlier, is_single = settings.limits, settings.limits.sweeps, tables.ndim == 2
    run = kernel.Run(
        library,
        tables,
        settings.center or given,
        settings.shrinkage,
        limits.tol,
        limits.max_iter - earlier,
        kernel.PAUSE if limits.callback is None else 0,
        is_single,
        cancelled,
    )
    while run.resume():
        if limits.callback is not None and not run.job.dropped:
            limits.count(run.job.error)
    if cancelled:
        return None
    fit = run.fit()
    if (
        is_single
        and not fit.summary.dropped
        and (end := earlier + fit.summary.sweeps) > limits.sweeps
    ):
        limits.sweeps = int(end) - 1
        limits.count(fit.summary.error)
    return fit


def solved(
    data: Array, given: Array | None, settings: Settings, lands: Lands | None = None
) -> tuple[Fit, Result]:
    """One table's estimate, and its run. Raises `SingularGramError` as `solve` does.

    The kernel, or its twin, goes first. If that falls short, a run with safeguards starts afresh.
    A joint centre's run ends early once `lands` says so.
    """
    limits, fit = settings.limits, compiled(data, given, settings)
    if not fit and settings.center == "joint" and suits_kernel(data, settings):
        fit = _by_iteration(data, given, settings, Twin)[0]
    if fit and not fit.summary.dropped:
        error = fit.summary.error
        is_over = error <= limits.tol or (limits.sweeps >= limits.max_iter and error < math.inf)
        if is_over or (lands and lands(fit.scaled * len(data) ** 0.5, fit.weights**0.5)):
            return fit, _as_result(fit, *ended(error, limits), limits)
    if not settings.is_frame_scaling:
        fit, outcome = _by_iteration(data, given, settings, Iteration, lands)
        return fit, _as_result(fit, *outcome, limits)
    with np.errstate(all="ignore"):
        Y, center = _centred(data, given, settings)
        earlier, run = limits.sweeps, solve.run(Frame(Y), limits, **settings.for_solve)
        own, options = replace(run, iterations=run.iterations - earlier), settings.for_solve
        is_slow = common.was_slow(own, {"tol": limits.tol} | options)
        return fit_of(run, center, math.inf if is_slow else 0.0, may_be_rounded(data)), run


def _centred(data: Array, given: Array | None, settings: Settings) -> tuple[Array, Array]:
    if (center := first_center(data, given, settings)) is None:
        return data, np.zeros(data.shape[1], data.dtype)
    if not blas.is_finite(Y := data - center):
        raise common.RangeError("centred data")
    return Y, center


def fit_of(run: Result, center: Array, distance: float, rounded: bool) -> Fit:
    """The estimate that a solution of frame scaling stands for."""
    root, size = common.covariance_root(run.R)
    scatter = blas.hermitian(blas.row_gram(root)).conj()
    outcome = run.error, run.iterations, 0.0, distance, rounded
    return _fit(scatter, size * run.R.conj(), np.abs(run.L), size, run.scaled, center, *outcome)


def _by_iteration(
    data: Array,
    given: Array | None,
    settings: Settings,
    kind: type[Iteration],
    lands: Lands | None = None,
) -> tuple[Fit, tuple[Status, str]]:
    """The estimate with shrinkage or a joint centre in NumPy, with its status and message.

    With k < n, the safeguarded iteration works in a basis of the rows' span.
    """
    (k, n), limits, joint = data.shape, settings.limits, settings.center == "joint"
    require_memory((n, n), "the scatter matrix", data.itemsize)
    with np.errstate(all="ignore"), one_thread():
        Y, center = _centred(data, given, settings)
        # Only directions count, so the rows' sizes can go. With a joint centre, all must go alike.
        lengths = row_lengths(Y)
        typical = 2.0 ** (math.frexp(common.median(lengths) or lengths.max() or 1)[1] - 1)
        sizes = np.where((lengths > 0) & (not joint), lengths, typical)
        rows, basis = np.divide(Y, sizes[:, None], order="C"), None
        if k < n and kind is Iteration:
            basis, upper = np.linalg.qr(rows.T)
            rows = np.ascontiguousarray(upper.T)
        asked = settings.shrinkage
        rho = automatic_shrinkage(rows, n) if isinstance(asked, str) else asked
        outcome = (iteration := kind(rows, n, rho, joint, not limits.tol, lands)).run(limits)
        point = iteration.point()
        W, shift, units, root = point.W, point.shift, point.units, inverse(point.W)
        size = blas.norm(root) if basis is None else 1.0  # keeps S in range
        scatter = (root / size) @ (root / size).conj().T
        if basis is not None:
            W, scatter = (
                basis @ (M - np.eye(k)) @ basis.conj().T + np.eye(n) for M in (W, scatter)
            )
            shift, units = basis @ shift, units @ basis.T
        fit = _fit(
            (scatter + scatter.conj().T) / 2,
            size * W,
            point.closeness * (typical / sizes) / k**0.5,
            size * typical,
            units / k**0.5,
            center + shift * typical,
            error=point.error,
            sweeps=limits.sweeps,
            shrinkage=rho,
            distance=np.divide(n * point.error, iteration.curvature),
            rounded=may_be_rounded(data),
        )
    return fit, outcome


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


def _as_result(fit: Fit, status: Status, message: str, limits: Limits) -> Result:
    """A run of the kernel or of its counterparts, in the form of one of `solve`."""
    L, R = len(fit.radii) ** -0.5 / fit.radii, fit.factor.conj()
    return Result(L, R, fit.scaled, fit.summary.error, status, message, limits.sweeps, 1.0, None)
