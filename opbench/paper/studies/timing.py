"""The time of a whole solve, for every method at several sizes."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import zip_longest
from typing import TypedDict

import pandas as pd

from ... import instances
from ...harness.measure.timing import take_turns
from ...harness.measure.yardstick import Yardstick
from ...harness.methods.timers import ToleranceTimer
from ..settings import (
    DEFAULT_METHODS,
    FRAME,
    HILBERT,
    PAPER_LAG,
    PAPER_METHODS,
    Subject,
    vectors_for,
)
from ..study import Contender, Context, Job, Problem, Request, Schema, Study, omega_options

TABLE = Schema(
    "timing",
    key=("instance", "tol", "method"),
    text=("panel", "method", "status", "message"),
    flags=("compiled",),
    timed=("run", "time", "work", "waiting", "compiled", "message"),
    repeats=True,
    numbers=("tol", "n", "sweeps", "error", "run", "time", "work", "waiting"),
    optional=("compiled", "work"),
)
TOL = 1e-10
LOOSE_TOL = 1e-4  # the paper's relaxations stagnate above TOL on Hilbert instances
FRAMES = "Frames, k = 1.1 n"
HILBERTS = "Hilbert, k = 7"


class Race(TypedDict):
    """An instance and a tolerance, on which all methods take turns."""

    instance: str
    panel: str
    tol: float
    warmup: int
    lag: int


class Settings(TypedDict):
    races: list[Race]


def methods_over_a_range(request: Request) -> list[str]:
    """Choose the methods for a figure with many points on each line.

    They are the paper's, the user's own, and the two that reach the tolerance fastest.
    """
    if request.chose_methods:
        return request.methods
    shown = [*PAPER_METHODS, "stable-cholesky-or", "auto"]
    return [name for name in request.methods if name in shown or name not in DEFAULT_METHODS]


def races(frames: list[int], hilberts: list[int], seed: int) -> Iterator[tuple[Race, Problem]]:
    """The races on frames and Hilbert instances of some sizes n, each with its instance."""
    for n in frames:
        race = Race(
            instance=f"frame-{n}", panel=FRAMES, tol=TOL, warmup=FRAME["warmup"], lag=PAPER_LAG
        )
        yield race, instances.frame(n, vectors_for(n), seed)
    for n in hilberts:
        for tol in LOOSE_TOL, TOL:
            race = Race(
                instance=f"hilbert-{n}",
                panel=HILBERTS,
                tol=tol,
                warmup=HILBERT["warmup"],
                lag=PAPER_LAG,
            )
            yield race, instances.hilbert(n, 7, seed)


def race_on(subject: Subject, panel: str, tol: float) -> Race:
    """The race on a stored instance, with its own warm-up and lag."""
    name, warmup, lag = subject["instance"], subject["warmup"], subject["lag"]
    return Race(instance=name, panel=panel, tol=tol, warmup=warmup, lag=lag)


def timer_for(
    contender: Contender, problem: Problem, race: Race, omega: float | str = "adaptive"
) -> ToleranceTimer:
    """Make the timer of one method in a race."""
    options = omega_options(contender, omega, warmup=race["warmup"], lag=race["lag"])
    return ToleranceTimer(contender, problem, tol=race["tol"], **options)


def _choose(request: Request) -> Settings:
    if request.instance:
        (subject,) = request.subjects
        return Settings(races=[race_on(subject, request.instance, TOL)])
    sizes = ([10], [5]) if request.quick else ([10, 20, 50], [3, 5, 7])
    chosen = list(races(*sizes, request.seed))
    request.problems.update({race["instance"]: problem for race, problem in chosen})
    return Settings(races=[race for race, _ in chosen])


def rounds_for(contenders: Sequence[Contender], context: Context) -> int:
    """The number of rounds in which to time some methods."""
    return max(c.rounds_to_verify for c in contenders) if context.verifying else context.runs


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    if not context.contenders:
        return
    for race in settings["races"]:
        experiment = partial(times, race=race, runs=rounds_for(context.contenders, context))
        yield context.job(TABLE, race["instance"], experiment, *context.contenders, timed=True)


def times(problem: Problem, *contenders: Contender, race: Race, runs: int) -> pd.DataFrame:
    """Wall time and work, one row a run. A method that ever misses has neither."""
    timers = [timer_for(contender, problem, race) for contender in contenders]
    take_turns(timers, runs, yardstick=Yardstick(problem))
    return pd.DataFrame([row for timer in timers for row in rows_of(timer, race)])


def rows_of(timer: ToleranceTimer, race: Race) -> Iterator[dict[str, object]]:
    """Yield a row for each timed run, or else one row with no time."""
    outcome = timer.outcome
    samples = list(zip_longest(timer.wall, timer.work, fillvalue=math.nan))
    for run, (time, work) in enumerate(samples or [(math.nan, math.nan)]):
        yield {
            "panel": race["panel"],
            "tol": race["tol"],
            "n": timer.problem.shape[2],
            "method": timer.contender.name,
            "status": outcome.status,
            "sweeps": outcome.sweeps,
            "error": outcome.error,
            "compiled": outcome.compiled,
            "run": run,
            "time": time,
            "work": work,
            "waiting": timer.waiting,
            "message": outcome.message,
        }


STUDY = Study("timing", Settings, (TABLE,), _choose, _jobs)
