"""A joint centre, which can land on an observation.

The rows there have no direction and are dropped. Together they balance a sum of the other
directions that is no longer than their number (Vardi and Zhang, 2000). Dropping them changes the
scatter, so a centre can be drawn to a row at which that fails, and then there is no solution.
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
from ...solver.rank import SingularGramError
from ...solver.result import NotScalableError, Result, Status
from . import screen
from .examine import Examined, examined, not_unique
from .solving import solved
from .table import Table, at_center

# The centre is drawn to a row that has this share of the weights in its step, and is on it from the
# second share on.
DRAWN, LANDED = 0.75, 1 - 1e-6
NEAR = 1e-3  # a run that ends this much nearer to one row than to the others was going there
SAME_ROW = 1 - 1e-9  # copies of a row are equally near, but for rounding
SOLVED = 1e-8  # a joint centre with this error has been found, though tol may ask for more


class Landing:
    """Tries the rows that a run is drawn to as the centre, each once. `found` is a solution."""

    def __init__(self, make_table: Callable[[], Table]) -> None:
        self._make_table = make_table
        self.found: Examined | None = None
        self._tried: dict[bytes, Examined | NotScalableError] = {}

    @cached_property
    def table(self) -> Table:
        """The table under examination. It is made on demand, as most runs never need it."""
        return self._make_table()

    def __call__(self, units: Array, closeness: Array) -> bool:
        """Whether the run can end, as there is a solution on a row or the centre cannot leave."""
        near = closeness >= SAME_ROW * closeness.max()
        share = closeness[near].sum() / closeness.sum() if near.any() else 0
        if not (share > DRAWN and blas.norm(units[~near].sum(axis=0)) <= near.sum()):
            return False
        with suppress(NotScalableError):
            if (pinned := self.at(int(closeness.argmax()))).solution.converged:
                self.found = pinned
        limits = self.table.settings.limits
        return bool(self.found or share > LANDED or limits.sweeps >= limits.max_iter)

    def at(self, row: int) -> Examined:
        """The estimate about a row, with the error of all the equations."""
        if (key := self.table.data[row].tobytes()) not in self._tried:
            try:
                self._tried[key] = _about(self.table, self.table.data[row].copy())
            except NotScalableError as refusal:
                self._tried[key] = refusal
        if isinstance(outcome := self._tried[key], NotScalableError):
            raise outcome
        return outcome


def _about(joint: Table, center: Array) -> Examined:
    table, elsewhere = joint.about(center), (joint.data != center).any(axis=1)
    rows, found = joint.data[elsewhere], None
    if len(rows) > len(center):
        with suppress(SingularGramError):
            found = solved(rows, center, table.settings)
    if found and screen.passes(found[0].summary, rows.shape, table.eps.max(), table.settings):
        there = np.flatnonzero(~elsewhere)
        note = f"dropped {at_center(len(there))}: {table.everything.named('row', there)}"
        pinned = Examined(*found, np.flatnonzero(elsewhere), [note])
    else:
        pinned = examined(table, found)
    fit, run, kept, notes = pinned
    k = len(fit.scaled)
    excess = blas.norm(fit.scaled.sum(axis=0)) * k**0.5 - (len(joint.data) - k)
    if (error := math.hypot(run.error, max(excess, 0) / k)) > max(
        run.error, joint.settings.limits.tol
    ):
        message = (
            f"The joint centre is drawn to an observation where the other directions do not "
            f"balance, so the equations keep an error of {error:.2e}. Add rows, or use "
            "center='median'."
        )
        run = replace(run, status=Status.STAGNATED, message=message)
    return Examined(fit, replace(run, error=error), kept, notes)


def examined_jointly(landing: Landing, fit: Fit, solution: Result) -> Examined:
    """A run whose centre is not on a solved row, and that has failed the screen."""
    table, settings = landing.table, landing.table.settings
    plain, (k, n) = settings.shrinkage == 0, table.data.shape
    table.require_variation()
    if plain:
        table.require_no_plane()
    radii = np.where(np.isinf(fit.radii), 0, fit.radii)  # a row on the centre has no weight
    elsewhere = (table.data != table.data[radii.argmin()]).any(axis=1)
    nearness = radii.min() / np.median(radii[elsewhere])
    is_on_row = nearness <= screen.LANDED
    if is_on_row or not solution.error <= max(settings.limits.tol, SOLVED):
        try:
            pinned = landing.at(int(radii.argmin()))
        except NotScalableError as refusal:
            if is_on_row or solution.status != Status.MAX_ITER:
                raise
            cause = f", unless the centre is drawn to a row that admits no estimate ({refusal})."
            solution = replace(solution, message=solution.message[:-1] + cause)
        else:
            if nearness <= NEAR or not pinned.solution.error > solution.error:
                return pinned
    notes = []
    if plain and (radii > 0).all():
        # The centre is only as accurate as the run, and so is a subspace that passes through it.
        vectors = table.about(fit.center, min(solution.error, SOLVED)).everything
        vectors.require_spread(1 / radii)
        notes = not_unique(vectors, solution)
    if plain and k == n + 1 > 2:
        notes = [f"the estimate is not unique: with {k} rows, any centre between them will do"]
    return Examined(fit, solution, None, notes)
