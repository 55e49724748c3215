"""One row of a sweep: an instance with one method and one ω."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypedDict, get_type_hints

import numpy as np
import pandas as pd

from .. import theory
from ..rates import optimal_setting
from ..solver.problems import Problem
from ..storage import legacy
from ..storage.manifest import DIGEST_LENGTH, digest
from ..storage.tables import Schema
from .measure import curves
from .measure.timing import SAMPLE, take_turns
from .measure.yardstick import Yardstick
from .methods.contender import FAULTS, Contender, Outcome
from .methods.identity import Identity
from .methods.timers import ToleranceTimer
from .run.jobs import Job

UNTUNED = ("adaptive", "none")  # the settings of ω that a method finds by itself, or lacks
PARAMETER, OWN = "param_", "own_"  # begin the names of further columns
NO_OPTIMUM = "this instance has no optimal ω, as its β² is 1 or could not be computed"


class Row(TypedDict, total=False):
    """The fixed columns of results.csv, in its order, and the curve, which is stored apart."""

    instance: str
    method: str
    setting: str
    group: str
    family: str
    k: int
    m: int
    n: int
    seed: float
    status: str
    sweeps: int
    error: float
    omega: float
    slope: float
    beta2: float
    rho: float
    time: float
    work: float
    work_q25: float
    work_q75: float
    parallel: bool
    compiled: bool
    one_shot: bool
    message: str
    note: str
    tol: float
    max_iter: int
    warmup: int
    repeats: int
    timeout: float
    input: str
    code: str
    version: int
    environment: str
    curve: str


COLUMNS = [name for name in Row.__annotations__ if name != "curve"]
KEY = ["instance", "method", "setting", "warmup"]
_HINTS = get_type_hints(Row)
# The columns that `load` adds.
_JOINED = ("folder", "label", "latex", "latex_for", "color", "marker")
RESULTS = Schema(
    "results",
    key=tuple(KEY),
    text=(*(name for name, kind in _HINTS.items() if kind is str), *_JOINED),
    flags=tuple(name for name, kind in _HINTS.items() if kind is bool),
    numbers=tuple(name for name, kind in _HINTS.items() if kind in (int, float)),
    optional=("curve", *_JOINED),
    timed=(
        *("time", "work", "work_q25", "work_q75", "curve", "message"),
        *("parallel", "timeout", "environment", "compiled", "one_shot"),
    ),
    further=(PARAMETER, OWN),
)
SUPERSEDED = replace(RESULTS, name="superseded")
CURVES = Schema("curves", text=("case", "curve"))


class Case(NamedTuple):
    """A case of a sweep: all that determines its row. `input` is a hash of the instance.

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
    def of(cls, row: Mapping[str, Any]) -> "Case":
        """The case that made a stored row."""
        seed = None if pd.isna(row["seed"]) else int(row["seed"])
        return cls(*(row[name] for name in cls._fields))._replace(
            seed=seed, method=Identity.parse(row["method"])
        )

    @property
    def key(self) -> tuple[str, str, str, int]:
        return self.instance, str(self.method), self.setting, self.warmup

    @property
    def class_code(self) -> str:
        """The part of `code` that all points of a grid share."""
        return self.code[:DIGEST_LENGTH]

    @property
    def cells(self) -> dict[str, Any]:
        """The case as the cells of a row."""
        return self._asdict() | {"method": str(self.method)}

    @property
    def digest(self) -> str:
        return digest(repr([str(field) for field in self]).encode("utf-8", "replace"))

    def job(self, problem: Problem, contender: Contender, *, timed: bool = True) -> Job:
        experiment = partial(_row, case=self, timed=timed)
        return Job(RESULTS, self.instance, problem, experiment, contenders=(contender,))


PLAN = replace(RESULTS, name="plan", optional=tuple({*_HINTS, *_JOINED} - {*Case._fields}))


def _row(problem: Problem, contender: Contender, *, case: Case, timed: bool) -> pd.DataFrame:
    rules, traits = legacy.rules(case.version), contender.traits
    try:
        beta2, note = rules.predict(problem)
    except ValueError:  # no solution to linearise at, or Lanczos gave up
        beta2, note = math.nan, ""
    named = dict.fromkeys(UNTUNED, "adaptive") | optimal_setting(beta2)
    if case.setting == "optimal" and case.setting not in named:
        contender = replace(contender, lost=Outcome("failed", message=NO_OPTIMUM))
    timer = ToleranceTimer(
        contender,
        problem,
        omega=named.get(case.setting) if case.setting.isalpha() else float(case.setting),
        tol=case.tol,
        max_iter=case.max_iter,
        warmup=case.warmup,
    )
    rounds = case.repeats if timed else contender.rounds_to_verify
    take_turns([timer], rounds, yardstick=Yardstick(problem), extend=timed)
    outcome, first_run = timer.outcome, timer.first_run
    low, work, high = np.percentile(timer.work or [math.nan], [25, 50, 75])
    seconds = statistics.median(timer.wall or [math.nan])
    ends = seconds, work
    if timed and first_run.sweeps and not timer.work:  # a run that missed was not timed again
        own = first_run.history.time[-1]
        ends = own, own / Yardstick(problem)(SAMPLE)
    fit = first_run.rate(rules, warmup=case.warmup if traits.relaxed else 0, beta2=beta2)
    omega, claims_rate = outcome.omega, traits.follows_rho and math.isfinite(beta2)
    if legacy.explains_rates(case.version):
        note = "; ".join(filter(None, [fit.note and f"no slope: {fit.note}", note]))
        if "omega" in first_run.diagnostics:
            omega = first_run.diagnostics["omega"]
        elif contender.is_users and not traits.relaxed:  # it may relax by an ω of its own
            claims_rate = False
    k, m, n = problem.shape
    measured = Row(
        k=k,
        m=m,
        n=n,
        seed=math.nan if case.seed is None else case.seed,
        status=outcome.status,
        sweeps=outcome.sweeps,
        error=outcome.error,
        omega=omega,
        slope=fit.observed,
        beta2=beta2,
        rho=theory.rho(omega, beta2) if claims_rate and 0 < omega < 2 else math.nan,
        time=seconds,
        work=work,
        work_q25=low,
        work_q75=high,
        compiled=first_run.compiled,
        one_shot=traits.one_shot,
        message=outcome.message,
        note=note,
        timeout=contender.timeout or math.nan,
        curve="" if outcome.status in FAULTS else curves.encode(timer.history(), *ends),
    )
    row = {**case.cells, **measured}
    row |= {PARAMETER + name: value for name, value in contender.cells.items()}
    row |= {OWN + name: value for name, value in first_run.diagnostics.items()}
    return pd.DataFrame([row]).drop(columns="instance")
