"""Birkhoff's ratios Λ₁ of Φ and Λ₂ of Φ*, each from a search of its own, beside β².

The paper could not settle whether the two are equal. docs/proof.md shows that they are.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypedDict

import pandas as pd

from ... import instances, theory
from ...harness.spec.families import positive_entries
from ...solver.problems import Kraus, to_array
from ..settings import BLOCKS_COUPLING, BLOCKS_SIZE, coupled_blocks
from ..study import Context, Job, Problem, Request, Schema, Study

TABLE = Schema(
    "ratios",
    key=("instance", "seed"),
    numbers=("seed", "lambda1", "lambda2", "beta2", "omega_opt", "bound"),
)


def _matrix(decades: int, seed: int) -> Problem:
    return instances.matrix(positive_entries((4, 4), decades, seed))


# Each has at least mn matrices, which span all m × n matrices, so it is positivity improving.
FAMILIES: dict[str, Callable[[int], Problem]] = {
    "8 Gaussian of 2 × 3": partial(instances.gaussian, 2, 3, 8),
    "40 Gaussian of 3 × 4": partial(instances.gaussian, 3, 4, 40),
    "15 Gaussian of 5 × 3": partial(instances.gaussian, 5, 3, 15),
    f"blocks coupled by {BLOCKS_COUPLING}": partial(coupled_blocks, *BLOCKS_SIZE, BLOCKS_COUPLING),
    "4 × 4 matrix over 1 decade": partial(_matrix, 1),
    "4 × 4 matrix over 2 decades": partial(_matrix, 2),
    "4 × 4 matrix over 4 decades": partial(_matrix, 4),
}


class Settings(TypedDict):
    families: list[str]
    seeds: list[int]


def _choose(request: Request) -> Settings | None:
    if request.instance:
        return None
    return Settings(families=list(FAMILIES), seeds=request.seeds(5, quick=1))


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for name in settings["families"]:
        for seed in settings["seeds"]:
            yield Job(TABLE, name, FAMILIES[name](seed), partial(ratios, seed=seed), timed=False)


def ratios(problem: Problem, *, seed: int) -> pd.DataFrame:
    """The two ratios of a real map, its optimal ω, and the `bound` on ω of Theorem 3.6."""
    dual = Kraus(to_array(problem).swapaxes(1, 2))
    lambda1 = theory.birkhoff_ratio(problem)
    lambda2 = theory.birkhoff_ratio(dual)
    beta2 = theory.beta_squared(problem)
    row = {
        "seed": seed,
        "lambda1": lambda1,
        "lambda2": lambda2,
        "beta2": beta2,
        "omega_opt": theory.optimal_omega(beta2),
        "bound": guaranteed_omega((lambda1 * lambda2) ** 0.5),
    }
    return pd.DataFrame([row])


def guaranteed_omega(ratio: float) -> float:
    """The ω below which Theorem 3.6 guarantees convergence, for Birkhoff's ratio Λ."""
    return 2 / (1 + ratio)


STUDY = Study("ratios", Settings, (TABLE,), _choose, _jobs)
