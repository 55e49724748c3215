"""The paper's relaxations on positive matrices, thousands of runs at once.

On `instances.matrix(K)` every iterate is diagonal, and a half sweep multiplies the rows or columns
of P = diag(X) K diag(Y) by a function of their sums. Working on P takes out the scale (cX, Y/c),
which can drift until `solve` overflows. Log-OR and the stable variants make the same iterates as
Geodesic-OR and Cholesky-OR here. Runs lie along the last axis.
"""

from collections.abc import Callable

import numpy as np

from ..solver.blas import Array
from ..solver.methods.safeguarded import RETREAT, SHARE, gain, is_surely_safe

TOL = 1e-10
LONGEST_PERIOD = 32
OUTCOMES = ["converged", "cycle", "irregular", "slow", "breakdown"]


def _safe(values: Array, omega: Array) -> Array:
    omega, logs = omega.copy(), np.log(values)
    runs = np.flatnonzero(~is_surely_safe(values.min(axis=0), omega))
    while runs.size:
        w, own = omega[runs], logs[:, runs]
        runs = runs[(w > 1) & ~(gain(own, w) >= SHARE * w * (2 - w) * gain(own, 1.0))]
        omega[runs] = np.where(omega[runs] > 1.001, 1 + RETREAT * (omega[runs] - 1), 1.0)
    return np.exp(-omega * logs)


def _in_the_cone(factors: Array) -> Array:
    return np.where(factors > 0, factors, np.nan)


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


def fates(P: Array, method: str, omega: Array, budget: int) -> tuple[Array, Array, Array]:
    """How each run ends, its period if it cycles, and then the drift of log X in a sweep.

    A run cycles if P returns, a million times closer than it went. One that does not is irregular
    if P still moves far while err has had no new low in the last tenth of the budget, and else
    slow.
    """
    count = P.shape[-1]
    outcome, period, drift = np.full(count, "slow", object), np.zeros(count, int), np.zeros(count)
    runs, best, P = np.arange(count), np.full(count, np.inf), P.copy()
    improved = np.zeros(count, int)  # the last round that brought a new low
    for number in range(budget // (4 * LONGEST_PERIOD)):
        low = np.full(len(runs), np.inf)
        for _ in range(3 * LONGEST_PERIOD):
            low = np.fmin(low, sweep(P, method, omega)[0])
        start, furthest, moved = np.log(P), np.zeros(len(runs)), np.zeros(len(runs))
        for step in range(1, LONGEST_PERIOD + 1):
            error, rows = sweep(P, method, omega)
            low, moved = np.fmin(low, error), moved + np.log(rows).mean(axis=0)
            distance = np.abs(np.log(P) - start).max(axis=(0, 1))
            back = (distance < 1e-6 * furthest) & (furthest > 1e-3) & (period[runs] == 0)
            period[runs[back]], drift[runs[back]] = step, moved[back] / step
            furthest = np.maximum(furthest, distance)
        improved[runs[low < 0.999 * best[runs]]] = number
        best[runs] = np.minimum(best[runs], low)
        ends = {
            "cycle": period[runs] > 0,
            "breakdown": ~np.isfinite(error),
            "converged": low <= TOL,
        }
        wanders = (improved[runs] < 0.9 * number) & (furthest > 0.1)
        outcome[runs] = np.where(wanders, "irregular", "slow")
        for name, ended in ends.items():
            outcome[runs[ended]] = name
        going = ~np.any(list(ends.values()), axis=0)
        runs, P, omega = runs[going], np.ascontiguousarray(P[..., going]), omega[going]
        if not runs.size:
            break
    return outcome, period, drift
