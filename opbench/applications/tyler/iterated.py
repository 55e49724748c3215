"""One table with shrinkage or a joint centre, by the iteration that also serves batches."""

from __future__ import annotations

import math

import numpy as np

from ...solver import blas
from ...solver.blas import Array
from ...solver.result import NotScalableError, Progress, Result, Status, success
from .. import common
from . import many
from .plain import by_scaling
from .table import Fit, Table

MEMORY = 8
UNBALANCED = (
    "the joint centre is a guess: the iteration is drawn to that observation, but the other "
    "directions do not balance there. Add rows, or use center='median'"
)


def _iterate(
    table: Table,
    rows: Array | None,
    start: Array | None = None,
    most: int | None = None,
    memory: int = MEMORY,
) -> many.Fits:
    settings = table.settings
    data = np.ascontiguousarray((table.data if rows is None else table.data[rows]).T)

    def observe(sweep: int, error: float) -> None:
        if callback := settings.options.get("callback"):
            callback(Progress(sweep, error, 1.0))

    max_iter = min(settings.limits[1], most or settings.limits[1])
    return many.fit(
        data[None], table.center[None], settings, table.eps, max_iter, memory, start, observe
    )


def shrunk(table: Table) -> Fit:
    """About a fixed centre."""
    fits, rows, notes = _iterate(table, None), None, list[str]()
    if fits.doubtful[0]:
        vectors, notes = table.off_center()
        if (rows := vectors.rows) is not None:
            fits = _iterate(table, rows)
    return _read_off(table, fits, rows, notes)


def joint(table: Table) -> Fit:
    """The centre may land on an observation, which then has no direction and is dropped."""
    settings, (k, n) = table.settings, table.data.shape
    plain, start, (tol, max_iter) = settings.shrinkage == 0, None, settings.limits
    fits, refusal = _while_finite(table, None, 60, MEMORY), None
    if fits.doubtful[0] or not fits.error[0] <= tol:
        table.require_variation()
        if plain:
            table.require_no_plane()
            start = _robust_whitener(table.centred)[None]
        for memory in MEMORY, 0:  # near an observation, curvature from earlier steps can mislead
            nearest = _at_nearest(table, fits)
            if isinstance(nearest, Fit) and _holds(table, nearest):
                return nearest
            fits = _while_finite(table, start, max_iter, memory)
            if fits.error[0] <= tol and not _has_landed(fits):
                break
        else:
            nearest = _at_nearest(table, fits)
            if isinstance(nearest, NotScalableError):
                if fits.sweeps[0] < max_iter:  # the scatter collapsed onto those rows
                    raise nearest
                refusal = nearest
            elif _holds(table, nearest):
                return nearest
            elif _has_landed(fits, 1e-3):
                return nearest._replace(notes=[*nearest.notes, UNBALANCED])
        radii = fits.radii[0]
        if plain and np.isfinite(radii).all():
            Table(
                table.data, fits.center[0], table.eps, table.labelled, settings
            ).everything.require_spread(1 / radii.clip(1e-300))
    notes = [f"the estimate is not unique: with {k} rows, any centre between them will do"]
    return _read_off(table, fits, None, notes * (plain and k == n + 1 > 2), refusal)


def _while_finite(table: Table, start: Array | None, most: int, memory: int) -> many.Fits:
    """A run; if it breaks down, its first half, which shows where the centre was going."""
    while True:
        fits = _iterate(table, None, start, most, memory)
        most = int(fits.sweeps[0]) // 2
        if not most or (np.isfinite(fits.radii).all() and np.isfinite(fits.scatter).all()):
            return fits


def _has_landed(fits: many.Fits, within: float = 1e-7) -> bool:
    """Whether the nearest observation is far nearer than those that do not repeat it."""
    nearest = fits.radii.min()
    others = fits.radii[fits.radii > 2 * nearest]
    return bool(others.size and nearest <= within * np.median(others))


def _robust_whitener(centred: Array) -> Array:
    """One that holds for any units and conditioning, as it comes by QR."""
    scaled = centred / (sizes := np.abs(centred).max(axis=0))
    scaled = np.nan_to_num(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
    return blas.invert_lower(blas.gram_factor(scaled)).conj() / sizes


def _at_nearest(table: Table, fits: many.Fits) -> Fit | NotScalableError:
    """The estimate about the observation nearest the centre, or why there is none.

    That is raised if the centre has landed there.
    """
    nearest = table.data[np.nan_to_num(fits.radii[0], nan=np.inf).argmin()]
    settings = table.settings._replace(center="")
    try:
        return (by_scaling if settings.is_frame_scaling else shrunk)(
            Table(table.data, nearest.copy(), table.eps, table.labelled, settings)
        )
    except NotScalableError as refusal:
        if _has_landed(fits):
            raise
        return refusal


def _holds(table: Table, pinned: Fit) -> bool:
    """Whether the rows at a centre can balance the others' directions (Vardi and Zhang, 2000)."""
    scaled = pinned.solution.scaled
    pull = np.linalg.norm((scaled / np.linalg.norm(scaled, axis=1, keepdims=True)).sum(axis=0))
    return bool(pull <= len(table.data) - len(scaled))


def _read_off(
    table: Table,
    fits: many.Fits,
    rows: Array | None,
    notes: list[str],
    refusal: NotScalableError | None = None,
) -> Fit:
    tol, max_iter = table.settings.limits
    scatter, center, weights, shrinkage, error, sweeps, W, radii, _ = (field[0] for field in fits)
    if not (
        np.isfinite(scatter).all()
        and np.isfinite(weights).all()
        and scatter.diagonal().real.min() > 1e-300
    ):
        raise common.RangeError("variances of the columns")
    status, message = Status.CONVERGED, success(sweeps, error, tol)
    if not error <= tol:
        status, remedy = Status.MAX_ITER, "Raise max_iter"
        if error <= 1e-13:
            remedy = "That is the rounding floor: raise tol"
        elif sweeps < max_iter:
            status, remedy = Status.BREAKDOWN, "Later sweeps broke down: use a fixed centre"
        elif refusal:
            remedy += f", unless the centre is drawn to a row that admits no estimate ({refusal})"
        message = f"Stopped after {sweeps} sweeps with error {error:.2e} > tol {tol:g}. {remedy}."
    L = 1 / (radii * math.sqrt(len(radii)))
    scaled = ((table.data if rows is None else table.data[rows]) - center) * L[:, None] @ W.T
    solution = Result(L, W.conj(), scaled, float(error), status, message, int(sweeps), 1.0, None)
    return Fit(scatter, center, table.spread_out(weights, rows), float(shrinkage), solution, notes)
