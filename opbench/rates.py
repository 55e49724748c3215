"""The rate that the theory predicts for a run, and the one observed.

The prediction is ρ(ω) of the paper's Theorem 3.3, with β² from the linearised iteration. The
observed rate is the slope of a least-squares line through log err, over a window of sweeps that
lies between the transient and the rounding floor.
"""

import hashlib
import math
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from . import theory
from .solver.blas import Array
from .solver.problems import Problem, operator

# The window covers so many decades of err. In float64 a run falls by 13 at most.
DECADES = 6
# If a transient spoils the fit, the window is cut to these shares of its height, in turn.
WINDOW_SHARES = (1, 3 / 4, 1 / 2)
# The window ends at this multiple of a rounding floor, where noise is 3% of err at most.
CLEARANCE = 30
# A rounding floor is measured on at least so many of a run's last sweeps.
FLOOR_SWEEPS = 5
# Over a window that falls by a smaller factor, a line cannot be told from a plateau.
LEAST_FALL = 100
# A window needs so many sweeps. Its residuals are averaged over so many equal parts, because err
# oscillates about the line beyond the optimal ω.
FEWEST_POINTS = 8
# A fit is poor if the averaged residuals' standard deviation exceeds this share of the line's fall.
MOST_SCATTER = 0.03
# It is also poor if the slopes of the window's halves differ by over this share of the whole's.
MOST_BEND = 0.15
# `verify` moves a threshold by up to this share. Near err = 1e-13, where the runs for a rate end,
# another BLAS changes err by up to 0.8%.
LARGEST_SHIFT = 0.02

ENDED = ("converged", "stagnated", "max_iter")
NOT_UNIQUE = (
    "the solution is not unique, or is only a limit, so β² is the largest eigenvalue below 1"
)

_shift_seed: ContextVar[int | None] = ContextVar("shift_seed", default=None)


def threshold(level: float) -> float:
    """Return a level with which err is compared to give an index, a count or a status.

    It is `level` itself, except within `shifted_thresholds`.
    """
    seed = _shift_seed.get()
    if seed is None:
        return level
    draw = random.Random(f"{seed} {level}").uniform(-1, 1)
    # Squaring favours small shifts. A slow run needs one to move by a single sweep.
    return level * (1 + LARGEST_SHIFT * draw * abs(draw))


@contextmanager
def shifted_thresholds(seed: int) -> Iterator[None]:
    """Move each `threshold` by a small random share of its own, as rounding moves err."""
    token = _shift_seed.set(seed)
    try:
        yield
    finally:
        _shift_seed.reset(token)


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
    floor = _rounding_floor(errors, status)
    bottom = errors[-1] if floor is None else threshold(CLEARANCE) * floor
    if not 0 <= bottom < math.inf:
        return Fit(note="did not converge")

    failure = "too few points" if floor is None else "too few points above the floor"
    for share in WINDOW_SHARES:
        sweeps = window(errors, bottom, share * decades, warmup)
        if len(sweeps) < FEWEST_POINTS:
            break
        logs = np.log(errors[sweeps])
        if defective:
            logs -= np.log(sweeps - warmup)
        line = np.polyfit(sweeps, logs, 1)
        fall = -line[0] * len(sweeps)
        if not fall > math.log(threshold(LEAST_FALL)):
            if share == 1:
                failure = "err fell too little"
            break
        if _is_close_to(line, sweeps, logs):
            return Fit(math.exp(line[0]), int(sweeps[0]), int(sweeps[-1]))
        failure = "log err is not close to a line"
    return Fit(note=failure)


def _rounding_floor(errors: Array, status: str) -> float | None:
    """The level of the rounding floor at which a run ended, if it ended at one."""
    if status == "stagnated":
        return errors[-FLOOR_SWEEPS:].max()
    tail = errors[-max(FLOOR_SWEEPS, len(errors) // 4) :]
    # Rounding makes err go up and down. A run that only slows down is on a plateau.
    if status == "max_iter" and (np.diff(tail) > 0).any():
        return tail.max()
    return None


def window(errors: Array, bottom: float, decades: float, warmup: int) -> Array:
    """The sweeps after the warm-up in which err falls through the last decades above `bottom`."""
    end = int(np.argmax(errors <= bottom))
    inside = np.flatnonzero(errors[:end] <= bottom * threshold(10**decades))
    first = int(inside[0]) if inside.size else end
    return np.arange(max(first, warmup + 1), end)


def _is_close_to(line: Array, sweeps: Array, logs: Array) -> bool:
    """Whether the logarithms neither scatter about a falling line nor bend away from it."""
    slope = line[0]
    residuals = logs - np.polyval(line, sweeps)
    scatter = np.std([part.mean() for part in np.array_split(residuals, FEWEST_POINTS)])
    halves = np.array_split(np.arange(len(sweeps)), 2)
    early, late = (np.polyfit(sweeps[half], logs[half], 1)[0] for half in halves)
    is_tight = scatter <= threshold(MOST_SCATTER) * -slope * len(sweeps)
    is_straight = abs(early - late) <= threshold(MOST_BEND) * -slope
    return is_tight and is_straight


class Prediction(NamedTuple):
    """β², and a note if it is not the largest eigenvalue."""

    beta2: float
    note: str = ""


_predictions: dict[tuple[object, ...], Prediction] = {}


def predict(problem: Problem) -> Prediction:
    """Compute β² once for each content, since a worker gets an instance anew with each job."""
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
