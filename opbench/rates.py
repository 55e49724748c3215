"""The rate that the theory predicts for a run, and the one observed.

The observed rate is a line through log err, between the transient and the rounding floor.
"""

import hashlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import theory
from .solver.blas import Array
from .solver.problems import Problem, operator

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
NOT_UNIQUE = (
    "the solution is not unique, or is only a limit, so β² is the largest eigenvalue below 1"
)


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
        if defective:
            logs -= np.log(sweeps - warmup)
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


class Prediction(NamedTuple):
    """β², and a note if it is not the largest eigenvalue."""

    beta2: float
    note: str = ""


_predictions: dict[tuple[object, ...], Prediction] = {}


def predict(problem: Problem) -> Prediction:
    """Kept by the problem's content, as a worker gets an instance anew with each job."""
    data = operator(problem).data
    key = data.shape, hashlib.sha256(data.tobytes()).digest()
    if key not in _predictions:
        prediction = Prediction(theory.beta_squared(problem))
        if prediction.beta2 >= theory.NEARLY_ONE:
            prediction = Prediction(theory.beta_squared(problem, below_one=True), NOT_UNIQUE)
        _predictions[key] = prediction
    return _predictions[key]


def optimal_setting(beta2: float) -> dict[str, float]:
    """ω_opt under the name "optimal"; or nothing if β² = 1, of which the theorem is silent."""
    return {"optimal": theory.optimal_omega(beta2)} if beta2 < theory.NEARLY_ONE else {}


def is_optimal(omega: float, beta2: float) -> bool:
    """Whether ω is ω_opt, to the digits that one would type, and above the trivial 1."""
    return 0 < beta2 < 1 and math.isclose(omega, theory.optimal_omega(beta2), rel_tol=1e-6)


class Rules(NamedTuple):
    """How rates are predicted and fitted. Only older folders have others than these."""

    predict: Callable[[Problem], Prediction] = predict
    fit: Callable[[Array, str, int, bool], Fit] = fit_rate
