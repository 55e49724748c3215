"""One table, in one direction: centre, solve, screen, examine if need be, and scale."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...solver.blas import Array
from ...solver.rank import SingularGramError
from ...solver.result import Result
from .. import common
from . import scale, screen
from .examine import examined
from .joint import Landing, examined_jointly
from .settings import Settings
from .solving import first_center, solved
from .table import Table


class Estimate(NamedTuple):
    """An estimate, and what its caller must be told."""

    scatter: Array
    center: Array
    weights: Array
    shrinkage: float
    solution: Result
    notes: list[str]


def estimate(
    data: Array, given: Array | None, eps: Array, labelled: Any, settings: Settings
) -> Estimate:
    """The answer, or an error that says why there is none. `labelled` is the caller's table."""
    if given is not None and given.dtype.kind == "c":
        data = data + 0j

    def table() -> Table:
        return Table(data, first_center(data, given, settings), eps, labelled, settings)

    landing, found = Landing(table) if settings.center == "joint" else None, None
    with suppress(SingularGramError):
        found = solved(data, given, settings, landing)
    if landing and landing.found:
        fit, solution, rows, notes = landing.found
    elif found and screen.passes(found[0].summary, data.shape, float(max(eps.flat)), settings):
        (fit, solution), rows, notes = found, None, []
        if settings.normalize == "trace":  # which the screen has shown to be in range
            return Estimate(*fit[:3], fit.summary.shrinkage, solution, notes)
    else:
        with np.errstate(all="ignore"):
            fit, solution, rows, notes = (
                examined_jointly(landing, *found) if landing and found else examined(table(), found)
            )
    if solution.iterations != settings.limits.sweeps:
        solution = replace(solution, iterations=settings.limits.sweeps)
    scatter = scale.normalised(fit, data if rows is None else data[rows], settings)
    if not (scale.in_range(scatter) and np.isfinite(fit.weights).all()):
        raise common.RangeError("variances of the columns")
    weights = fit.weights if rows is None else np.bincount(rows, fit.weights, len(data))
    return Estimate(scatter, fit.center, weights, fit.summary.shrinkage, solution, notes)
