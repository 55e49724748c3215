"""A table that has failed the screen: drop its rows at the centre, and refuse it or add notes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...solver import blas
from ...solver.blas import Array
from ...solver.kernel import Fit
from ...solver.result import NotScalableError, Result, Status
from .. import common
from ..crowding import Vectors, split_off
from .screen import FLAT, LANDED
from .solving import solved
from .table import Table

DRAWN = 1e-3  # a joint centre this much nearer to one row than to the others is going there
SOLVED = 1e-8  # a joint centre with this error has been found, though tol may ask for more
LEAST_SHARE = 0.05  # of the largest, for a column to be named as part of a dependence


class Examined(NamedTuple):
    """An estimate from some `rows` of the table, or from all if that is None."""

    fit: Fit
    solution: Result
    rows: Array | None
    notes: list[str]


def examined(table: Table, found: tuple[Fit, Result] | None) -> Examined:
    """`found` is what solving gave, or None if it met a singular Gram sum."""
    if found and table.settings.center == "joint":
        return _joint(table, *found)
    (vectors, notes), settings, n = table.off_center(), table.settings, table.data.shape[1]
    if settings.is_frame_scaling:
        if (
            settings.center == "median" and n > 1
        ):  # first, as a median off the plane adds to the rank
            table.require_no_plane()
        vectors.require_full_rank()
    if found is None or vectors.rows is not None:
        data = table.data if vectors.rows is None else table.data[vectors.rows]
        found = solved(data, table.center, settings._replace(center=""))
    fit, solution = found
    if settings.is_frame_scaling:
        vectors.require_spread(common.refined_weights(solution))
        notes += _not_unique(vectors, solution)
        # With few rows, any regression of the radii fits well.
        flat = fit.summary.flatness > FLAT and len(fit.radii) > 2 * n + 2
        if flat and settings.center == "median" and solution.converged:
            notes.append(
                f"{vectors.named('column', _nearly_dependent(fit))} nearly depend on each other, "
                "and the median by coordinate misses their plane, which gives the estimate a "
                "variance that the data lack. Remove one, or use center='joint'"
            )
    return Examined(fit, solution, vectors.rows, notes)


def _not_unique(vectors: Vectors, solution: Result) -> list[str]:
    if not (
        solution.converged and (apart := split_off(solution.scaled * len(solution.L) ** 0.5)).size
    ):
        return []
    return [
        f"the estimate is not unique: {vectors.named('row', apart)} lie in a subspace "
        "of their own, and can be given any scale against the rest"
    ]


def _nearly_dependent(fit: Fit) -> Array:
    """The columns that take part in the normal of a plane that holds the rows."""
    normal = blas.times_vector(fit.scaled.T, np.sqrt(fit.weights)) @ fit.factor.conj()
    shares = np.abs(normal) * np.sqrt(fit.scatter.diagonal().real)
    return np.flatnonzero(shares > LEAST_SHARE * shares.max())


def _joint(table: Table, fit: Fit, solution: Result) -> Examined:
    """The centre may land on an observation, which then has no direction and is dropped."""
    plain, (k, n) = table.settings.shrinkage == 0, table.data.shape
    table.require_variation()
    if plain:
        table.require_no_plane()
    radii = np.where(
        np.isinf(fit.radii), 0, fit.radii
    )  # of a row on the centre, which has no weight
    nearest = table.data[radii.argmin()]
    nearness = radii.min() / np.median(radii[(table.data != nearest).any(axis=1)])
    if nearness <= LANDED or not solution.error <= max(table.settings.tol, SOLVED):
        try:
            pinned = examined(table.about(nearest.copy()), None)
        except NotScalableError as refusal:
            if nearness <= LANDED or solution.status != Status.MAX_ITER:
                raise
            cause = f", unless the centre is drawn to a row that admits no estimate ({refusal})."
            solution = replace(solution, message=solution.message[:-1] + cause)
        else:
            # The rows at a centre can balance this much of the others (Vardi and Zhang, 2000).
            units = pinned.fit.scaled * len(pinned.fit.scaled) ** 0.5
            if blas.norm(units.sum(axis=0)) <= k - len(units):
                return pinned
            if nearness <= DRAWN:
                pinned.notes.append(
                    "the joint centre is a guess: the iteration is drawn to that observation, but "
                    "the other directions do not balance there. Add rows, or use center='median'"
                )
                return pinned
    notes = []
    if plain and (radii > 0).all():
        # The centre is only as accurate as the run, and so is a subspace that passes through it.
        vectors = table.about(fit.center, min(solution.error, SOLVED)).everything
        vectors.require_spread(1 / radii)
        notes = _not_unique(vectors, solution)
    if plain and k == n + 1 > 2:
        notes = [f"the estimate is not unique: with {k} rows, any centre between them will do"]
    return Examined(fit, solution, None, notes)
