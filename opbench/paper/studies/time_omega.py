"""The time of a whole solve against ω, and the time that ρ(ω) predicts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.optimize import nnls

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
    races = []
    for subject in request.subjects:
        name = subject["instance"]
        tolerances = [timing.LOOSE_TOL, timing.TOL] if name == "hilbert" else [timing.TOL]
        panel = request.instance or name.capitalize()
        races += [timing.race_on(subject, panel, tol) for tol in tolerances]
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
    beta2 = rules.predict(problem).beta2
    choices: dict[str, float | str] = {omega_text(omega): omega for omega in omegas}
    choices |= optimal_setting(beta2) | {"adaptive": "adaptive"}
    timers = []
    for contender in contenders:
        own_choices = choices if contender.traits.relaxed else {"none": "adaptive"}
        for setting, omega in own_choices.items():
            timers.append((setting, omega, timing.timer_for(contender, problem, race, omega)))
    take_turns([timer for *_, timer in timers], runs)

    rows = []
    for setting, given, timer in timers:
        # A run that ends within the warm-up never gets to a fixed ω, which is still its setting.
        used = timer.outcome.omega if isinstance(given, str) else given
        predicted = _predicted_sweeps(timer, race, omega=used, beta2=beta2)
        about = {"setting": setting, "omega": used, "predicted_sweeps": predicted}
        rows += [row | about for row in timing.rows_of(timer, race)]
    table = pd.DataFrame(rows).drop(columns="work")
    by_method = table.groupby("method", sort=False)
    return table.assign(predicted=pd.concat([_predicted_time(own) for _, own in by_method]))


def _predicted_sweeps(
    timer: ToleranceTimer, race: timing.Race, *, omega: float, beta2: float
) -> float:
    """The sweeps of a run whose err falls at the predicted rate from the end of its warm-up."""
    errors, warmup = timer.first_run.history.error, race["warmup"]
    if not (timer.contender.traits.relaxed and timer.outcome.converged and len(errors) > warmup):
        return math.nan
    rate = timer.contender.predicted_rate(replace(timer.first_run, omega=omega), beta2)
    if not 0 < rate < 1:
        return math.nan
    return warmup + max(math.log(race["tol"] / errors[warmup]) / math.log(rate), 0)


def _predicted_time(runs: pd.DataFrame) -> pd.Series:
    """Turn predicted sweeps into time, by a line through one method's measured sweeps and times."""
    timed = runs.dropna(subset="time")
    if timed.empty:
        return runs["time"]
    # Each equation is divided by its time, so that the fit is one of relative errors.
    design = np.column_stack([np.ones(len(timed)), timed["sweeps"]]) / timed[["time"]].to_numpy()
    (call, sweep), _ = nnls(design, np.ones(len(timed)))
    return call + sweep * runs["predicted_sweeps"]


STUDY = Study("time_omega", Settings, (TABLE,), _choose, _jobs)
