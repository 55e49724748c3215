"""A table that has failed the screen: drop its rows at the centre, and refuse it or add notes."""

from typing import NamedTuple

import numpy as np

from ...solver import blas
from ...solver.blas import Array
from ...solver.existence import Verdict
from ...solver.kernel import Fit
from ...solver.result import Result
from ..crowding import Vectors, canonical
from .screen import FLAT
from .solving import fit_of, solved
from .table import Table

LEAST_SHARE = 0.05  # of the largest, for a column to be named as part of a dependence


class Examined(NamedTuple):
    """An estimate from some `rows` of the table, or from all if that is None."""

    fit: Fit
    solution: Result
    rows: Array | None
    notes: list[str]


def examined(table: Table, found: tuple[Fit, Result] | None) -> Examined:
    """Examine a table about a fixed centre, and give its estimate or raise.

    `found` is what solving gave, or None if it met a singular Gram sum.
    """
    (vectors, notes), settings, n = table.off_center(), table.settings, table.data.shape[1]
    if settings.is_frame_scaling:
        if (
            settings.center == "median" and n > 1
        ):  # first, as a median off the plane adds to the rank
            table.require_no_plane()
        vectors.require_full_rank()
    data = table.data if vectors.rows is None else table.data[vectors.rows]
    if found is None or len(found[0].radii) != len(data):
        found = solved(data, table.center, settings._replace(center=""))
    fit, solution = found
    if settings.is_frame_scaling:
        judgement = vectors.judge(solution, settings.limits.tol, is_noisy=True)
        notes += judgement.notes
        if judgement.verdict is Verdict.MANY:
            notes.append(not_unique(vectors, judgement.groups))
            if "init" not in settings.for_solve:
                solution = canonical(
                    vectors.values, solution, judgement.groups, settings.limits.tol
                )
                fit = fit_of(solution, fit.center, fit.summary.rounded)
        # With few rows, any regression of the radii fits well.
        flat = fit.summary.flatness > FLAT and len(fit.radii) > 2 * n + 2
        if flat and settings.center == "median" and solution.converged:
            notes.append(
                f"{vectors.named('column', _nearly_dependent(fit))} nearly depend on each other, "
                "and the median by coordinate misses their plane, which gives the estimate a "
                "variance that the data lack. Remove one, or use center='joint'"
            )
    return Examined(fit, solution, vectors.rows, notes)


def not_unique(vectors: Vectors, groups: Array) -> str:
    """The note that some rows scale apart from the others. `groups` numbers each row's block."""
    apart = np.flatnonzero(groups)
    which = vectors.named("row", apart) if apart.size else "to within rounding, some rows"
    return (
        f"the estimate is not unique: {which} lie in a subspace "
        "of their own, and can be given any scale against the rest"
    )


def _nearly_dependent(fit: Fit) -> Array:
    """The columns that take part in the normal of a plane that holds the rows."""
    normal = blas.times_vector(fit.scaled.T, np.sqrt(fit.weights)) @ fit.factor.conj()
    shares = np.abs(normal) * np.sqrt(fit.scatter.diagonal().real)
    return np.flatnonzero(shares > LEAST_SHARE * shares.max())
