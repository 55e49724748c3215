"""The message of a run: how it ended, and what to try next."""

import math

from .engine import Advice, Ending, Limits
from .result import Status
from .stopping import ALWAYS_ROUNDING

DIVERGING = " The factors diverge as the error falls: the problem has a solution only in the limit."


def describe(
    ending: Ending,
    error: float,
    limits: Limits,
    advice: Advice,
    feasible_below: float = 0.0,
    overshooting: str = "",
) -> str:
    """Put an ending into words. `overshooting` says how ω kept the run from converging."""
    status, cause = ending
    tol = limits.tol
    if status is Status.CONVERGED:
        return f"Converged after {limits.sweeps} sweeps: error {error:.2e} <= tol {tol:g}."
    if status is Status.INFEASIBLE:
        return f"The problem is infeasible: {cause}."

    where = f"after {limits.sweeps} sweeps with error {error:.2e}"
    if status is Status.STAGNATED and cause:
        outcome = f"Stagnated {where} > tol {tol:g}: {cause}"
        remedy = (
            "Rounding may be the cause, or the problem may be nearly without a solution: raise tol"
        )
    elif status is Status.STAGNATED:
        outcome = f"Stagnated at the rounding floor {where} > tol {tol:g}"
        is_feasible = error <= max(feasible_below, ALWAYS_ROUNDING)
        remedy = "More sweeps will not help: "
        remedy += "raise tol" if is_feasible else "there may be no solution"
    elif status is Status.MAX_ITER:
        outcome = f"Stopped at max_iter {where} > tol {tol:g}"
        remedy = advice.after_max_iter if tol else "Set a tol to stop at a solution"
    else:
        outcome = f"Broke down {where}: {cause}"
        remedy = advice.after_breakdown
    if overshooting and status is not Status.STAGNATED:
        remedy = f"{overshooting}: take a smaller omega or the guarded 'safe-geodesic-or'"
    return f"{outcome}. {remedy}{advice.alternative}."


def out_of_steps(error: float, limits: Limits) -> Ending:
    """The ending of an iteration that has stopped by its own rule, at this err."""
    if error <= limits.tol:
        return Ending(Status.CONVERGED)
    if limits.sweeps >= limits.max_iter:
        return Ending(Status.MAX_ITER)
    if error < math.inf:
        return Ending(Status.STAGNATED, "no kind of step gains any more")
    return Ending(Status.BREAKDOWN, "the error is not finite")


def ended(error: float, limits: Limits) -> tuple[Status, str]:
    """The status and the message of a run that the kernel, or its twin, has made by itself."""
    ending = out_of_steps(error, limits)
    return ending.status, describe(ending, error, limits, Advice())
