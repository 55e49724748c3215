"""Decide from a summary alone that an estimate exists, is unique, and owes nothing to rounding."""

from typing import Any

from ...solver.existence.screen import smallest_block
from ...solver.kernel import Summary
from ..crowding import clear_of_rounding
from ..resolution import FINE, LOST
from .settings import Settings

# If the solution is only a limit, the factors diverge and the distance to it never falls this low.
SETTLED = 1e-3

# The flatness is 1 if the rows lie in a plane that misses the centre, as shares of a whole do about
# their median. From MAYBE_FLAT on, a plane is looked for. From FLAT on, a near one is reported.
MAYBE_FLAT = 0.99
FLAT = 0.9995

# A joint centre this much nearer to one row than to the others has landed on that row.
LANDED = 1e-7


def passes(summary: Summary, shape: tuple[int, ...], eps: float, settings: Settings) -> Any:
    """Whether one table, or each of a batch, needs no examination. Failing proves nothing."""
    k, n = shape[-2:]
    sound = summary.error <= settings.limits.tol
    if settings.shrinkage == 0:
        # If the rows nearly split, then a whole block is orthogonal to the first of them.
        is_linked = summary.orthogonal * n < k - summary.dropped
        if is_linked is not True:  # a sharper bound, which is worth its cost only now
            block = smallest_block(k, n, settings.limits.tol)
            is_linked |= (summary.orthogonal < block) & (summary.dropped == 0)
        sound &= is_linked & (summary.distance <= SETTLED)
        sound &= (summary.flatness < MAYBE_FLAT) | (settings.center != "median")
        sound &= k > n + 1 or settings.center != "joint"
    finest = LANDED if settings.center == "joint" else LOST
    step = finest + FINE * summary.rounded
    return sound & clear_of_rounding(
        summary.inflation, summary.unevenness, summary.offset, eps, step
    )
