"""One table with a fixed centre and no shrinkage: that is frame scaling."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...solver import blas, factors
from ...solver.blas import Array
from ...solver.checks import as_tolerance
from ...solver.problems import Frame, unchecked_frame
from ...solver.rank import SingularGramError
from ...solver.result import Result
from ...solver.solve import DEFAULTS, attempt
from ...solver.tiny import solve_tiny
from .. import common
from ..crowding import Vectors, clear_of_rounding, may_split, split_off
from . import many
from .settings import gaussian_scale
from .table import Fit, Table


def by_scaling(table: Table) -> Fit:
    """Solve first, and look closely only if the solution gives reason to."""
    settings, n, rows = table.settings, table.data.shape[1], None
    notes: list[str] = []
    try:
        solution = _solve(table.centred, settings.options)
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
        vectors.require_spread(common.telling_weights(solution))
        if (
            solution.converged
            and (apart := split_off(solution.scaled * len(solution.L) ** 0.5)).size
        ):
            notes.append(
                f"the estimate is not unique: {vectors.named('row', apart)} lie in a subspace of "
                "their own, and can be given any scale against the rest"
            )
        if settings.center == "median" and solution.converged and len(solution.L) > 2 * n + 2:
            notes += _off_the_slab(vectors, solution, scatter)
    elif common.was_slow(solution, settings.options):
        table.everything.require_spread(common.telling_weights(solution))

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


def _solve(vectors: Array, options: Mapping[str, Any]) -> Result:
    if options.keys() <= {"tol"}:
        # A tiny table gains little by stopping early, and would then need the careful checks.
        tol = min(as_tolerance(options["tol"]), DEFAULTS["tol"]) if options else DEFAULTS["tol"]
        if solution := solve_tiny(vectors, tol):
            return solution
    return attempt(unchecked_frame(vectors), **options)


def _off_the_slab(vectors: Vectors, solution: Result, scatter: Array) -> list[str]:
    """A note if the median lies far outside the data in a direction in which they are thin."""
    L = solution.L / solution.L.max()
    pull = blas.times_vector(solution.scaled.T, L, len(L) ** 0.5)
    if not many.flatness(pull, L) > many.FLAT:
        return []
    shares = np.abs(pull @ solution.R) * np.sqrt(scatter.diagonal().real)
    columns = vectors.named("column", np.flatnonzero(shares > 0.05 * shares.max()))
    return [
        f"{columns} nearly depend on each other, and the median by coordinate misses their plane, "
        "which gives the estimate a variance that the data lack. Remove one, or use "
        "center='joint'"
    ]


def _scatter(solution: Result) -> tuple[Array, float]:
    """The conjugate of S over size², and that size, which keeps it in range."""
    if (half := solution._half_inverse) is not None:
        return half + half.conj().T, 1.0
    root, size = common.covariance_root(solution.R)
    return blas.hermitian(blas.row_gram(root)), size


def _is_doubtful(table: Table, solution: Result, scatter: Array, size: float) -> bool:
    scaled, L, variances = solution.scaled, solution.L, scatter.diagonal().real.tolist()
    k, n = scaled.shape
    stretches = blas.squared_row_norms((solution.R if size == 1 else size * solution.R).T)
    lightest, heaviest = blas.extremes(L)
    inflation, offset = math.sqrt(max(map(operator.mul, stretches.tolist(), variances))), 0.0
    if table.centred is not table.data:
        stretched = np.sqrt(stretches) * np.abs(table.center)
        offset = blas.extremes(stretched)[1] * heaviest * k**0.5 / size
    return bool(
        not clear_of_rounding(inflation, heaviest / lightest, offset, float(max(table.eps.flat)))
        or may_split(blas.times_vector(scaled, scaled[0].conj(), k), n)
        or (
            table.settings.center == "median"
            and not many.flatness(blas.times_vector(scaled.T, L, k**0.5), L) < many.MAYBE_FLAT
        )
    )
