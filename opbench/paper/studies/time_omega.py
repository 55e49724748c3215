"""The time of a whole solve against ω, and the time that ρ(ω) predicts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from ... import theory
from ...harness.measure.timing import take_turns
from ...harness.methods.timers import ToleranceTimer
from ...rates import Rules, optimal_setting
from ..settings import omega_text
from ..study import Contender, Context, Job, Problem, Request, Study
from . import timing

TABLE = replace(
    timing.TABLE,
    name="time_omega",
    key=(*timing.TABLE.key, "setting"),
    text=(*timing.TABLE.text, "setting"),
    numbers=(*timing.TABLE.numbers, "omega", "predicted_sweeps", "predicted"),
    timed=(*timing.TABLE.timed, "predicted"),
)


class Settings(TypedDict):
    races: list[timing.Race]
    omegas: list[float]
    methods: list[str]


def _choose(request: Request) -> Settings:
    races = [
        timing.Race(
            instance=subject["instance"],
            panel=request.instance or subject["instance"].capitalize(),
            tol=tol,
            warmup=subject["warmup"],
        )
        for subject in request.subjects
        for tol in (
            [timing.LOOSE_TOL, timing.TOL] if subject["instance"] == "hilbert" else [timing.TOL]
        )
    ]
    omegas = request.options["time-omega.omegas"]
    return Settings(races=races, omegas=omegas, methods=timing.methods_over_a_range(request))


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    relaxed = [c for c in context.contenders if c.traits.relaxed and c.name in settings["methods"]]
    contenders = [Contender.built_in("osi"), *relaxed]
    runs = timing.rounds_for(contenders, context)
    for race in settings["races"]:
        experiment = partial(
            times, race=race, omegas=settings["omegas"], runs=runs, rules=context.rules
        )
        yield context.job(TABLE, race["instance"], experiment, *contenders, timed=True)


def times(
    problem: Problem,
    *contenders: Contender,
    race: timing.Race,
    omegas: list[float],
    runs: int,
    rules: Rules,
) -> pd.DataFrame:
    """Time all methods at all values of ω in turns, and give a row for each run."""
    beta2, limits = rules.predict(problem).beta2, {"tol": race["tol"], "warmup": race["warmup"]}
    choices: dict[str, float | str] = {omega_text(omega): omega for omega in omegas}
    choices |= optimal_setting(beta2) | {"adaptive": "adaptive"}
    timers = [
        (setting, ToleranceTimer(contender, problem, omega=omega, **limits))
        for contender in contenders
        for setting, omega in (
            choices if contender.traits.relaxed else {"none": "adaptive"}
        ).items()
    ]
    take_turns([timer for _, timer in timers], runs)
    tables = []
    for setting, timer in timers:
        # A run that ends within the warm-up never gets to its ω.
        omega = value if isinstance(value := choices.get(setting), float) else timer.outcome.omega
        about = {"setting": setting, "omega": omega}
        about["predicted_sweeps"] = _predicted_sweeps(timer, race, omega=omega, beta2=beta2)
        tables += [row | about for row in timing.rows_of(timer, race)]
    table = pd.DataFrame(tables).drop(columns="work")
    by_method = table.groupby("method", sort=False)
    return table.assign(predicted=pd.concat([_predicted_time(own) for _, own in by_method]))


def _predicted_sweeps(
    timer: ToleranceTimer, race: timing.Race, *, omega: float, beta2: float
) -> float:
    errors, warmup, traits = timer.first_run.history.error, race["warmup"], timer.contender.traits
    if not (
        traits.relaxed and traits.follows_rho and timer.outcome.converged and len(errors) > warmup
    ):
        return math.nan
    if not 0 < (rho := theory.rho(omega, beta2)) < 1:
        return math.nan
    return warmup + max(math.log(race["tol"] / errors[warmup]) / math.log(rho), 0)


def _predicted_time(runs: pd.DataFrame) -> pd.Series:
    """Turn predicted sweeps into time, by a line through one method's measured sweeps and times."""
    timed = runs.dropna(subset="time")
    if timed.empty:
        return runs["time"]
    design = np.column_stack([np.ones(len(timed)), timed["sweeps"]]) / timed[["time"]].to_numpy()
    (call, sweep), _ = nnls(design, np.ones(len(timed)))
    return call + sweep * runs["predicted_sweeps"]


STUDY = Study("time_omega", Settings, (TABLE,), _choose, _jobs)
