"""The experiments of a report. Each takes one problem and gives one tidy table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from .. import Frame, theory
from ..harness.clock import race, to_tolerance
from ..harness.contenders import Contender
from ..harness.slopes import fit_rate
from ..solver.problems import Problem
from .settings import Race, Subject

RATE_TOL = 1e-13
RATE_SWEEPS = 1500

beta_squared = lru_cache(maxsize=4)(theory.beta_squared)


def _optimal(problem: Problem) -> dict[str, float]:
    """ω_opt, or nothing if the solution is not unique: then β² = 1 and the theorem is silent."""
    beta2 = beta_squared(problem)
    return {"optimal": theory.optimal_omega(beta2)} if beta2 < 1 - 1e-9 else {}


def facts(problem: Problem) -> pd.DataFrame:
    """The size of a problem, and what the theory says of it."""
    k, m, n = problem.shape
    best = _optimal(problem).get("optimal", math.nan)
    row = {"family": "frame" if isinstance(problem, Frame) else "stack", "k": k, "m": m, "n": n}
    return pd.DataFrame([row | {"beta2": beta_squared(problem), "omega_opt": best}])


def convergence(
    problem: Problem, subject: Subject, contenders: Sequence[Contender], runs: int
) -> pd.DataFrame:
    """err against sweeps, and against the mean time of `runs` runs that take turns.

    `predicted` falls at ρ(ω) from the end of the warm-up.
    """
    options = {"tol": 0, "max_iter": subject.sweeps, "warmup": subject.warmup, "record": True}
    for contender in contenders:
        contender.run(problem, tol=0, max_iter=3)
    rounds = [[contender.run(problem, **options) for contender in contenders] for _ in range(runs)]
    tables = []
    for contender, outcomes in zip(contenders, zip(*rounds, strict=True), strict=True):
        outcome = outcomes[0]
        errors, sweeps = outcome.history.error, np.arange(outcome.sweeps + 1)
        times = pd.DataFrame([o.history.time for o in outcomes if o.sweeps == outcome.sweeps])
        predicted = np.full(len(sweeps), np.nan)
        if contender.method.relaxed and outcome.sweeps > subject.warmup:
            rho = theory.rho(outcome.omega, beta_squared(problem))
            predicted[subject.warmup :] = errors[subject.warmup] * rho ** sweeps[: -subject.warmup]
        ended = outcome.status if outcome.sweeps < subject.sweeps else "ran"
        columns = {"method": contender.name, "sweep": sweeps, "error": errors}
        columns |= {"omega": outcome.history.omega, "predicted": predicted}
        columns |= {"time_mean": times.mean(), "time_std": times.std()}
        tables.append(pd.DataFrame(columns | {"status": ended, "message": outcome.message}))
    return pd.concat(tables, ignore_index=True)


def omega_effect(problem: Problem, subject: Subject, contender: Contender) -> pd.DataFrame:
    """err against sweeps for fixed, estimated and optimal ω, all after the same warm-up."""
    choices: dict[str, float | str] = {f"{omega:.1f}": omega for omega in subject.omegas}
    choices |= {"estimated": "adaptive"} | _optimal(problem)
    tables = []
    for setting, omega in choices.items():
        outcome = contender.run(
            problem, omega=omega, warmup=subject.warmup, tol=0, max_iter=subject.sweeps, record=True
        )
        errors = outcome.history.error
        columns = {"method": contender.name, "setting": setting, "omega": outcome.omega}
        tables.append(pd.DataFrame(columns | {"sweep": np.arange(len(errors)), "error": errors}))
    return pd.concat(tables, ignore_index=True)


def rates(
    problem: Problem, subject: Subject, contender: Contender, grid: Sequence[float]
) -> pd.DataFrame:
    """The observed rate beside ρ(ω), over a grid of ω and at ω_opt."""
    choices = {f"{omega:.2f}": omega for omega in grid}
    rows = []
    for setting, omega in (choices | _optimal(problem)).items():
        outcome = contender.run(
            problem,
            omega=omega,
            warmup=subject.warmup,
            tol=RATE_TOL,
            max_iter=RATE_SWEEPS,
            record=True,
        )
        fit, rho = fit_rate(outcome, subject.warmup), theory.rho(omega, beta_squared(problem))
        row = {"method": contender.name, "setting": setting, "omega": omega, "rho": rho}
        rows.append(row | fit._asdict() | {"deviation": fit.observed - rho})
    return pd.DataFrame(rows).sort_values("omega", ignore_index=True)


def timing(
    problem: Problem, case: Race, contenders: Sequence[Contender], runs: int
) -> pd.DataFrame:
    """Wall time of a whole solve, one row a run. A method that misses the tolerance has no time."""
    options = {"tol": case.tol, "warmup": case.warmup}
    pilots = {contender: contender.run(problem, **options) for contender in contenders}
    calls = {
        c.name: to_tolerance(c, problem, p, **options) for c, p in pilots.items() if p.converged
    }
    seconds = race(calls, runs) if runs else {}
    rows = []
    for contender, pilot in pilots.items():
        row = {
            "panel": case.panel,
            "tol": case.tol,
            "n": problem.shape[2],
            "method": contender.name,
        }
        row |= {"status": pilot.status, "sweeps": pilot.sweeps, "error": pilot.error}
        for run, time in enumerate(seconds.get(contender.name, [math.nan])):
            rows.append(row | {"run": run, "time": time, "message": pilot.message})
    return pd.DataFrame(rows)
