"""Two cycles of Geodesic-OR in float64: their multipliers, and the paths into them."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd

from ... import instances, theory
from ...solver import factors
from ...solver.blas import Array
from ...solver.methods import METHODS
from ...solver.problems import Problem, operator, to_array
from ...theory.birkhoff import ratio_of_matrix
from .. import diagonal
from ..study import Contender, Context, Job, Request, Schema, Study
from .certificates import EXAMPLES
from .ratios import guaranteed_omega

TABLE = Schema(
    "cycles",
    key=("instance",),
    text=("status",),
    numbers=("beta2", "bound", "omega", "period", "drift", "multiplier", "safe_sweeps"),
)
PATHS = Schema(
    "cycle_paths",
    key=("instance", "method", "sweep"),
    text=("method",),
    numbers=("sweep", "error", "x", "y"),
)
SHOWN_SWEEPS = 120  # of each path
SETTLING = 2000  # sweeps, after which a run is on its cycle to all digits


class Settings(TypedDict):
    """The certificates' examples to follow, each with its ω, or with None for the optimal one."""

    omegas: dict[str, float | None]


def _choose(request: Request) -> Settings | None:
    return None if request.instance else Settings(omegas={"3 × 3": 1.8, "4 × 4": None})


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for name, omega in settings["omegas"].items():
        problem = instances.matrix(EXAMPLES[name].matrix)
        yield Job(TABLE, name, problem, partial(cycle, omega=omega), timed=False)
        yield Job(PATHS, name, problem, partial(paths, omega=omega), timed=False)


def _omega_or_optimal(problem: Problem, omega: float | None) -> float:
    return omega or theory.optimal_omega(theory.beta_squared(problem))


def cycle(problem: Problem, omega: float | None) -> pd.DataFrame:
    """The fate of Geodesic-OR on one matrix, and of the safeguarded method."""
    K = (to_array(problem) ** 2).sum(axis=0)
    omega = _omega_or_optimal(problem, omega)
    fates = diagonal.fates(K[..., None], "geodesic-or", np.array([omega]), SETTLING)
    safe = Contender.built_in("safe-geodesic-or").run(problem, omega=omega)
    row = {
        "beta2": theory.beta_squared(problem),
        "bound": guaranteed_omega(ratio_of_matrix(K)),
        "omega": omega,
        "status": fates.outcome[0],
        "period": fates.period[0],
        "drift": fates.drift[0],
        "multiplier": multiplier(K, omega, fates.period[0]),
        "safe_sweeps": safe.sweeps if safe.converged else math.inf,
    }
    return pd.DataFrame([row])


def multiplier(K: Array, omega: float, period: int) -> float:
    """The spectral radius of the Jacobian of `period` sweeps on the cycle, scale left out.

    A half sweep in logarithms, u ← (1 − ω) u − ω log(m K eᵛ), has the derivative −ω times a
    row-stochastic matrix by v. So the Jacobian is exact.
    """
    if not period:
        return math.nan
    m, n = K.shape
    P = K.copy()
    rows, columns = slice(m), slice(m, None)
    jacobian = np.eye(m + n)
    for sweep in range(SETTLING + period):
        for own, other, Q in (rows, columns, P), (columns, rows, P.T):
            sums = Q.sum(axis=1, keepdims=True)
            if sweep >= SETTLING:
                jacobian[own] = (1 - omega) * jacobian[own] - omega * (Q / sums) @ jacobian[other]
                jacobian[own] -= jacobian[own].mean(axis=0)  # the scale
            Q *= (len(Q) * sums) ** -omega
    return float(np.abs(np.linalg.eigvals(jacobian)).max())


def paths(problem: Problem, omega: float | None) -> pd.DataFrame:
    """err by sweep from `solve` itself, with log X₁/X₂ and log Y₁/Y₂, which ignore the scale."""
    omega = _omega_or_optimal(problem, omega)
    points = []
    for name in "geodesic-or", "safe-geodesic-or":
        method = METHODS[name](problem, *operator(problem).identity())
        for sweep in range(SHOWN_SWEEPS + 1):
            L, R = method.factors()
            X, Y = (np.log(factors.square(F).diagonal()) for F in (L, R))
            points.append((name, sweep, problem.error(L, R), X[0] - X[1], Y[0] - Y[1]))
            method.sweep(omega)
    return pd.DataFrame(points, columns=["method", "sweep", "error", "x", "y"])


STUDY = Study("cycles", Settings, (TABLE, PATHS), _choose, _jobs)
