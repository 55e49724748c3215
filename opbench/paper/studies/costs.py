"""What the Hilbert timing claim depends on: how much work a sweep has besides the geodesic."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ... import instances
from ...harness.measure.timing import time_calls
from ...solver.blas import Array
from ...solver.factors import error_of
from ...solver.methods import METHODS, Method
from ...solver.problems import Problem, operator, to_array
from ..settings import HILBERT, HILBERT_SIZE
from ..study import Context, Job, Request, Schema, Study

TABLE = Schema(
    "costs",
    text=("setting",),
    numbers=("ratio",),
)
# A timed call makes so many sweeps: those of the paper's warm-up, and the rest at an ω near the
# Hilbert instance's optimal one.
SWEEPS = 20
OMEGA = 1.1
# With so many matrices, a sweep's time is in its Gram sums.
MANY = 1000


class Settings(TypedDict):
    runs: int


class _Looped:
    """The matrices in a Python list, as the plainest implementation would keep them."""

    def __init__(self, matrices: list[Array]) -> None:
        self.matrices = matrices

    def left(self, L: Array) -> "_Looped":
        return _Looped([L @ A for A in self.matrices])

    def right(self, R: Array) -> "_Looped":
        return _Looped([A @ R.T for A in self.matrices])

    def left_gram(self) -> Array:
        return np.asarray(sum(A @ A.T for A in self.matrices))

    def right_gram(self) -> Array:
        return np.asarray(sum(A.T @ A for A in self.matrices))


def _sweeps(
    name: str, problem: Problem, looped: bool = False, measured: bool = False
) -> Callable[[], Method]:
    """A call to time. Its Gram sums may be `looped`, and err may be `measured` in each sweep."""

    def run() -> Method:
        method = METHODS[name](problem, *operator(problem).identity())
        A = _Looped(list(to_array(problem))) if looped else operator(problem)
        method._A = A  # type: ignore[attr-defined]
        for sweep in range(SWEEPS):
            method.sweep(1.0 if sweep < HILBERT["warmup"] else OMEGA)
            if measured:
                scaled = A.right(method.R).left(method.L)
                error_of(scaled.left_gram(), scaled.right_gram())
        return method

    return run


def geodesic_over_cholesky(stack: Problem, seed: int, runs: int) -> pd.DataFrame:
    """The median of paired ratios of the two methods' times, in several implementations."""
    k, _, n = stack.shape
    variants: dict[str, dict[str, Any]] = {
        f"Gram sums by BLAS, k = {k} (as here)": {},
        "the same, with err measured on the clock": {"measured": True},
        "Gram sums by a Python loop over the matrices": {"looped": True},
        "a Python loop, with err measured on the clock": {"looped": True, "measured": True},
        f"Gram sums by BLAS, k = {MANY:,}": {"problem": instances.hilbert(n, MANY, seed)},
    }
    rows = []
    for variant, changes in variants.items():
        options: dict[str, Any] = {"problem": stack} | changes
        calls = {name: _sweeps(name, **options) for name in ("geodesic-or", "cholesky-or")}
        times = time_calls(calls, runs)
        rows.append((variant, np.median(np.divide(times["geodesic-or"], times["cholesky-or"]))))
    return pd.DataFrame(rows, columns=["setting", "ratio"])


def _choose(request: Request) -> Settings | None:
    return Settings(runs=3 * request.runs) if request.is_the_papers else None


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    experiment = partial(geodesic_over_cholesky, seed=context.seed, runs=settings["runs"])
    yield Job(TABLE, "hilbert", instances.hilbert(*HILBERT_SIZE, context.seed), experiment)


STUDY = Study("costs", Settings, (TABLE,), _choose, _jobs)
