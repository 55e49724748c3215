"""Estimate for one table: centre, solve, screen, examine if need be, and scale."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...solver.blas import Array
from ...solver.rank import SingularGramError
from ...solver.result import Result
from .. import common
from . import scale, screen
from .coordinates import first_center
from .examine import Examined, examined
from .joint import Trials, examined_jointly, solved_jointly
from .settings import Settings
from .solving import solved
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
    """The estimate, or an error that says why there is none.

    `given` is the caller's centre, `eps` the precision of each column, and `labelled` the caller's
    own table, whose names the messages use.
    """
    if given is not None and given.dtype.kind == "c":
        data = data + 0j

    def make_table() -> Table:
        return Table(data, first_center(data, given, settings), eps, labelled, settings)

    trials = None
    found = None  # stays so at a singular Gram sum, whose cause the examination will name
    with suppress(SingularGramError):
        if settings.center == "joint":
            trials = Trials(make_table)
            found = solved_jointly(data, settings, trials)
        else:
            found = solved(data, given, settings)
    if trials and trials.solution:
        return _finished(trials.solution, data, settings)

    if found and screen.passes(found[0].summary, data.shape, float(max(eps.flat)), settings):
        fit, run = found
        if settings.normalize == "trace":  # which the screen has shown to be in range
            return Estimate(fit.scatter, fit.center, fit.weights, fit.summary.shrinkage, run, [])
        return _finished(Examined(fit, run, None, []), data, settings)

    with np.errstate(all="ignore"):
        if trials and found:
            outcome = examined_jointly(trials, *found)
        else:
            outcome = examined(make_table(), found)
    return _finished(outcome, data, settings)


def _finished(outcome: Examined, data: Array, settings: Settings) -> Estimate:
    """Scale the scatter matrix, give dropped rows the weight zero, and count all runs' sweeps."""
    fit, run, rows, notes = outcome
    if run.iterations != settings.limits.sweeps:
        run = replace(run, iterations=settings.limits.sweeps)
    scatter = scale.normalised(fit, data if rows is None else data[rows], settings)
    if not (scale.in_range(scatter) and np.isfinite(fit.weights).all()):
        raise common.RangeError("variances of the columns")
    weights = fit.weights if rows is None else np.bincount(rows, fit.weights, len(data))
    return Estimate(scatter, fit.center, weights, fit.summary.shrinkage, run, notes)
