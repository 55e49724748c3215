"""The paper's relaxations on positive matrices, thousands of runs at once.

On `instances.matrix(K)` every iterate is diagonal, and a half sweep multiplies the rows or columns
of P = diag(X) K diag(Y) by a function of their sums. Working on P takes out the scale (cX, Y/c),
which can drift until `solve` overflows. Log-OR and the stable variants make the same iterates as
Geodesic-OR and Cholesky-OR here. Runs lie along the last axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..solver.blas import Array
from ..solver.methods.safeguarded import NEARLY_PLAIN, RETREAT, SHARE, gain, is_surely_safe

OUTCOMES = ["converged", "cycle", "irregular", "slow", "breakdown"]

# A run has converged at this err.
TOL = 1e-10
# Runs advance in rounds. A round makes SETTLING_SWEEPS, and then watches LONGEST_PERIOD more for a
# return of P.
LONGEST_PERIOD = 32
SETTLING_SWEEPS = 3 * LONGEST_PERIOD
# P has returned if its distance from the start, in logarithms, is this share of the farthest so
# far. That must be at least LEAST_EXCURSION, or the run is merely standing still.
RETURN_SHARE = 1e-6
LEAST_EXCURSION = 1e-3
# A run that neither converges nor cycles is irregular if P still moves by over WANDERING, while
# err has had no new low since this share of the rounds. Otherwise it is slow.
WANDERING = 0.1
RECENT = 0.9
# A low of err is new if it is below this share of the last one.
NEW_LOW = 0.999


def _safe(values: Array, omega: Array) -> Array:
    """The geodesic step, with each run's ω reduced until the objective falls by enough."""
    omega = omega.copy()
    logs = np.log(values)
    runs = np.flatnonzero(~is_surely_safe(values.min(axis=0), omega))
    while runs.size:
        w, own = omega[runs], logs[:, runs]
        gains_enough = gain(own, w) >= SHARE * w * (2 - w) * gain(own, 1.0)
        runs = runs[(w > 1) & ~gains_enough]
        retreated = 1 + RETREAT * (omega[runs] - 1)
        omega[runs] = np.where(omega[runs] > NEARLY_PLAIN, retreated, 1.0)
    return np.exp(-omega * logs)


def _in_the_cone(factors: Array) -> Array:
    return np.where(factors > 0, factors, np.nan)


# Each method's factors for the rows or columns, from their sums times their number, and ω.
STEPS: dict[str, Callable[[Array, Array], Array]] = {
    "pd-or": lambda values, omega: _in_the_cone(1 - omega + omega / values),
    "cholesky-or": lambda values, omega: (1 - omega + omega / np.sqrt(values)) ** 2,
    "geodesic-or": lambda values, omega: np.exp(-omega * np.log(values)),
    "safe-geodesic-or": _safe,
}


def sweep(P: Array, method: str, omega: Array) -> tuple[Array, Array]:
    """Update P in place. Returns err, and the factors by which X changed."""
    m, n, _ = P.shape
    rows = STEPS[method](m * P.sum(axis=1), omega)
    P *= rows[:, None]
    P *= STEPS[method](n * P.sum(axis=0), omega)
    left, right = P.sum(axis=1) - 1 / m, P.sum(axis=0) - 1 / n
    return np.sqrt((left * left).sum(axis=0) + (right * right).sum(axis=0)), rows


class Fates(NamedTuple):
    """How each run ends. If it cycles, it has a `period`, and a `drift` of log X in a sweep."""

    outcome: Array
    period: Array
    drift: Array


class _Round(NamedTuple):
    """What one round shows of each run."""

    lowest_error: Array
    last_error: Array
    farthest: Array
    period: Array
    drift: Array


def fates(P: Array, method: str, omega: Array, budget: int) -> Fates:
    """Follow each run until it converges, cycles or breaks down, or for `budget` sweeps."""
    count = P.shape[-1]
    found = Fates(np.full(count, "slow", object), np.zeros(count, int), np.zeros(count))
    best = np.full(count, np.inf)
    improved_in = np.zeros(count, int)  # the last round that brought a new low
    runs = np.arange(count)  # those that go on
    P = P.copy()
    for number in range(budget // (SETTLING_SWEEPS + LONGEST_PERIOD)):
        seen = _round(P, method, omega)
        found.period[runs] = seen.period
        found.drift[runs] = seen.drift
        improved_in[runs[seen.lowest_error < NEW_LOW * best[runs]]] = number
        best[runs] = np.minimum(best[runs], seen.lowest_error)

        wanders = (improved_in[runs] < RECENT * number) & (seen.farthest > WANDERING)
        found.outcome[runs] = np.where(wanders, "irregular", "slow")
        endings = {  # a later one overrules an earlier one
            "cycle": seen.period > 0,
            "breakdown": ~np.isfinite(seen.last_error),
            "converged": seen.lowest_error <= TOL,
        }
        for name, has_ended in endings.items():
            found.outcome[runs[has_ended]] = name

        goes_on = ~np.any(list(endings.values()), axis=0)
        runs = runs[goes_on]
        if not runs.size:
            break
        P = np.ascontiguousarray(P[..., goes_on])
        omega = omega[goes_on]
    return found


def _round(P: Array, method: str, omega: Array) -> _Round:
    """Advance P in place by one round."""
    count = P.shape[-1]
    lowest = np.full(count, np.inf)
    for _ in range(SETTLING_SWEEPS):
        lowest = np.fmin(lowest, sweep(P, method, omega)[0])

    start = np.log(P)
    period = np.zeros(count, int)
    farthest, scale_moved, drift = np.zeros((3, count))
    for step in range(1, LONGEST_PERIOD + 1):
        error, rows = sweep(P, method, omega)
        lowest = np.fmin(lowest, error)
        scale_moved += np.log(rows).mean(axis=0)
        distance = np.abs(np.log(P) - start).max(axis=(0, 1))
        is_back = (distance < RETURN_SHARE * farthest) & (farthest > LEAST_EXCURSION)
        is_first_return = is_back & (period == 0)
        period[is_first_return] = step
        drift[is_first_return] = scale_moved[is_first_return] / step
        farthest = np.maximum(farthest, distance)
    return _Round(lowest, error, farthest, period, drift)
