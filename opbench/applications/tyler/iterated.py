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
    plain, start = settings.shrinkage == 0, None
    fits = _iterate(table, None, most=60)
    if fits.doubtful[0] or not fits.error[0] <= settings.limits[0]:
        table.require_variation()
        if plain:
            table.require_no_plane()
            start = _robust_whitener(table.centred)[None]
        for memory in MEMORY, 0:  # near an observation, curvature from earlier steps can mislead
            pinned, held = _at_nearest(table, fits)
            if pinned and held:
                return pinned
            again = _iterate(table, None, start, memory=memory)
            fits = again if np.isfinite(again.radii).all() else fits
            if fits.error[0] <= settings.limits[0] and not _has_landed(fits):
                break
        else:
            pinned, held = _at_nearest(table, fits)
            if pinned and (held or _has_landed(fits, 1e-3)):
                return pinned
        radii = fits.radii[0]
        if plain and np.isfinite(radii).all():
            Table(
                table.data, fits.center[0], table.eps, table.labelled, settings
            ).everything.require_spread(1 / radii.clip(1e-300))
    notes = [f"the estimate is not unique: with {k} rows, any centre between them will do"]
    return _read_off(table, fits, None, notes * (plain and k == n + 1 > 2))


def _has_landed(fits: many.Fits, within: float = 1e-7) -> bool:
    return bool(fits.radii.min() <= within * np.median(fits.radii))


def _robust_whitener(centred: Array) -> Array:
    """One that holds for any units and conditioning, as it comes by QR."""
    scaled = centred / (sizes := np.abs(centred).max(axis=0))
    scaled = np.nan_to_num(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
    return blas.invert_lower(blas.gram_factor(scaled)).conj() / sizes


def _at_nearest(table: Table, fits: many.Fits) -> tuple[Fit | None, bool]:
    """The estimate about the observation nearest the centre, and whether the centre stays there.

    It does if the other directions sum to no more than the rows there can balance (Vardi and
    Zhang, 2000).
    """
    nearest = table.data[np.nan_to_num(fits.radii[0], nan=np.inf).argmin()]
    settings = table.settings._replace(center="")
    try:
        pinned = (by_scaling if settings.is_frame_scaling else shrunk)(
            Table(table.data, nearest.copy(), table.eps, table.labelled, settings)
        )
    except NotScalableError:
        if _has_landed(fits):
            raise
        return None, False
    scaled = pinned.solution.scaled
    pull = np.linalg.norm((scaled / np.linalg.norm(scaled, axis=1, keepdims=True)).sum(axis=0))
    return pinned, bool(pull <= len(table.data) - len(scaled))


def _read_off(table: Table, fits: many.Fits, rows: Array | None, notes: list[str]) -> Fit:
    tol = table.settings.limits[0]
    scatter, center, weights, shrinkage, error, sweeps, W, radii, _ = (field[0] for field in fits)
    if not (
        np.isfinite(scatter).all()
        and np.isfinite(weights).all()
        and scatter.diagonal().real.min() > 1e-300
    ):
        raise common.RangeError("variances of the columns")
    status, message = Status.CONVERGED, success(sweeps, error, tol)
    if not error <= tol:
        status = Status.MAX_ITER
        remedy = "Raise max_iter" if error > 1e-13 else "That is the rounding floor: raise tol"
        message = f"Stopped after {sweeps} sweeps with error {error:.2e} > tol {tol:g}. {remedy}."
    L = 1 / (radii * math.sqrt(len(radii)))
    scaled = ((table.data if rows is None else table.data[rows]) - center) * L[:, None] @ W.T
    solution = Result(L, W.conj(), scaled, float(error), status, message, int(sweeps), 1.0, None)
    return Fit(scatter, center, table.spread_out(weights, rows), float(shrinkage), solution, notes)
