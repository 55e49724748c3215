"""One table, with every check: the answer, or the reason why there is none."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...solver import blas, factors
from ...solver.blas import Array
from ...solver.checks import require_memory
from ...solver.problems import Frame, unchecked_frame
from ...solver.rank import SingularGramError
from ...solver.result import NotScalableError, Progress, Result, Status
from ...solver.solve import attempt
from ...solver.threads import one_thread
from .. import common, resolution
from ..crowding import Vectors, may_split, near_rounding, split_off
from . import many
from .settings import Settings, gaussian_scale

MEMORY = 8
ADVICE = ", or use shrinkage"


class Fit(NamedTuple):
    """An estimate, and what its caller must be told."""

    scatter: Array
    center: Array
    weights: Array
    shrinkage: float
    solution: Result
    notes: list[str]


class Table:
    """Observations, as rows, about one centre. `labelled` is the caller's, for its names."""

    def __init__(
        self, data: Array, center: Array | None, eps: Array, labelled: Any, settings: Settings
    ) -> None:
        self.data, self.eps, self.labelled, self.settings = data, eps, labelled, settings
        self.center = np.zeros(data.shape[1], data.dtype) if center is None else center
        self.centred = data if center is None else data - center

    @cached_property
    def everything(self) -> Vectors:
        def rounding() -> Array:
            averaged = self.settings.center != "median"
            bound = resolution.rounding(self.data, self.center, self.eps, averaged)
            return np.maximum(bound, resolution.LOST * np.abs(self.centred))

        return Vectors(self.centred, rounding, self.labelled, None, "centred observations", ADVICE)

    def require_variation(self) -> None:
        """Raise for a constant column; with shrinkage, only if all are."""
        whole, n = self.everything, self.data.shape[1]
        constant = resolution.is_zero(whole.values, whole.noise, axis=0)
        if constant.size > (n - 1 if self.settings.shrinkage != 0 else 0):
            raise NotScalableError(
                f"{whole.named('column', constant)}: constant, so there is no scatter to estimate. "
                f"Remove constant columns{ADVICE * (constant.size < n)}"
            )

    def off_center(self) -> tuple[Vectors, list[str]]:
        """The rows that differ from the centre by more than rounding, and a note on the others."""
        self.require_variation()
        whole, (k, n) = self.everything, self.data.shape
        shrunk = self.settings.shrinkage != 0
        dropped = resolution.is_zero(whole.values, whole.noise, axis=1)
        if not dropped.size:
            return whole, []
        rows = np.delete(np.arange(k), dropped)
        note = f"{dropped.size} observation{'s' * (dropped.size > 1)} equal to the centre"
        if len(rows) <= n and n > 1 and not shrunk:
            raise too_few(len(rows), n, f", after dropping {note}")
        kept = replace(
            whole, values=whole.values[rows], rounding=lambda: whole.noise[rows], rows=rows
        )
        return kept, [f"dropped {note}: {whole.named('row', dropped)}"]

    def require_no_plane(self) -> None:
        """Raise if the observations lie in a plane, whether or not the centre does."""
        whole = self.everything
        nearest = np.abs(whole.values).sum(axis=1).argmin()
        differences = whole.values - whole.values[nearest]
        flat = replace(
            whole, values=differences, rounding=lambda: whole.noise + whole.noise[nearest]
        )
        replace(flat, noun="observations").require_full_rank()

    def spread_out(self, weights: Array, rows: Array | None) -> Array:
        """The weights of some rows, with zeros for those that were dropped."""
        if rows is None:
            return weights
        whole = np.zeros(len(self.data))
        whole[rows] = weights
        return whole


def too_few(k: int, n: int, detail: str = "") -> NotScalableError:
    """The error for no more rows than columns."""
    return NotScalableError(
        f"too few observations: {k} rows for {n} columns{detail}. Tyler's estimator needs more "
        "rows than columns, or shrinkage='auto'; rows are observations, so check that X is not "
        "transposed"
    )


def estimate(
    data: Array, center: Array | None, eps: Array, labelled: Any, settings: Settings
) -> Fit:
    """`center` is the caller's, if there is one."""
    with np.errstate(all="ignore"):
        if settings.center:
            center = common.location(data, "mean" if settings.center == "mean" else "median")
        elif center is not None and center.dtype.kind == "c":
            data = data + 0j
        table = Table(data, center, eps, labelled, settings)
        if center is not None and not blas.is_finite(table.centred):
            raise common.RangeError("centred data")
        if settings.is_frame_scaling:
            return _by_scaling(table)
        require_memory((data.shape[1],) * 2, "the scatter matrix", data.itemsize)
        with one_thread():
            return _joint(table) if settings.center == "joint" else _shrunk(table)


def _by_scaling(table: Table) -> Fit:
    """Solve first, and look closely only if the solution gives reason to."""
    settings, n, rows, notes = table.settings, table.data.shape[1], None, list[str]()
    try:
        solution = attempt(unchecked_frame(table.centred), **settings.options)
        scatter, size = _scatter(solution)
        doubtful = not solution.converged or _is_doubtful(table, solution, scatter, size)
    except SingularGramError:
        solution, doubtful = None, True
    if solution is None or doubtful:
        vectors, notes = table.off_center()
        rows = vectors.rows
        vectors.require_full_rank()
        if settings.center == "median" and n > 1:
            table.require_no_plane()
        if solution is None or rows is not None:
            solution = attempt(Frame(vectors.values), **settings.options)
            scatter, size = _scatter(solution)
        vectors.require_spread(solution.L)
        if (
            solution.converged
            and (apart := split_off(solution.scaled * len(solution.L) ** 0.5)).size
        ):
            notes.append(
                f"the estimate is not unique: {vectors.named('row', apart)} lie in a subspace of "
                "their own, and can be given any scale against the rest"
            )
    elif common.was_slow(solution, settings.options):
        table.everything.require_spread(solution.L)

    variances = scatter.diagonal().real.tolist()
    if settings.normalize == "trace":
        scale = n / sum(variances)
    elif settings.normalize == "det":
        scale = np.exp(2 / n * factors.log_determinant(size * factors.triangular(solution.R)))
    else:
        radii = np.sqrt(blas.squared_row_norms(solution.scaled)) / np.abs(solution.L) * size
        scale = gaussian_scale(radii, n, scatter.dtype.kind == "c") ** 2
    if (
        not 1e-300 < min(variances) <= max(variances) < 1e300 / scale
        or not min(variances) * scale > 1e-300
    ):
        raise common.RangeError("variances of the columns")
    weights = solution.L / blas.norm(solution.L)
    weights = table.spread_out(weights * weights, rows)
    scatter *= scale
    return Fit(scatter.conj(), table.center, weights, 0.0, solution, notes)


def _scatter(solution: Result) -> tuple[Array, float]:
    """The conjugate of S over size², and that size, which keeps it in range."""
    if solution._inverse is not None:
        return blas.hermitian(solution._inverse), 1.0
    root, size = common.covariance_root(solution.R)
    return blas.hermitian(blas.row_gram(root)), size


def _is_doubtful(table: Table, solution: Result, scatter: Array, size: float) -> bool:
    scaled, L = solution.scaled, solution.L
    k, n = scaled.shape
    stretches, heaviest, offset = blas.squared_row_norms(size * solution.R.T), float(L.max()), 0.0
    inflation = math.sqrt((stretches * scatter.diagonal().real).max())
    if table.centred is not table.data:
        stretched = np.sqrt(stretches) * np.abs(table.center)
        offset = stretched.max() * heaviest * k**0.5 / size
    return bool(
        near_rounding(inflation, heaviest / float(L.min()), offset, max(table.eps.flat))
        or may_split(blas.times_vector(scaled, k * scaled[0].conj()), n)
        or (
            table.settings.center == "median"
            and many.may_be_flat(blas.times_vector(scaled.T, k**0.5 * L), L)
        )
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


def _shrunk(table: Table) -> Fit:
    fits, rows, notes = _iterate(table, None), None, list[str]()
    if fits.doubtful[0]:
        vectors, notes = table.off_center()
        if (rows := vectors.rows) is not None:
            fits = _iterate(table, rows)
    return _read_off(table, fits, rows, notes)


def _joint(table: Table) -> Fit:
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
            fits = _iterate(table, None, start, memory=memory)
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
    return not fits.radii.min() > within * np.median(fits.radii)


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
        pinned = estimate(table.data, nearest.copy(), table.eps, table.labelled, settings)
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
    status, message = Status.CONVERGED, f"Converged after {sweeps} sweeps: error {error:.2e}."
    if not error <= tol:
        status = Status.MAX_ITER
        remedy = "Raise max_iter" if error > 1e-13 else "That is the rounding floor: raise tol"
        message = f"Stopped after {sweeps} sweeps with error {error:.2e} > tol {tol:g}. {remedy}."
    L = 1 / (radii * math.sqrt(len(radii)))
    scaled = ((table.data if rows is None else table.data[rows]) - center) * L[:, None] @ W.T
    solution = Result(L, W.conj(), scaled, float(error), status, message, int(sweeps), 1.0, None)
    return Fit(scatter, center, table.spread_out(weights, rows), float(shrinkage), solution, notes)
