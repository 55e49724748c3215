"""The time of a whole solve against n, up to frames on which the flops dominate."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TypedDict

import pandas as pd

from ...harness.measure.timing import take_turns
from ..study import Contender, Context, Job, Problem, Request, Study
from . import timing

# `verify` checks the sweeps and the statuses. How far below the tolerance a run ends is not drawn.
TABLE = replace(
    timing.TABLE, name="sizes", key=(*timing.TABLE.key, "n"), timed=(*timing.TABLE.timed, "error")
)


class Settings(TypedDict):
    """The values of n for each family, and the methods. The instances are made from the seed."""

    frames: list[int]
    hilberts: list[int]
    methods: list[str]


def _choose(request: Request) -> Settings | None:
    if request.instance:
        return None
    return Settings(
        frames=request.options["time-size.frames"],
        hilberts=request.options["time-size.hilberts"],
        methods=timing.methods_over_a_range(request),
    )


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    """Give each family a job in which all sizes take turns, so that a slow spell falls on all.

    Nothing is timed when verifying, so each size then has a job, whose instance can be perturbed.
    """
    contenders = tuple(c for c in context.contenders if c.name in settings["methods"])
    if not contenders:
        return
    runs = timing.rounds_for(contenders, context)
    families = {
        "frames": timing.races(settings["frames"], [], context.seed),
        "hilberts": timing.races([], settings["hilberts"], context.seed),
    }
    for name, races in families.items():
        if context.verifying:
            for race, problem in races:
                experiment = partial(timing.times, race=race, runs=runs)
                yield Job(TABLE, name, problem, experiment, contenders)
        else:
            yield Job(TABLE, name, list(races), partial(times, runs=runs), contenders)


def times(
    races: list[tuple[timing.Race, Problem]], *contenders: Contender, runs: int
) -> pd.DataFrame:
    """Time all methods on all instances in turns, and give a row for each run."""
    timers = [
        (race, timing.timer_for(contender, problem, race))
        for race, problem in races
        for contender in contenders
    ]
    take_turns([timer for _, timer in timers], runs)
    rows = [row for race, timer in timers for row in timing.rows_of(timer, race)]
    return pd.DataFrame(rows).drop(columns="work", errors="ignore")


STUDY = Study("sizes", Settings, (TABLE,), _choose, _jobs)
