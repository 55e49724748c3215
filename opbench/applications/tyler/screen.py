"""Decide from a summary alone that an estimate exists, is unique, and owes nothing to rounding."""

from typing import Any

from ...solver.kernel import Summary
from ..crowding import clear_of_rounding
from ..resolution import FINE, LOST
from .settings import Settings

# If the solution is only a limit, the factors diverge and the distance to it never falls this low.
SETTLED = 1e-3
# The flatness is 1 if the rows lie in a plane that misses the centre, as shares of a whole do about
# their median. From the first value on, a plane is looked for; from the second on, it is reported.
MAYBE_FLAT, FLAT = 0.99, 0.9995
# A joint centre this much nearer to one row than to the others has landed on that row.
LANDED = 1e-7


def passes(summary: Summary, shape: tuple[int, ...], eps: float, settings: Settings) -> Any:
    """Whether one table, or each of a batch, needs no examination. Failing proves nothing."""
    k, n = shape[-2:]
    sound = summary.error <= settings.limits.tol
    if settings.shrinkage == 0:
        # If the estimate is not unique, at least k/n directions are orthogonal to any one.
        sound &= (summary.distance <= SETTLED) & (summary.orthogonal * n < k - summary.dropped)
        sound &= (summary.flatness < MAYBE_FLAT) | (settings.center != "median")
        sound &= k > n + 1 or settings.center != "joint"
    finest = LANDED if settings.center == "joint" else LOST
    step = finest + FINE * summary.rounded
    return sound & clear_of_rounding(
        summary.inflation, summary.unevenness, summary.offset, eps, step
    )
