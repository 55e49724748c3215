"""Solve for a joint centre, which can land on an observation.

The rows there have no direction and are dropped. Together they balance a sum of the other
directions that is no longer than their number (Vardi and Zhang, 2000). Dropping them changes the
scatter, so a centre can be drawn to a row at which that fails, and then there is no solution.

The iteration only creeps towards such a row. So it pauses when it is drawn to one, and the row is
tried as a fixed centre.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...solver import blas
from ...solver.blas import Array
from ...solver.kernel import Fit
from ...solver.messages import ended
from ...solver.rank import SingularGramError
from ...solver.result import NotScalableError, Result, Status
from ...solver.threads import one_thread
from ..crowding import groups
from . import screen, twin
from .candidate import Candidate, drawing_row
from .coordinates import Coordinates
from .examine import Examined, examined, not_unique
from .fits import as_result
from .iteration import Iteration
from .settings import Settings
from .solving import compiled, is_final, solved, suits_kernel
from .table import Table, at_center

# A run was going to its nearest row if it ends within this share of the median distance to the
# others. That row is then the answer, even where the run's own error is smaller.
HEADING_NEARNESS = 1e-3
# A centre with at most this error has been found, though tol may ask for more, and no row is tried
# in its place. It is about √eps.
FOUND_ERROR = 1e-8


class Trials:
    """The rows that have been tried as the centre, each once. `solution` is one that has passed."""

    def __init__(self, make_table: Callable[[], Table]) -> None:
        self.solution: Examined | None = None
        self._make_table = make_table
        self._outcomes: dict[bytes, Examined | NotScalableError] = {}

    @cached_property
    def table(self) -> Table:
        """The table under examination. It is made on demand, as most runs never need it."""
        return self._make_table()

    def estimate_about(self, row: int) -> Examined:
        """The estimate about a row, with the error of all the equations. Raises if it has none."""
        center = self.table.data[row].copy()
        key = center.tobytes()  # the same for copies of the row
        if key not in self._outcomes:
            try:
                self._outcomes[key] = _judged_as_joint(_about_row(self.table, center), self.table)
            except NotScalableError as refusal:
                self._outcomes[key] = refusal
        outcome = self._outcomes[key]
        if isinstance(outcome, NotScalableError):
            raise outcome
        return outcome

    def ends_run(self, candidate: Candidate) -> bool:
        """Try a row, and say whether the run that was drawn to it should end."""
        with suppress(NotScalableError):
            estimate = self.estimate_about(candidate.row)
            if estimate.solution.converged:
                self.solution = estimate
                return True
        limits = self.table.settings.limits
        return candidate.holds or limits.sweeps >= limits.max_iter


def solved_jointly(data: Array, settings: Settings, trials: Trials) -> tuple[Fit, Result]:
    """The end of the run for a joint centre. If that has found a row, `trials` has the solution.

    The kernel, or its twin, goes first. If that falls short, a run with safeguards starts afresh.
    """
    limits = settings.limits
    fit = compiled(data, None, settings)
    if fit is None and suits_kernel(data, settings):
        fit = _by_twin(data, settings)
    if fit and not fit.summary.dropped:
        error = fit.summary.error
        if is_final(error, limits) or _ends_on_row(fit, trials):
            return fit, as_result(fit, *ended(error, limits), limits)

    with np.errstate(all="ignore"), one_thread():
        coordinates = Coordinates(data, None, settings, reduce=True)
        iteration = Iteration(coordinates.equations, limits)
        status, message = iteration.run()
        while iteration.candidate is not None:
            if trials.ends_run(iteration.candidate):
                status, message = iteration.stop()
                break
            status, message = iteration.run()
        fit = coordinates.fit(iteration.iterate.point(), limits.sweeps)
    return fit, as_result(fit, status, message, limits)


def _by_twin(data: Array, settings: Settings) -> Fit:
    with np.errstate(all="ignore"), one_thread():
        coordinates = Coordinates(data, None, settings, reduce=False)
        point = twin.run(coordinates.equations, settings.limits)
        return coordinates.fit(point, settings.limits.sweeps)


def _ends_on_row(fit: Fit, trials: Trials) -> bool:
    """Try the row, if any, to which a run without safeguards was drawn when it gave up."""
    units = fit.scaled * len(fit.scaled) ** 0.5
    candidate = drawing_row(units, fit.weights**0.5)
    return candidate is not None and trials.ends_run(candidate)


def _about_row(joint: Table, center: Array) -> Examined:
    """The estimate about a fixed centre that is one of the table's rows."""
    table = joint.about(center)
    is_elsewhere = (joint.data != center).any(axis=1)
    others = joint.data[is_elsewhere]
    found = None
    if len(others) > len(center):
        with suppress(SingularGramError):
            found = solved(others, center, table.settings)
    if found and screen.passes(found[0].summary, others.shape, table.eps.max(), table.settings):
        copies = np.flatnonzero(~is_elsewhere)
        note = f"dropped {at_center(len(copies))}: {table.everything.named('row', copies)}"
        return Examined(*found, np.flatnonzero(is_elsewhere), [note])
    return examined(table, found)


def _judged_as_joint(estimate: Examined, joint: Table) -> Examined:
    """Add to an estimate's error the part of Σ u that the rows at its centre cannot balance."""
    scaled, run = estimate.fit.scaled, estimate.solution
    kept = len(scaled)
    dropped = len(joint.data) - kept
    pull = blas.norm(scaled.sum(axis=0)) * kept**0.5  # |Σ u|
    error = math.hypot(run.error, max(pull - dropped, 0) / kept)
    if error > max(run.error, joint.settings.limits.tol):
        message = (
            f"The joint centre is drawn to an observation where the other directions do not "
            f"balance, so the equations keep an error of {error:.2e}. Add rows, or use "
            "center='median'."
        )
        run = replace(run, status=Status.STAGNATED, message=message)
    return estimate._replace(solution=replace(run, error=error))


def examined_jointly(trials: Trials, fit: Fit, solution: Result) -> Examined:
    """Examine a run that has failed the screen, and has found no row that solves the equations."""
    table = trials.table
    settings = table.settings
    is_unshrunk = settings.shrinkage == 0
    table.require_variation()
    if is_unshrunk:
        table.require_no_plane()

    radii = np.where(np.isinf(fit.radii), 0, fit.radii)  # a row on the centre has no weight
    nearest = int(radii.argmin())
    is_elsewhere = (table.data != table.data[nearest]).any(axis=1)
    nearness = radii[nearest] / np.median(radii[is_elsewhere])
    is_on_row = nearness <= screen.LANDED
    is_found = solution.error <= max(settings.limits.tol, FOUND_ERROR)
    if is_on_row or not is_found:
        try:
            about_nearest = trials.estimate_about(nearest)
        except NotScalableError as refusal:
            if is_on_row or solution.status != Status.MAX_ITER:
                raise
            cause = f", unless the centre is drawn to a row that admits no estimate ({refusal})."
            solution = replace(solution, message=solution.message.removesuffix(".") + cause)
        else:
            is_worse = about_nearest.solution.error > solution.error
            if nearness <= HEADING_NEARNESS or not is_worse:
                return about_nearest

    notes = []
    if is_unshrunk and (radii > 0).all():
        # The centre is only as accurate as the run, and so is a subspace that passes through it.
        vectors = table.about(fit.center, min(solution.error, FOUND_ERROR)).everything
        vectors.require_spread(1 / radii)
        # This problem is not convex, so `existence` has no verdict on it. Blocks still show.
        if solution.converged:
            blocks = groups(solution.scaled, solution.error)
            notes = [not_unique(vectors, blocks)] if blocks.any() else []
    k, n = table.data.shape
    if is_unshrunk and k == n + 1 and n > 1:
        notes = [f"the estimate is not unique: with {k} rows, any centre between them will do"]
    return Examined(fit, solution, None, notes)
