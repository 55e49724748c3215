"""The time of a whole solve, for every method at several sizes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TypedDict

import pandas as pd

from ... import instances
from ...harness.measure.timing import take_turns
from ...harness.measure.yardstick import Yardstick
from ...harness.methods.contender import Contender
from ...harness.methods.timers import ToleranceTimer
from ...harness.run.jobs import Job
from ...solver.problems import Problem
from ...storage.tables import Schema
from ..settings import (
    FRAME,
    HILBERT,
    OWN,
)
from ..study import Context, Request, Study

TABLE = Schema(
    "timing",
    key=("instance", "tol", "method"),
    text=("instance", "panel", "method", "status", "message"),
    flags=("compiled",),
    timed=("run", "time", "work", "compiled", "message"),
    repeats=True,
)
TOL = 1e-10
LOOSE_TOL = 1e-4  # the paper's relaxations stagnate above TOL on Hilbert instances
FRAMES, HILBERTS = "Frames, k = 1.1 n", "Hilbert, k = 7"


class Race(TypedDict):
    """An instance and a tolerance, on which all methods take turns."""

    instance: str
    panel: str
    tol: float
    warmup: int


class Settings(TypedDict):
    races: list[Race]


def hilbert_instances(request: Request) -> list[str]:
    """Store the Hilbert instances of all sizes, and return their names."""
    sizes = [3, 5] if request.quick else [3, 4, 5, 6, 7]
    problems = {f"hilbert-{n}": instances.hilbert(n, 7, request.seed) for n in sizes}
    request.problems.update(problems)
    return list(problems)


def _choose(request: Request) -> Settings:
    if request.instance:
        return Settings(races=[Race(instance=OWN, panel=request.instance, tol=TOL, warmup=10)])
    races = []
    for n in [10, 30] if request.quick else [10, 20, 50, 100]:
        request.problems[f"frame-{n}"] = instances.frame(n, n + n // 10, request.seed)
        races.append(Race(instance=f"frame-{n}", panel=FRAMES, tol=TOL, warmup=FRAME["warmup"]))
    races += [
        Race(instance=name, panel=HILBERTS, tol=tol, warmup=HILBERT["warmup"])
        for name in hilbert_instances(request)
        for tol in (LOOSE_TOL, TOL)
    ]
    return Settings(races=races)


def rounds_for(contenders: Sequence[Contender], context: Context) -> int:
    """How often to time them."""
    return max(c.rounds_to_verify for c in contenders) if context.verifying else context.runs


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for race in settings["races"] if context.contenders else []:
        experiment = partial(times, race=race, runs=rounds_for(context.contenders, context))
        yield context.job(TABLE, race["instance"], experiment, *context.contenders, timed=True)


def times(problem: Problem, *contenders: Contender, race: Race, runs: int) -> pd.DataFrame:
    """Wall time and work, one row a run. A method that ever misses has neither."""
    timers = [
        ToleranceTimer(c, problem, tol=race["tol"], warmup=race["warmup"]) for c in contenders
    ]
    take_turns(timers, runs, yardstick=Yardstick(problem))
    about = {"panel": race["panel"], "tol": race["tol"], "n": problem.shape[2]}
    return pd.DataFrame([about | row for timer in timers for row in rows_of(timer)])


def rows_of(timer: ToleranceTimer) -> Iterator[dict[str, object]]:
    """One for each timed run, or else one with no time."""
    outcome = timer.outcome
    samples = list(zip(timer.wall, timer.work, strict=True)) or [(math.nan, math.nan)]
    for run, (time, work) in enumerate(samples):
        yield {
            "method": timer.contender.name,
            "status": outcome.status,
            "sweeps": outcome.sweeps,
            "error": outcome.error,
            "compiled": outcome.compiled,
            "run": run,
            "time": time,
            "work": work,
            "message": outcome.message,
        }


STUDY = Study("timing", (TABLE,), _choose, _jobs)
