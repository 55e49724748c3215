"""The size of each instance, and what the theory says of it."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TypedDict

import pandas as pd

from ...rates import Rules, optimal_setting
from ...solver.problems import Frame, Problem
from ..settings import Subject
from ..study import Context, Job, Request, Schema, Study

TABLE = Schema(
    "problems",
    key=("instance",),
    text=("family", "note"),
    numbers=("k", "m", "n", "beta2", "omega_opt"),
)


class Settings(TypedDict):
    subjects: list[Subject]


def _choose(request: Request) -> Settings:
    return Settings(subjects=request.all_subjects)


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for subject in settings["subjects"]:
        yield context.job(TABLE, subject["instance"], partial(facts, rules=context.rules))


def facts(problem: Problem, *, rules: Rules) -> pd.DataFrame:
    """The row of one instance."""
    k, m, n = problem.shape
    beta2, note = rules.predict(problem)
    row = {
        "family": "frame" if isinstance(problem, Frame) else "stack",
        "k": k,
        "m": m,
        "n": n,
        "beta2": beta2,
        "omega_opt": optimal_setting(beta2).get("optimal", math.nan),
        "note": note,
    }
    return pd.DataFrame([row])


STUDY = Study("facts", Settings, (TABLE,), _choose, _jobs)
