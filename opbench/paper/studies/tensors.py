"""Beyond the paper: relaxed sweeps over more than two modes, against ρ(ω) and the exact rate."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd

from ... import theory
from ...rates import fit_rate, threshold
from ...solver.blas import Array
from ...tensors.scale import attempt
from ..study import Context, Job, Request, Schema, Study

TABLE = Schema(
    "tensors",
    key=("instance", "setting"),
    text=("setting", "note"),
    numbers=("omega", "rho", "exact", "sweeps", "observed", "first", "last", "modes", "beta2"),
)
RELAXED = "stable-cholesky-or"
WARMUP = 10  # the paper's, on frames
# A run ends at this err, or after so many sweeps.
TOL = 1e-10
SWEEPS = 5000


def gaussian(shape: tuple[int, ...], seed: int) -> Array:
    return np.random.default_rng(seed).standard_normal(shape)


def near_diagonal(seed: int) -> Array:
    """The unit tensor of order 5 and size 3, plus noise of 0.02."""
    tensor = 0.02 * gaussian((3,) * 5, seed)
    tensor[(np.arange(3),) * 5] += 1
    return tensor[None]


INSTANCES: dict[str, Callable[[int], Array]] = {
    "2 modes: three of 6 × 6": partial(gaussian, (3, 6, 6)),
    "3 modes: 6 × 6 × 6": partial(gaussian, (1, 6, 6, 6)),
    "3 modes: 3 × 5 × 12": partial(gaussian, (1, 3, 5, 12)),
    "5 modes: nearly diagonal": near_diagonal,
}


class Settings(TypedDict):
    omegas: list[float]


def _choose(request: Request) -> Settings | None:
    omegas = [1.0, 1.4] if request.quick else [1.0, 1.15, 1.3, 1.45, 1.6, 1.75, 1.9]
    return None if request.instance else Settings(omegas=omegas)


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for name, make in INSTANCES.items():
        experiment = partial(rates, omegas=settings["omegas"])
        yield Job(TABLE, name, make(context.seed), experiment, timed=False)


def rates(tensors: Array, *, omegas: list[float]) -> pd.DataFrame:
    """A row for each fixed ω and for the paper's adaptive one, and the sweeps of `auto`."""
    beta2 = theory.tensor_rate(tensors)
    solve = partial(attempt, tensors, tol=threshold(TOL), max_iter=SWEEPS)
    rows = []
    for omega in [*omegas, "adaptive"]:
        run = solve(method=RELAXED, omega=omega, warmup=WARMUP, record=True)
        assert run.history is not None
        fit = fit_rate(run.history.error, str(run.status), WARMUP)
        rows.append(
            {
                "setting": omega if isinstance(omega, str) else f"{omega:.2f}",
                "omega": run.omega,
                "rho": theory.rho(run.omega, beta2),
                "exact": theory.tensor_rate(tensors, run.omega),
                "sweeps": run.iterations if run.converged else np.nan,
                **fit._asdict(),
            }
        )
    run = solve()
    rows.append({"setting": "auto", "sweeps": run.iterations if run.converged else np.nan})
    return pd.DataFrame(rows).fillna({"note": ""}).assign(modes=tensors.ndim - 1, beta2=beta2)


STUDY = Study("tensors", Settings, (TABLE,), _choose, _jobs)
