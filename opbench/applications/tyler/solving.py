"""Solve for the estimate: by the kernel where it applies and succeeds, and otherwise in NumPy."""

import math
from ctypes import c_bool

import numpy as np

from ...solver import blas, kernel, solve
from ...solver.blas import Array
from ...solver.engine import Limits
from ...solver.kernel import Fit
from ...solver.messages import ended
from ...solver.problems import Frame
from ...solver.result import Result
from ...solver.threads import one_thread
from .. import common
from ..resolution import may_be_rounded
from .coordinates import Coordinates, centred
from .fits import as_result, summarised
from .iteration import Iteration
from .settings import Settings

# By measurement, Newton's method on the weights is faster than the kernel if a table has at least
# NEWTON_COLUMNS columns and k/n is below NEWTON_BELOW.
NEWTON_COLUMNS = 40
NEWTON_BELOW = 1.75
# The same for shrinkage and for a joint centre, whose Newton steps cost more.
VARIANT_NEWTON_COLUMNS = 80
VARIANT_NEWTON_BELOW = 1.3


def solved(data: Array, given: Array | None, settings: Settings) -> tuple[Fit, Result]:
    """One table's estimate about a fixed centre, and its run.

    The kernel goes first. If it falls short, a run with safeguards starts afresh. That raises
    `SingularGramError` as `solve` does.
    """
    limits = settings.limits
    fit = compiled(data, given, settings)
    if fit and not fit.summary.dropped and is_final(fit.summary.error, limits):
        return fit, as_result(fit, *ended(fit.summary.error, limits), limits)
    with np.errstate(all="ignore"):
        if settings.is_frame_scaling:
            return _by_frame_scaling(data, given, settings)
        return _with_shrinkage(data, given, settings)


def is_final(error: float, limits: Limits) -> bool:
    """Whether a run without safeguards has converged, or has left no sweeps for one with them."""
    return error <= limits.tol or (limits.sweeps >= limits.max_iter and error < math.inf)


def suits_kernel(tables: Array, settings: Settings) -> bool:
    """Whether the kernel can follow the settings, and is the fastest way for this shape."""
    limits = settings.limits
    can_follow = not settings.for_solve or (tables.ndim == 2 and [*settings.for_solve] == ["init"])
    if not (can_follow and limits.tol and limits.sweeps < limits.max_iter):
        return False
    k, n = tables.shape[-2:]
    if settings.is_frame_scaling:
        return n < NEWTON_COLUMNS or k >= NEWTON_BELOW * n
    return n < VARIANT_NEWTON_COLUMNS or k >= VARIANT_NEWTON_BELOW * n


def compiled(
    tables: Array, given: Array | None, settings: Settings, cancelled: c_bool | None = None
) -> Fit | None:
    """The kernel's estimates of one table or of a batch.

    It is None if the kernel does not apply, or if another thread has `cancelled`. For a callback
    the kernel pauses after each sweep, which changes nothing in the result. The sweeps on a single
    table are counted in the limits, unless it has rows at the centre and so must be solved again.
    """
    if not suits_kernel(tables, settings):
        return None
    library = kernel.library_for(tables)
    if library is None:
        return None
    limits = settings.limits
    earlier_sweeps = limits.sweeps
    is_single = tables.ndim == 2
    has_callback = limits.callback is not None
    run = kernel.Run(
        library,
        tables,
        settings.center or given,
        settings.shrinkage,
        limits.tol,
        limits.max_iter - earlier_sweeps,
        0 if has_callback else kernel.PAUSE,
        is_single,
        cancelled,
        _start(tables, settings),
    )
    while run.resume():
        if has_callback and not run.job.dropped:
            limits.count(run.job.error)
    if cancelled:
        return None

    fit = run.fit()
    if is_single and not fit.summary.dropped:
        all_sweeps = earlier_sweeps + int(fit.summary.sweeps)
        if all_sweeps > limits.sweeps:  # the last sweep is followed by no pause
            limits.sweeps = all_sweeps - 1
            limits.count(fit.summary.error)
    return fit


def _start(table: Array, settings: Settings) -> Array | None:
    """The kernel's first factor for the caller's `init`, if there is one."""
    if not settings.for_solve:
        return None
    _, R = solve.starting_factors(Frame(table), settings.for_solve["init"])
    return R.conj()


def fit_of(run: Result, center: Array, rounded: bool) -> Fit:
    """The estimate that a solution of frame scaling stands for."""
    root, size = common.covariance_root(run.R)
    return summarised(
        scatter=blas.hermitian(blas.row_gram(root)).conj(),
        W=size * run.R.conj(),
        L=np.abs(run.L),
        unit=size,
        scaled=run.scaled,
        center=center,
        error=run.error,
        sweeps=run.iterations,
        shrinkage=0.0,
        distance=0.0,  # `solve` gives no estimate of it
        rounded=rounded,
    )


def _by_frame_scaling(data: Array, given: Array | None, settings: Settings) -> tuple[Fit, Result]:
    limits = settings.limits
    Y, center = centred(data, given, settings)
    run = solve.run(Frame(Y), limits, decisive=True, **settings.for_solve)
    return fit_of(run, center, may_be_rounded(data)), run


def _with_shrinkage(data: Array, given: Array | None, settings: Settings) -> tuple[Fit, Result]:
    limits = settings.limits
    with one_thread():
        coordinates = Coordinates(data, given, settings, reduce=True)
        iteration = Iteration(coordinates.equations, limits)
        status, message = iteration.run()
        fit = coordinates.fit(iteration.iterate.point(), limits.sweeps)
    return fit, as_result(fit, status, message, limits)
