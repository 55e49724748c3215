"""The experiments of a report. Each takes one problem and gives one tidy table."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import Frame, theory
from ..harness import rates
from ..harness.measure.timing import take_turns
from ..harness.measure.yardstick import Yardstick
from ..harness.methods.contender import Contender, Outcome
from ..harness.methods.timers import RunTimer, ToleranceTimer
from ..rates import Fit
from ..solver.problems import Problem
from .settings import Race, Subject
from .studies import floors

RATE_TOL = 1e-13
RATE_SWEEPS = 1500


def _optimal(problem: Problem, version: int) -> dict[str, float]:
    """ω_opt, or nothing if β² = 1, of which the theorem is silent."""
    beta2 = rates.predicted(problem, version).beta2
    return {"optimal": theory.optimal_omega(beta2)} if beta2 < theory.NEARLY_ONE else {}


def facts(problem: Problem, *, version: int) -> pd.DataFrame:
    """The size of a problem, and what the theory says of it."""
    (k, m, n), (beta2, note) = problem.shape, rates.predicted(problem, version)
    row = {"family": "frame" if isinstance(problem, Frame) else "stack", "k": k, "m": m, "n": n}
    known = {"beta2": beta2, "omega_opt": _optimal(problem, version).get("optimal", math.nan)}
    return pd.DataFrame([row | known | ({"note": note} if version >= rates.JUDGED_SINCE else {})])


def convergence(
    problem: Problem, *contenders: Contender, subject: Subject, runs: int, version: int
) -> pd.DataFrame:
    """err against sweeps, and against the mean time of `runs` runs that take turns.

    A method is shown by its first run that ends early, or else by its median one. `predicted`
    falls at ρ(ω) from the end of the warm-up.
    """
    options = {"tol": 0, "max_iter": subject.sweeps, "warmup": subject.warmup, "target": RATE_TOL}
    for contender in contenders:
        contender.run(problem, tol=0, max_iter=3, target=RATE_TOL)
    timers = [RunTimer(partial(_recorded, c, problem, options)) for c in contenders]
    take_turns(timers, runs)
    tables = []
    for contender, timer in zip(contenders, timers, strict=True):
        outcomes = timer.outcomes
        early = [
            o for o in outcomes if o.sweeps < (1 if contender.traits.one_shot else subject.sweeps)
        ]
        outcome = early[0] if early else sorted(outcomes, key=lambda o: o.error)[runs // 2]
        errors, sweeps = outcome.history.error, np.arange(outcome.sweeps + 1)
        times = pd.DataFrame([o.history.time for o in outcomes if o.sweeps == outcome.sweeps])
        predicted = np.full(len(sweeps), np.nan)
        traits = contender.traits
        if traits.relaxed and traits.follows_rho and outcome.sweeps > subject.warmup:
            rho = theory.rho(outcome.omega, rates.predicted(problem, version).beta2)
            predicted[subject.warmup :] = errors[subject.warmup] * rho ** sweeps[: -subject.warmup]
        columns = {"method": contender.name, "sweep": sweeps, "error": errors}
        columns |= {"omega": outcome.history.omega, "predicted": predicted}
        columns |= {"time_mean": times.mean(), "time_std": times.std()}
        ended = outcome.status if early else "ran"
        tables.append(pd.DataFrame(columns | {"status": ended, "message": outcome.message}))
    return pd.concat(tables, ignore_index=True)


def _recorded(contender: Contender, problem: Problem, options: dict[str, Any]) -> Outcome:
    """A run with its history.

    Recording calls `factors()` after every sweep and counts one call. If a user's method puts off
    work until then, a run without a record shows how much, and that is spread over the sweeps.
    """
    outcome = contender.run(problem, record=True, **options)
    if contender.is_users and contender.traits.defers_factors and outcome.sweeps:
        overhead = Contender.built_in("osi").run(problem, tol=0, max_iter=0).seconds
        time = outcome.history.time
        hidden = contender.run(problem, **options).seconds - overhead - time[-1]
        if hidden > 0:
            time += np.linspace(0, hidden, len(time))
    return outcome


def omega_effect(
    problem: Problem, contender: Contender, *, subject: Subject, version: int
) -> pd.DataFrame:
    """err against sweeps for fixed, estimated and optimal ω, all after the same warm-up."""
    choices: dict[str, float | str] = {f"{omega:.1f}": omega for omega in subject.omegas}
    choices |= {"estimated": "adaptive"} | _optimal(problem, version)
    tables = []
    for setting, omega in choices.items():
        outcome = contender.run(
            problem, omega=omega, warmup=subject.warmup, tol=0, max_iter=subject.sweeps, record=True
        )
        errors = outcome.history.error
        columns = {"method": contender.name, "setting": setting, "omega": outcome.omega}
        tables.append(pd.DataFrame(columns | {"sweep": np.arange(len(errors)), "error": errors}))
    return pd.concat(tables, ignore_index=True)


def rate(
    problem: Problem, contender: Contender, *, subject: Subject, omega: float | None, version: int
) -> pd.DataFrame:
    """The observed rate beside ρ(ω), at a fixed ω or, for None, at ω_opt if there is one.

    A run that gives no rate in float64 is made again in higher precision, where that is possible.
    """
    beta2, warmup, rows = rates.predicted(problem, version).beta2, subject.warmup, []
    settings = _optimal(problem, version) if omega is None else {f"{omega:.2f}": omega}
    judged = version >= rates.JUDGED_SINCE
    for setting, value in settings.items():
        limits = {"warmup": warmup, "tol": RATE_TOL, "max_iter": RATE_SWEEPS}
        outcome = contender.run(problem, omega=value, record=True, **limits)
        fit, bits = rates.observed(outcome, warmup, beta2, version), floors.FLOAT64_BITS
        if fit.note and judged and floors.can_run(problem, contender):
            defective = rates.is_optimal(value, beta2)
            fit = floors.rate(problem, contender.name, value, warmup, defective)
            bits = floors.RATE_BITS
        rho = theory.rho(value, beta2)
        rows.append((contender.name, setting, value, rho, *fit, fit.observed - rho, bits))
    columns = ["method", "setting", "omega", "rho", *Fit._fields, "deviation", "bits"]
    return pd.DataFrame(rows, columns=columns).drop(columns=[] if judged else ["bits"])


def timing(problem: Problem, *contenders: Contender, case: Race, runs: int) -> pd.DataFrame:
    """Wall time and work of a whole solve, one row a run. A method that ever misses has neither."""
    timings = [ToleranceTimer(c, problem, tol=case.tol, warmup=case.warmup) for c in contenders]
    take_turns(timings, runs, yardstick=Yardstick(problem))
    rows = []
    for contender, timed in zip(contenders, timings, strict=True):
        outcome = timed.outcome
        row = {
            "panel": case.panel,
            "tol": case.tol,
            "n": problem.shape[2],
            "method": contender.name,
        }
        row |= {"status": outcome.status, "sweeps": outcome.sweeps, "error": outcome.error}
        row |= {"compiled": outcome.compiled}
        samples = list(zip(timed.wall, timed.work, strict=True)) or [(math.nan, math.nan)]
        for run, (time, work) in enumerate(samples):
            rows.append(row | {"run": run, "time": time, "work": work, "message": outcome.message})
    return pd.DataFrame(rows)
