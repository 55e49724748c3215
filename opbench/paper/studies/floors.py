"""The err at which each method stagnates, by precision and condition number."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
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
# The relaxations take an ω near the Hilbert instances' optimal one, after the paper's warm-up.
FLOOR_OMEGA = 1.15
FLOOR_WARMUP = 5
# A run ends once err has had no new low for so many sweeps, whose median is the floor.
FLOOR_SWEEPS = 7
MOST_SWEEPS = 400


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
    relaxation = Relaxation(omega, FLOOR_WARMUP, relaxed=True, name=contender.name)
    try:
        level = _level(each_error(problem, contender.name, bits, relaxation))
        status = "max_iter" if np.isnan(level) else "stagnated"
    except LinAlgError:
        level, status = np.nan, "breakdown"
    eps = 2.0 ** (1 - bits)
    row = {
        "method": contender.name,
        "bits": bits,
        "status": status,
        "floor": level,
        "condition": np.linalg.cond(to_array(problem)[0]),
        "lost": level / eps,
    }
    return pd.DataFrame([row])


def _level(run: Iterator[float]) -> float:
    """Follow a run until its err stops falling, and give that err; or NaN if it never does."""
    errors = []
    for done, error in enumerate(islice(run, MOST_SWEEPS)):
        errors.append(error)
        if done - np.argmin(errors) >= FLOOR_SWEEPS:
            return float(np.median(errors[-FLOOR_SWEEPS:]))
    return np.nan


STUDY = Study("floors", Settings, (TABLE,), _choose, _jobs)
