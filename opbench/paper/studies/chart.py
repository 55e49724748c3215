"""Does Geodesic-OR converge globally beyond Theorem 3.6? A map of where it does not."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np
import pandas as pd

from ... import instances, theory
from ...harness.spec.families import positive_entries
from ...precise import certify_cycle
from ...solver.blas import Array
from ...solver.problems import Kraus, Problem, to_array
from ...solver.relaxation import Relaxation
from ...theory.birkhoff import ratio_of_matrix
from .. import diagonal
from ..study import Context, Job, Request, Schema, Study
from .ratios import guaranteed_omega

TABLE = Schema(
    "chart",
    key=("instance", "method", "warmup", "setting"),
    text=("method", "setting"),
    numbers=(
        "warmup",
        "runs",
        "converged",
        "cycle",
        "irregular",
        "slow",
        "breakdown",
        "proved",
        "drifting",
        "bound",
        "omega_opt",
    ),
)
SIZE = (4, 4)
WARMUP = 10  # the paper's, on frames
# A cycle drifts if log X moves by more than this in a sweep, which is 100 times the
# accuracy to which a return is tested.
LEAST_DRIFT = 1e-4


class Settings(TypedDict):
    """The settings of the map.

    For each number of decades there are `matrices` seeded ones, each with a `budget` of sweeps.
    They may be `normalised` to a sum of one. With `proving`, each cycle is tried for a proof.
    """

    decades: list[int]
    matrices: int
    omegas: list[float]
    budget: int
    normalised: bool
    proving: bool


def _choose(request: Request) -> Settings | None:
    if request.instance:
        return None
    omegas = [1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 1.95]
    return Settings(
        decades=[4, 8] if request.quick else [2, 4, 6, 8, 10],
        matrices=20 if request.quick else 100,
        omegas=[1.0, *(omegas[::3] if request.quick else omegas)],
        budget=2560 if request.quick else 12_800,
        normalised=True,
        proving=True,
    )


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    seeds = range(context.seed, context.seed + settings["matrices"])
    for decades in reversed(settings["decades"]):
        matrices = Kraus([positive_entries(SIZE, decades, seed) for seed in seeds])
        yield Job(TABLE, str(decades), matrices, partial(chart, settings=settings), timed=False)


class _Cell(NamedTuple):
    """A warm-up and a setting of ω, with the point `P` at which each run takes its `omega`."""

    warmup: int
    setting: str
    P: Array
    omega: Array


def chart(matrices: Problem, *, settings: Settings) -> pd.DataFrame:
    """How the runs on a stack of positive matrices K end, by relaxation, warm-up and ω.

    Each K is scaled to a sum of one, as the solution has. PD-OR's first step leaves the cone if a
    row sum exceeds ω/(m(ω − 1)), so a larger K would make it break down whatever ω is.
    """
    stack = to_array(matrices)
    if settings["normalised"]:
        stack = stack / stack.sum(axis=(1, 2), keepdims=True)
    best = theory.optimal_omega([theory.beta_squared(instances.matrix(K)) for K in stack])
    bounds = [guaranteed_omega(ratio_of_matrix(K)) for K in stack]
    with np.errstate(all="ignore"):
        cells = _cells(stack, np.asarray(best), settings)
        rows = [row for name in diagonal.STEPS for row in _rows(name, stack, cells, settings)]
    return pd.DataFrame(rows).assign(bound=np.median(bounds), omega_opt=np.median(best))


def _cells(stack: Array, best: Array, settings: Settings) -> list[_Cell]:
    count = len(stack)
    fixed = {f"{omega:.2f}": np.full(count, omega) for omega in settings["omegas"]}
    fixed["optimal"] = best
    cold = np.moveaxis(stack, 0, -1).copy()
    warm = cold.copy()
    errors = [_plain_sweep(warm) for _ in range(WARMUP)]
    return [
        *(_Cell(0, name, cold, omega) for name, omega in fixed.items()),
        *(_Cell(WARMUP, name, warm, omega) for name, omega in fixed.items()),
        _adaptive(warm.copy(), errors, settings["budget"]),
    ]


def _plain_sweep(P: Array) -> Array:
    """Update P in place at ω = 1, and give err."""
    return diagonal.sweep(P, "geodesic-or", np.ones(P.shape[-1]))[0]


def _adaptive(P: Array, errors: list[Array], budget: int) -> _Cell:
    """Advance each run until `solve` would fix its ω, which is later on a plateau."""
    omega = np.ones(P.shape[-1])
    for run in range(len(omega)):
        relaxation = Relaxation("adaptive", WARMUP, relaxed=True, name="")
        own = [math.inf, *(error[run] for error in errors)]
        omega[run] = relaxation.next(WARMUP, own)
        while relaxation.undecided and own[-1] > diagonal.TOL and len(own) < budget:
            own.append(_plain_sweep(P[..., run : run + 1])[0])
            omega[run] = relaxation.next(len(own) - 1, own)
    return _Cell(WARMUP, "adaptive", P, omega)


def _rows(
    method: str, stack: Array, cells: list[_Cell], settings: Settings
) -> Iterator[dict[str, object]]:
    """Run one method in all cells at once, and count the outcomes in each."""
    P = np.concatenate([cell.P for cell in cells], axis=-1)
    omega = np.concatenate([cell.omega for cell in cells])
    fates = diagonal.fates(P, method, omega, settings["budget"])
    outcomes = fates.outcome.reshape(len(cells), -1)
    drifts = fates.drift.reshape(len(cells), -1)
    is_provable = settings["proving"] and method == "geodesic-or"
    for cell, outcome, drift in zip(cells, outcomes, drifts, strict=True):
        yield {
            "method": method,
            "warmup": cell.warmup,
            "setting": cell.setting,
            "runs": len(stack),
            **{name: (outcome == name).sum() for name in diagonal.OUTCOMES},
            "proved": _count_proofs(stack[outcome == "cycle"], cell) if is_provable else 0,
            "drifting": (np.abs(drift) > LEAST_DRIFT).sum(),
        }


def _count_proofs(matrices: Array, cell: _Cell) -> int:
    omega = cell.setting if cell.setting.isalpha() else Fraction(cell.setting)
    return sum(certify_cycle(K, omega, warmup=cell.warmup) is not None for K in matrices)


STUDY = Study("chart", Settings, (TABLE,), _choose, _jobs)
