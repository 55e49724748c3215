"""The err at which each method stagnates, by precision and condition number."""

from collections.abc import Iterator
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.linalg import LinAlgError

from ... import instances
from ...precise.runs import SUPPORTED, each_error
from ...solver.problems import Problem, to_array
from ...solver.relaxation import Relaxation
from ..study import Contender, Context, Job, Request, Schema, Study

TABLE = Schema(
    "floors",
    key=("instance", "method", "bits"),
    text=("method", "status"),
    numbers=("bits", "floor", "condition", "lost"),
)
BITS = 72  # enough for the square of every Hilbert instance's condition number
# Runs for a floor take an ω near the Hilbert instances' optimal one, after the paper's warm-up.
# They end once err has had no new low for FLOOR_SWEEPS, whose median is the floor.
FLOOR_OMEGA, FLOOR_WARMUP, FLOOR_SWEEPS, MOST_SWEEPS = 1.15, 5, 7, 400


class Settings(TypedDict):
    """The lengths of the mantissa for each instance."""

    bits: dict[str, list[int]]


def _choose(request: Request) -> Settings | None:
    if request.instance:
        return None
    sizes = [3, 5] if request.quick else [3, 4, 5, 6, 7]
    problems = {f"hilbert-{n}": instances.hilbert(n, 7, request.seed) for n in sizes}
    request.problems.update(problems)
    bits = {name: [BITS] for name in problems}
    bits["hilbert-5"] = [48, BITS] if request.quick else [24, 44, 53, BITS, 113]
    return Settings(bits=bits)


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for name, lengths in settings["bits"].items():
        for contender in (c for c in context.contenders if c.source in SUPPORTED):
            for bits in lengths:
                yield context.job(TABLE, name, partial(floor, bits=bits), contender)


def floor(problem: Problem, contender: Contender, *, bits: int) -> pd.DataFrame:
    """The err at which a method stagnates on a stack; NaN if it breaks down or never does."""
    omega = FLOOR_OMEGA if contender.traits.relaxed else 1
    errors, level, status = [], np.nan, "max_iter"
    try:
        run = each_error(problem, contender.name, bits, Relaxation(omega, FLOOR_WARMUP, True, ""))
        for done in range(MOST_SWEEPS):
            errors.append(next(run))
            if done - np.argmin(errors) >= FLOOR_SWEEPS:
                level, status = np.median(errors[-FLOOR_SWEEPS:]), "stagnated"
                break
    except LinAlgError:
        status = "breakdown"
    row = {"method": contender.name, "bits": bits, "status": status, "floor": level}
    row |= {"condition": np.linalg.cond(to_array(problem)[0]), "lost": level * 2.0 ** (bits - 1)}
    return pd.DataFrame([row])


STUDY = Study("floors", Settings, (TABLE,), _choose, _jobs)
