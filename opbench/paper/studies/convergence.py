"""err against sweeps and against time, as in the paper's Figures 1 and 3."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ... import theory
from ...harness.measure.timing import take_turns
from ...harness.methods.contender import Contender, Outcome
from ...harness.methods.timers import RunTimer
from ...solver.loop import TIMES_ONLY
from ..settings import OMITTED_BY_PAPER, PAPER_METHODS, RATE_TOL, STABLE_METHODS, Subject
from ..study import Context, Job, Problem, Request, Rules, Schema, Study

TABLE = Schema(
    "convergence",
    key=("instance", "method", "sweep"),
    text=("method", "status", "message"),
    timed=("time_mean", "time_std", "message"),
    numbers=("sweep", "error", "omega", "predicted", "time_mean", "time_std"),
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
        if drawn := [c for c in context.contenders if c.name in settings["methods"][name]]:
            experiment = partial(curves, subject=subject, runs=runs, rules=context.rules)
            yield context.job(TABLE, name, experiment, *drawn, timed=True)


def curves(
    problem: Problem, *contenders: Contender, subject: Subject, runs: int, rules: Rules
) -> pd.DataFrame:
    """err against sweeps, and against the mean time of `runs` runs that take turns.

    A method is shown by its first run that ends early, or else by its median one. `predicted`
    falls at ρ(ω) from the end of the warm-up.
    """
    length, warmup = subject["sweeps"], subject["warmup"]
    options = {"tol": 0, "max_iter": length, "warmup": warmup, "target": RATE_TOL}
    timers = [_timer(contender, problem, options) for contender in contenders]
    take_turns(timers, runs)
    tables = []
    for contender, timer in zip(contenders, timers, strict=True):
        traits, outcomes = contender.traits, timer.outcomes
        early = [run for run in outcomes if run.sweeps < (1 if traits.one_shot else length)]
        outcome = early[0] if early else sorted(outcomes, key=lambda run: run.error)[runs // 2]
        errors, sweeps = outcome.history.error, np.arange(outcome.sweeps + 1)
        times = pd.DataFrame([run.history.time for run in outcomes if run.sweeps == outcome.sweeps])
        predicted = np.full(len(sweeps), np.nan)
        if traits.relaxed and traits.follows_rho and outcome.sweeps > warmup:
            rho = theory.rho(outcome.omega, rules.predict(problem).beta2)
            predicted[warmup:] = errors[warmup] * rho ** (sweeps[warmup:] - warmup)
        columns = {
            "method": contender.name,
            "sweep": sweeps,
            "error": errors,
            "omega": outcome.history.omega,
            "predicted": predicted,
            "time_mean": times.mean(),
            "time_std": times.std(),
            "status": outcome.status if early else "ran",
            "message": outcome.message,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _timer(contender: Contender, problem: Problem, options: dict[str, Any]) -> RunTimer:
    """Warm a method up, and make its timer.

    Our methods repeat exactly, so their err is measured only in the warm-up run.
    """
    if contender.is_users:
        contender.run(problem, **options | {"max_iter": 3})
        return RunTimer(partial(_recorded, contender, problem, options))
    measured = contender.run(problem, record=True, **options)

    def repeat() -> Outcome:
        run = contender.run(problem, record=TIMES_ONLY, **options)
        whole = run.sweeps == measured.sweeps
        return (
            replace(run, history=replace(run.history, error=measured.history.error))
            if whole
            else run
        )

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
