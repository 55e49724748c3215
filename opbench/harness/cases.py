"""One row of a sweep: an instance with one method and one ω."""

from __future__ import annotations

import math
import statistics
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import theory
from ..solver.problems import Problem
from . import rates
from .environment import DIGEST_LENGTH, digest
from .measure import curves
from .measure.timing import SAMPLE, take_turns
from .measure.yardstick import Yardstick
from .methods.contender import FAULTS, Contender
from .methods.identity import Identity
from .methods.timers import ToleranceTimer
from .run.jobs import Job

UNTUNED = ("adaptive", "none")  # the settings of ω that a method finds by itself, or lacks
KEY = ["instance", "method", "setting"]
COLUMNS = [
    *KEY, "group", "family", "k", "m", "n", "seed", "status", "sweeps", "error", "omega", "slope",
    "beta2", "rho", "time", "work", "work_q25", "work_q75", "parallel", "compiled", "one_shot",
    "message", "note",
    "tol", "max_iter", "warmup", "repeats", "timeout", "input", "code", "version", "environment",
]  # fmt: skip
PARAMETER, OWN = "param_", "own_"  # begin the names of further columns


class Case(NamedTuple):
    """All that makes a row. `input` is a hash of the instance.

    `code` is a hash of opbench and the method's class, and then of any parameters that are code.
    `version` is that of the folder format whose rules made the row.
    """

    instance: str
    method: Identity
    setting: str
    group: str
    family: str
    seed: int | None
    tol: float
    max_iter: int
    warmup: int
    repeats: int
    input: str
    code: str
    version: int

    @classmethod
    def of(cls, row: dict[str, Any]) -> Case:
        """The case that made a stored row."""
        seed = None if pd.isna(row["seed"]) else int(row["seed"])
        return cls(*(row[name] for name in cls._fields))._replace(
            seed=seed, method=Identity.parse(row["method"])
        )

    @property
    def key(self) -> tuple[str, str, str]:
        return self.instance, str(self.method), self.setting

    @property
    def class_code(self) -> str:
        """The part of `code` that all points of a grid share."""
        return self.code[:DIGEST_LENGTH]

    @property
    def cells(self) -> dict[str, Any]:
        """As a table has it."""
        return self._asdict() | {"method": str(self.method)}

    @property
    def digest(self) -> str:
        return digest(repr([str(field) for field in self]).encode("utf-8", "replace"))

    def job(self, problem: Problem, contender: Contender, timed: bool = True) -> Job:
        return Job("results", self.instance, problem, partial(_row, self, timed), (contender,))


def _row(case: Case, timed: bool, problem: Problem, contender: Contender) -> pd.DataFrame:
    omega = "adaptive" if case.setting in UNTUNED else float(case.setting)
    limits = {"tol": case.tol, "max_iter": case.max_iter, "warmup": case.warmup}
    try:
        beta2, note = rates.predicted(problem, case.version)
    except ValueError:  # no solution to linearise at, or Lanczos gave up
        beta2, note = math.nan, ""
    timing = ToleranceTimer(contender, problem, omega=omega, **limits)
    # A user's method needs one repeat in any case, to show that its runs are independent.
    take_turns(
        [timing],
        case.repeats if timed else contender.is_users,
        yardstick=Yardstick(problem),
        extend=timed,
    )
    outcome, traits = timing.outcome, contender.traits
    claimed = traits.follows_rho and math.isfinite(beta2 + outcome.omega)
    fit = rates.observed(timing.first_run, case.warmup * traits.relaxed, beta2, case.version)
    low, work, high = np.percentile(timing.work or [math.nan], [25, 50, 75])
    seconds, first_run = statistics.median(timing.wall or [math.nan]), timing.first_run
    ends = seconds, work
    if timed and first_run.sweeps and not timing.work:  # a run that missed was not timed again
        own = first_run.history.time[-1]
        ends = own, own * first_run.used / first_run.seconds / Yardstick(problem)(SAMPLE)
    row = case.cells | dict(zip("kmn", problem.shape, strict=True)) | {
        "status": outcome.status, "sweeps": outcome.sweeps, "error": outcome.error,
        "omega": outcome.omega, "beta2": beta2, "message": outcome.message,
        "slope": fit.observed, "note": note,
        "rho": theory.rho(outcome.omega, beta2) if claimed else math.nan,
        "time": seconds, "work": work, "work_q25": low, "work_q75": high,
        "compiled": first_run.compiled, "one_shot": traits.one_shot,
        "curve": "" if outcome.status in FAULTS else curves.encode(first_run.history, *ends),
        "timeout": contender.timeout, "seed": math.nan if case.seed is None else case.seed,
    }  # fmt: skip
    row |= {PARAMETER + name: value for name, value in contender.cells.items()}
    row |= {OWN + name: value for name, value in first_run.diagnostics.items()}
    return pd.DataFrame([row]).drop(columns="instance")
