"""err against sweeps and against time, as in the paper's Figures 1 and 3."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ...harness.measure.timing import take_turns
from ...harness.methods.contender import Contender, Outcome
from ...harness.methods.timers import RunTimer
from ...solver.blas import Array
from ...solver.loop import TIMES_ONLY
from ..settings import OMITTED_BY_PAPER, PAPER_METHODS, RATE_TOL, STABLE_METHODS, Subject
from ..study import Context, Job, Problem, Request, Rules, Schema, Study, omega_options

TABLE = Schema(
    "convergence",
    key=("instance", "method", "sweep"),
    text=("method", "status", "message"),
    timed=("time_mean", "time_std", "waiting", "message"),
    numbers=("sweep", "error", "omega", "predicted", "own_rho", "time_mean", "time_std", "waiting"),
)


class Settings(TypedDict):
    """The instances, the `methods` to run on each, and those to draw in each of the `figures`."""

    subjects: list[Subject]
    methods: dict[str, list[str]]
    figures: dict[str, list[str]]


def main_methods(request: Request) -> list[str]:
    """The paper's figures keep to its methods and the user's own, unless others were chosen."""
    if request.instance or request.chose_methods:
        return request.methods
    return [m for m in request.methods if m not in STABLE_METHODS + OMITTED_BY_PAPER]


def _choose(request: Request) -> Settings:
    figures = {subject["instance"]: main_methods(request) for subject in request.subjects}
    methods = dict(figures)
    if "hilbert" in figures and set(request.methods) & set(STABLE_METHODS):
        stable = [m for m in request.methods if m not in PAPER_METHODS[1:] + OMITTED_BY_PAPER]
        figures["hilbert-stable"] = stable
        methods["hilbert"] = [m for m in request.methods if m in figures["hilbert"] + stable]
    return Settings(subjects=request.subjects, methods=methods, figures=figures)


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    runs = 1 if context.verifying else context.runs
    for subject in settings["subjects"]:
        name = subject["instance"]
        drawn = [c for c in context.contenders if c.name in settings["methods"][name]]
        if drawn:
            experiment = partial(curves, subject=subject, runs=runs, rules=context.rules)
            yield context.job(TABLE, name, experiment, *drawn, timed=True)


def curves(
    problem: Problem, *contenders: Contender, subject: Subject, runs: int, rules: Rules
) -> pd.DataFrame:
    """err against sweeps, and against the mean time of `runs` runs that take turns."""
    timers = [_timer(contender, problem, subject) for contender in contenders]
    take_turns(timers, runs)
    tables = [
        _curve(problem, contender, timer, subject, rules)
        for contender, timer in zip(contenders, timers, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def _curve(
    problem: Problem, contender: Contender, timer: RunTimer, subject: Subject, rules: Rules
) -> pd.DataFrame:
    """The rows of one method: those of its first run that ends early, or else of its median one."""
    outcomes = timer.outcomes
    full_length = 1 if contender.traits.one_shot else subject["sweeps"]
    early = [run for run in outcomes if run.sweeps < full_length]
    median = sorted(outcomes, key=lambda run: run.error)[len(outcomes) // 2]
    shown = early[0] if early else median
    times = pd.DataFrame([run.history.time for run in outcomes if run.sweeps == shown.sweeps])
    columns = {
        "method": contender.name,
        "sweep": np.arange(shown.sweeps + 1),
        "error": shown.history.error,
        "omega": shown.history.omega,
        "predicted": _predicted(problem, contender, shown, subject["warmup"], rules),
        "own_rho": shown.diagnostics.get("rho", math.nan),
        "time_mean": times.mean(),
        "time_std": times.std(),
        "waiting": timer.waiting,
        "status": shown.status if early else "ran",
        "message": shown.message,
    }
    return pd.DataFrame(columns)


def _predicted(
    problem: Problem, contender: Contender, run: Outcome, warmup: int, rules: Rules
) -> Array:
    """err as it would fall at the predicted rate from the end of the warm-up, or NaNs."""
    predicted = np.full(run.sweeps + 1, np.nan)
    claims_a_rate = contender.traits.relaxed and contender.traits.follows_rho
    if run.sweeps > warmup and (claims_a_rate or (contender.is_users and tells_its_own(run))):
        rate = contender.predicted_rate(run, rules.predict(problem).beta2)
        if math.isfinite(rate):
            predicted[warmup:] = run.history.error[warmup] * rate ** np.arange(
                len(predicted) - warmup
            )
    return predicted


def tells_its_own(run: Outcome) -> bool:
    """Whether the method of a recorded run gives an ω or a rate of its own."""
    return "omega" in run.diagnostics or "rho" in run.diagnostics


def _timer(contender: Contender, problem: Problem, subject: Subject) -> RunTimer:
    """Warm a method up, and make its timer.

    Our methods repeat exactly, so their err is measured only in the warm-up run.
    """
    options = omega_options(contender, "adaptive", warmup=subject["warmup"], lag=subject["lag"])
    options |= {"tol": 0, "max_iter": subject["sweeps"], "target": RATE_TOL}
    if contender.is_users:
        contender.run(problem, **options | {"max_iter": 3})
        return RunTimer(partial(_recorded, contender, problem, options))
    measured = contender.run(problem, record=True, **options)

    def repeat() -> Outcome:
        run = contender.run(problem, record=TIMES_ONLY, **options)
        if run.sweeps != measured.sweeps:
            return run
        return replace(run, history=replace(run.history, error=measured.history.error))

    return RunTimer(repeat)


def _recorded(contender: Contender, problem: Problem, options: dict[str, Any]) -> Outcome:
    """A run with its history.

    Recording calls `factors()` after every sweep and counts one call. If a user's method puts off
    work until then, a run without a record shows how much, and that is spread over the sweeps.
    """
    outcome = contender.run(problem, record=True, **options)
    if contender.traits.defers_factors and outcome.sweeps:
        overhead = Contender.built_in("osi").run(problem, tol=0, max_iter=0).seconds
        time = outcome.history.time
        hidden = contender.run(problem, **options).seconds - overhead - time[-1]
        if hidden > 0:
            time += np.linspace(0, hidden, len(time))
    return outcome


STUDY = Study("convergence", Settings, (TABLE,), _choose, _jobs)
