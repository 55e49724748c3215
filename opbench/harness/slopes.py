"""Rates: the observed one is a line through log err, between the transient and the floor."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import theory
from ..solver.problems import Problem, operator
from .contenders import Outcome
from .environment import digest

DECADES = 6  # the window's height, at most
CLEARANCE = 30  # how far above a rounding floor it ends
FEWEST_POINTS = 8


class Fit(NamedTuple):
    """The rate over sweeps `first` to `last`; or NaNs, and a note that says why there is none."""

    observed: float = math.nan
    first: float = math.nan
    last: float = math.nan
    note: str = ""


def fit_rate(outcome: Outcome, warmup: int) -> Fit:
    """Fit a recorded run. The window follows from its errors alone, never from the theory."""
    if outcome.status not in ("converged", "stagnated", "max_iter"):
        return Fit(note=outcome.status)
    errors = outcome.history.error
    bottom = errors[-1]
    if outcome.status == "stagnated":
        bottom = CLEARANCE * np.median(errors[-5:])
    elif (
        outcome.status == "max_iter" and not 100 * bottom < errors[min(warmup + 1, len(errors) - 1)]
    ):
        return Fit(note="did not converge")
    end = int(np.argmax(errors <= bottom))  # the first point that is not above it
    inside = np.flatnonzero(errors[:end] <= bottom * 10**DECADES)
    first = max(int(inside[0]) if inside.size else end, warmup + 1)
    if end - first < FEWEST_POINTS:
        return Fit(note="too few points above the floor")
    sweeps = np.arange(first, end)
    return Fit(math.exp(np.polyfit(sweeps, np.log(errors[first:end]), 1)[0]), first, end - 1)


_beta2: dict[tuple[object, ...], float] = {}


def beta_squared(problem: Problem) -> float:
    """`theory.beta_squared`, kept by content, as a worker gets an instance anew with each job."""
    data = operator(problem).data
    key = data.shape, digest(data.tobytes())
    if key not in _beta2:
        _beta2[key] = theory.beta_squared(problem)
    return _beta2[key]
