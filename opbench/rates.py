"""Observed rates: a line through log err, between the transient and the rounding floor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .solver.blas import Array

DECADES = 6  # the height of the window in float64, where a run falls by 13 at most
SHORTER = (1, 3 / 4, 1 / 2)  # the parts of that height to try, if a transient spoils the fit
CLEARANCE = 30  # how far above a rounding floor the window ends
LEAST_FALL = 100  # a window that falls by less cannot tell a line from a plateau
FEWEST_POINTS = 8
# A fit is poor if its residuals' standard deviation exceeds SCATTER times the line's fall, or if
# the slopes of the window's halves differ by over BEND times the whole's. Beyond the optimal ω, err
# oscillates about the line, so the residuals are averaged over each eighth of the window first.
SCATTER, BEND = 0.03, 0.15
ENDED = ("converged", "stagnated", "max_iter")


class Fit(NamedTuple):
    """The rate over sweeps `first` to `last`; or NaNs, and a note that says why there is none."""

    observed: float = math.nan
    first: float = math.nan
    last: float = math.nan
    note: str = ""


def fit_rate(
    errors: Array, status: str, warmup: int, defective: bool = False, decades: float = DECADES
) -> Fit:
    """Fit a recorded run. The window and the verdict follow from its errors, never from the theory.

    The model is ρᵗ, or t·ρᵗ if the iteration matrix is `defective`, as it is at the optimal ω.
    """
    if status not in ENDED:
        return Fit(note=status)
    tail = errors[-5:] if status == "stagnated" else errors[-max(5, len(errors) // 4) :]
    # Rounding makes err go up and down. A run that only slows down is on a plateau, not a floor.
    floored = status == "stagnated" or (status == "max_iter" and (np.diff(tail) > 0).any())
    bottom = CLEARANCE * tail.max() if floored else errors[-1]
    if not 0 <= bottom < math.inf:
        return Fit(note="did not converge")
    end = int(np.argmax(errors <= bottom))  # the first point that is not above it
    fit = Fit(note="too few points above the floor" if floored else "too few points")
    for part in SHORTER:
        inside = np.flatnonzero(errors[:end] <= bottom * 10 ** (part * decades))
        first = max(int(inside[0]) if inside.size else end, warmup + 1)
        if end - first < FEWEST_POINTS:
            break
        sweeps, logs = np.arange(first, end), np.log(errors[first:end])
        logs -= defective * np.log(sweeps - warmup)
        line = np.polyfit(sweeps, logs, 1)
        if not (fall := -line[0] * len(sweeps)) > math.log(LEAST_FALL):
            return Fit(note="err fell too little") if part == 1 else fit
        halves = np.array_split(np.arange(len(sweeps)), 2)
        early, late = (np.polyfit(sweeps[half], logs[half], 1)[0] for half in halves)
        residuals = np.array_split(logs - np.polyval(line, sweeps), FEWEST_POINTS)
        scatter = np.std([eighth.mean() for eighth in residuals])
        if scatter <= SCATTER * fall and abs(early - late) <= -BEND * line[0]:
            return Fit(math.exp(line[0]), first, end - 1)
        fit = Fit(note="log err is not close to a line")
    return fit


def unjudged_fit(errors: Array, status: str, warmup: int) -> Fit:
    """The fit that folders of versions 1 and 2 hold, for verifying them. It can cross a floor."""
    if status not in ENDED:
        return Fit(note=status)
    bottom = errors[-1]
    if status == "stagnated":
        bottom = CLEARANCE * np.median(errors[-5:])
    elif (
        status == "max_iter" and not LEAST_FALL * bottom < errors[min(warmup + 1, len(errors) - 1)]
    ):
        return Fit(note="did not converge")
    end = int(np.argmax(errors <= bottom))
    inside = np.flatnonzero(errors[:end] <= bottom * 10**DECADES)
    first = max(int(inside[0]) if inside.size else end, warmup + 1)
    if end - first < FEWEST_POINTS:
        return Fit(note="too few points above the floor")
    sweeps = np.arange(first, end)
    return Fit(math.exp(np.polyfit(sweeps, np.log(errors[first:end]), 1)[0]), first, end - 1)
