"""Does Geodesic-OR converge globally beyond Theorem 3.6? A map of where it does not."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd

from ... import instances, theory
from ...harness.spec.families import positive_entries
from ...precise import certify_cycle
from ...solver.blas import Array
from ...solver.problems import Kraus, Problem, to_array
from ...solver.relaxation import Relaxation
from .. import diagonal
from ..study import Context, Job, Request, Schema, Study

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
SIZE, WARMUP = (4, 4), 10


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


def guaranteed_omega(K: Array) -> float:
    """The bound 2/(1 + Λ) of Theorem 3.6, where Λ = tanh(Δ/4) is Birkhoff's ratio of K."""
    differences = np.log(K)[:, None] - np.log(K)
    return 2 / (1 + math.tanh(np.ptp(differences, axis=-1).max() / 4))


def chart(matrices: Problem, *, settings: Settings) -> pd.DataFrame:
    """How the runs on a stack of positive matrices K end, by relaxation, warm-up and ω.

    Each K is scaled to a sum of one, as the solution has. PD-OR's first step leaves the cone if a
    row sum exceeds ω/(m(ω − 1)), so a larger K would make it break down whatever ω is.
    """
    stack, omegas, budget = to_array(matrices), settings["omegas"], settings["budget"]
    if settings["normalised"]:
        stack = stack / stack.sum(axis=(1, 2), keepdims=True)
    best = theory.optimal_omega([theory.beta_squared(instances.matrix(K)) for K in stack])
    known = {"bound": np.median([guaranteed_omega(K) for K in stack]), "omega_opt": np.median(best)}
    cold = np.moveaxis(stack, 0, -1).copy()
    fixed = {f"{omega:.2f}": np.full(len(stack), omega) for omega in omegas} | {"optimal": best}
    warm, rows = cold.copy(), []
    with np.errstate(all="ignore"):
        errors = [
            diagonal.sweep(warm, "geodesic-or", np.ones(len(stack)))[0] for _ in range(WARMUP)
        ]
        starts = [(0, name, cold, omega) for name, omega in fixed.items()]
        starts += [(WARMUP, name, warm, omega) for name, omega in fixed.items()]
        starts.append((WARMUP, "adaptive", *_adaptive(warm.copy(), errors, budget)))
        P, omega = (np.concatenate([start[i] for start in starts], axis=-1) for i in (2, 3))
        for method in diagonal.STEPS:
            outcomes, _, drifts = (
                a.reshape(len(starts), -1) for a in diagonal.fates(P, method, omega, budget)
            )
            for (warmup, setting, *_), outcome, drift in zip(starts, outcomes, drifts, strict=True):
                row = {"method": method, "warmup": warmup, "setting": setting, "runs": len(stack)}
                row |= {name: (outcome == name).sum() for name in diagonal.OUTCOMES}
                provable = settings["proving"] and method == "geodesic-or"
                choice = setting if setting.isalpha() else Fraction(setting)
                row["proved"] = sum(
                    certify_cycle(K, choice, warmup=warmup) is not None
                    for K in (stack[outcome == "cycle"] if provable else [])
                )
                rows.append(row | {"drifting": (np.abs(drift) > 1e-4).sum()} | known)
    return pd.DataFrame(rows)


def _adaptive(P: Array, errors: list[Array], budget: int) -> tuple[Array, Array]:
    """Advance each run until `solve` would fix its ω, later on a plateau, and give that ω."""
    omega = np.ones(P.shape[-1])
    for run in range(len(omega)):
        relaxation = Relaxation("adaptive", WARMUP, True, "")
        own = [math.inf, *(error[run] for error in errors)]
        omega[run] = relaxation.next(WARMUP, own)
        while relaxation.undecided and own[-1] > diagonal.TOL and len(own) < budget:
            own.append(diagonal.sweep(P[..., run : run + 1], "geodesic-or", np.ones(1))[0][0])
            omega[run] = relaxation.next(len(own) - 1, own)
    return P, omega


STUDY = Study("chart", Settings, (TABLE,), _choose, _jobs)
