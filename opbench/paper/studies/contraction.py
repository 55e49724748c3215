"""The distance to the solution in the Hilbert metric, beside the bounds of Theorems 2.5 and 3.6.

The proof of Theorem 3.6 bounds the distances a = d_H(X, X*) and b = d_H(Y, Y*) of Geodesic-OR by

    a ← |1 − ω| a + ω Λ b,    b ← |1 − ω| b + ω Λ a.

At ω = 1 that is the bound of Theorem 2.5, which falls by Λ² in each sweep.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd

from ... import instances, theory
from ...solver import factors
from ...solver.blas import Array
from ...solver.methods import METHODS
from ...solver.solve import attempt
from ..settings import BLOCKS_COUPLING, BLOCKS_SIZE, coupled_blocks
from ..study import Context, Job, Problem, Request, Schema, Study
from .ratios import guaranteed_omega

TABLE = Schema(
    "contraction",
    key=("instance", "setting", "start", "sweep"),
    text=("setting",),
    numbers=("start", "sweep", "omega", "ratio", "beta2", "distance", "bound"),
)
FAMILIES: dict[str, Callable[[int], Problem]] = {
    "20 Gaussian of 3 × 3": partial(instances.gaussian, 3, 3, 20),
    f"blocks coupled by {BLOCKS_COUPLING}": partial(coupled_blocks, *BLOCKS_SIZE, BLOCKS_COUPLING),
}
PLAIN = "plain"
UNDER = "under"
OVER = "over"
# The solution is taken to this err. Distances to it are then good to about 1e-13.
SOLUTION_TOL = 1e-14
# A distance below this is not compared with its bound, as rounding would decide.
LEAST_DISTANCE = 1e-10

Point = tuple[Array, Array]  # X and Y


class Settings(TypedDict):
    """The instances, the distances of the `starts` from the solution, and the sweeps of a run."""

    families: list[str]
    starts: list[int]
    sweeps: int


def _choose(request: Request) -> Settings | None:
    if request.instance:
        return None
    return Settings(families=list(FAMILIES), starts=[2, 8, 20], sweeps=30)


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    experiment = partial(curves, settings=settings, seed=context.seed)
    for name in settings["families"]:
        yield Job(TABLE, name, FAMILIES[name](context.seed), experiment, timed=False)


def curves(problem: Problem, *, settings: Settings, seed: int) -> pd.DataFrame:
    """d_H(Y_t, Y*) and its bound, at ω = 1 and in the middle of each half of the proved range."""
    ratio = theory.birkhoff_ratio(problem)
    solution = solution_of(problem)
    omegas = {PLAIN: 1.0, UNDER: 0.5, OVER: (1 + guaranteed_omega(ratio)) / 2}
    rng = np.random.default_rng(seed)
    tables = []
    for distance in settings["starts"]:
        X, Y = (displaced(M, rng.standard_normal(M.shape), distance) for M in solution)
        for setting, omega in omegas.items():
            found = distances(problem, (X, Y), solution, omega, settings["sweeps"])
            columns = {
                "setting": setting,
                "start": distance,
                "sweep": np.arange(len(found)),
                "omega": omega,
                "distance": found[:, 1],
                "bound": bounds(found[0], omega, ratio, settings["sweeps"])[:, 1],
            }
            tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(ratio=ratio, beta2=theory.beta_squared(problem))


def solution_of(problem: Problem) -> Point:
    """X* and Y* of a small, well-conditioned problem, by the paper's plain iteration."""
    result = attempt(problem, method="osi", tol=SOLUTION_TOL, max_iter=10_000)
    return factors.square(result.L), factors.square(result.R)


def displaced(X: Array, noise: Array, distance: float) -> Array:
    """The point at a given distance from X, in the direction of a matrix's symmetric part."""
    values, vectors = np.linalg.eigh(noise + noise.T)
    stretched = np.exp(distance * (values - values.mean()) / np.ptp(values))
    basis = np.linalg.cholesky(X) @ vectors
    return basis * stretched @ basis.T


def distances(problem: Problem, start: Point, solution: Point, omega: float, sweeps: int) -> Array:
    """Run Geodesic-OR, and give a row of d_H(X_t, X*) and d_H(Y_t, Y*) for each t from 0."""
    method = METHODS["geodesic-or"](problem, *map(factors.root, start))
    rows = [list(map(theory.hilbert_distance, start, solution))]
    for _ in range(sweeps):
        method.sweep(omega)
        point = map(factors.square, method.factors())
        rows.append(list(map(theory.hilbert_distance, point, solution)))
    return np.array(rows)


def bounds(first: Array, omega: float, ratio: float, sweeps: int) -> Array:
    """The bounds on the rows of `distances`, from its first row and Birkhoff's ratio."""
    a, b = first
    rows = [(a, b)]
    for _ in range(sweeps):
        a = abs(1 - omega) * a + omega * ratio * b
        b = abs(1 - omega) * b + omega * ratio * a
        rows.append((a, b))
    return np.array(rows)


STUDY = Study("contraction", Settings, (TABLE,), _choose, _jobs)
