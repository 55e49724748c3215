"""Does Geodesic-OR converge globally beyond Theorem 3.6? A map of where it does not."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import pandas as pd

from ... import instances, theory
from ...harness.methods.contender import Contender
from ...precise import certify_cycle
from ...solver import factors
from ...solver.blas import Array
from ...solver.methods import METHODS
from ...solver.problems import Problem, operator, to_array
from ...solver.relaxation import Relaxation
from .. import diagonal

SIZE, WARMUP = (4, 4), 10
DRAWN = {"3 × 3": 1.8, "4 × 4": None}  # examples of `certificates`, with None for the optimal ω
PROVED_SINCE = 3  # the version of the folder format; before it, K was not scaled either
SHOWN_SWEEPS, SETTLING = 120, 2000


def guaranteed_omega(K: Array) -> float:
    """The bound 2/(1 + Λ) of Theorem 3.6, where Λ = tanh(Δ/4) is Birkhoff's ratio of K."""
    differences = np.log(K)[:, None] - np.log(K)
    return 2 / (1 + math.tanh(np.ptp(differences, axis=-1).max() / 4))


def chart(matrices: Problem, omegas: Sequence[float], budget: int, version: int) -> pd.DataFrame:
    """How the runs on a stack of positive matrices K end, by relaxation, warm-up and ω.

    Each K is scaled to a sum of one, as the solution has. PD-OR's first step leaves the cone if a
    row sum exceeds ω/(m(ω − 1)), so a larger K would make it break down whatever ω is.
    """
    stack, proving = to_array(matrices), version >= PROVED_SINCE
    if proving:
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
                if proving:
                    cycling = stack[outcome == "cycle"] if method == "geodesic-or" else []
                    choice = setting if setting.isalpha() else Fraction(setting)
                    row["proved"] = sum(
                        certify_cycle(K, choice, warmup=warmup) is not None for K in cycling
                    )
                rows.append(row | {"drifting": (np.abs(drift) > 1e-4).sum()} | known)
    return pd.DataFrame(rows)


def _adaptive(P: Array, errors: list[Array], budget: int) -> tuple[Array, Array]:
    """Each run when `solve` would fix its ω, which is later on a plateau; and that ω."""
    omega = np.ones(P.shape[-1])
    for run in range(len(omega)):
        relaxation = Relaxation("adaptive", WARMUP, True, "")
        own = [math.inf, *(error[run] for error in errors)]
        omega[run] = relaxation.next(WARMUP, own)
        while relaxation.undecided and own[-1] > diagonal.TOL and len(own) < budget:
            own.append(diagonal.sweep(P[..., run : run + 1], "geodesic-or", np.ones(1))[0][0])
            omega[run] = relaxation.next(len(own) - 1, own)
    return P, omega


def _example(problem: Problem, omega: float | None) -> tuple[Array, float, float]:
    beta2 = theory.beta_squared(problem)
    return (to_array(problem) ** 2).sum(axis=0), beta2, omega or theory.optimal_omega(beta2)


def cycle(problem: Problem, omega: float | None) -> pd.DataFrame:
    """The fate of Geodesic-OR on one matrix, and of the safeguarded method."""
    K, beta2, omega = _example(problem, omega)
    (outcome,), (period,), (drift,) = diagonal.fates(
        K[..., None], "geodesic-or", np.array([omega]), SETTLING
    )
    safe = Contender.built_in("safe-geodesic-or").run(problem, omega=omega)
    row = {"beta2": beta2, "bound": guaranteed_omega(K), "omega": omega, "status": outcome}
    row |= {"period": period, "drift": drift, "multiplier": multiplier(K, omega, period)}
    return pd.DataFrame([row | {"safe_sweeps": safe.sweeps if safe.converged else math.inf}])


def multiplier(K: Array, omega: float, period: int) -> float:
    """The spectral radius of the Jacobian of `period` sweeps on the cycle, scale left out.

    A half sweep in logarithms, u ← (1 − ω) u − ω log(m K eᵛ), has the derivative −ω times a
    row-stochastic matrix by v. So the Jacobian is exact.
    """
    if not period:
        return math.nan
    (m, n), P = K.shape, K.copy()
    jacobian = np.eye(m + n)
    for sweep in range(SETTLING + period):
        for own, other, Q in (slice(m), slice(m, None), P), (slice(m, None), slice(m), P.T):
            sums = Q.sum(axis=1, keepdims=True)
            if sweep >= SETTLING:
                jacobian[own] = (1 - omega) * jacobian[own] - omega * (Q / sums) @ jacobian[other]
                jacobian[own] -= jacobian[own].mean(axis=0)
            Q *= (len(Q) * sums) ** -omega
    return float(np.abs(np.linalg.eigvals(jacobian)).max())


def paths(problem: Problem, omega: float | None) -> pd.DataFrame:
    """err by sweep from `solve` itself, with log X₁/X₂ and log Y₁/Y₂, which ignore the scale."""
    omega, tables = _example(problem, omega)[2], []
    for name in "geodesic-or", "safe-geodesic-or":
        method, points = METHODS[name](problem, *operator(problem).identity()), []
        for sweep in range(SHOWN_SWEEPS + 1):
            L, R = method.factors()
            X, Y = (np.log(factors.square(F).diagonal()) for F in (L, R))
            points.append((name, sweep, problem.error(L, R), X[0] - X[1], Y[0] - Y[1]))
            method.sweep(omega)
        tables.append(pd.DataFrame(points, columns=["method", "sweep", "error", "x", "y"]))
    return pd.concat(tables, ignore_index=True)
