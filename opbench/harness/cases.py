"""One row of a sweep: an instance with one method and one setting of ω."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypedDict, get_type_hints

import numpy as np
import pandas as pd

from .. import theory
from ..rates import Prediction, optimal_setting
from ..solver.problems import Problem
from ..storage import legacy
from ..storage.manifest import DIGEST_LENGTH, digest
from ..storage.tables import Schema
from .measure import curves
from .measure.timing import SAMPLE, take_turns
from .measure.yardstick import Yardstick
from .methods.contender import NOT_RUN, Contender, Outcome
from .methods.identity import Identity
from .methods.timers import ToleranceTimer
from .run.jobs import Job

# A case's `setting` of ω is a number as text, one of these names, or "none" for a method without ω.
NAMED_SETTINGS = ("adaptive", "reestimated", "optimal")
# The settings that a method has by default, and that its name therefore does not show.
UNTUNED = ("adaptive", "none")
# The paper's ℓ. Only the adaptive ω has a lag, and every other case is stored with this one.
DEFAULT_LAG = 2

# The prefixes of further columns: a family's parameters, a method's, and its diagnostics.
FAMILY = "family_"
PARAMETER = "param_"
OWN = "own_"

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
    time_mean: float
    time_std: float
    waiting: float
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
    lag: int
    repeats: int
    timeout: float
    input: str
    code: str
    version: int
    environment: str
    curve: str


COLUMNS = [name for name in Row.__annotations__ if name != "curve"]
# The columns that tell a folder's rows apart, and their values.
KEY = ["instance", "method", "setting", "warmup", "lag"]
Key = tuple[str, str, str, int, int]

_TYPES = get_type_hints(Row)
_ADDED_BY_LOAD = ("folder", "label", "latex", "latex_for", "color", "marker")
RESULTS = Schema(
    "results",
    key=tuple(KEY),
    text=(*(name for name, kind in _TYPES.items() if kind is str), *_ADDED_BY_LOAD),
    flags=tuple(name for name, kind in _TYPES.items() if kind is bool),
    numbers=tuple(name for name, kind in _TYPES.items() if kind in (int, float)),
    optional=("curve", *_ADDED_BY_LOAD),
    timed=(
        *("time", "time_mean", "time_std", "waiting", "work", "work_q25", "work_q75", "curve"),
        *("message", "parallel", "timeout", "environment", "compiled", "one_shot"),
    ),
    further=(FAMILY, PARAMETER, OWN),
)
SUPERSEDED = replace(RESULTS, name="superseded")
CURVES = Schema("curves", text=("case", "curve"))


class Case(NamedTuple):
    """A case of a sweep: all that determines its row.

    Attributes
    ----------
    input
        A hash of the instance's numbers.
    code
        A hash of opbench and the method's class, followed by one of any parameters that are code.
    version
        That of the folder format whose rules made the row.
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
    lag: int
    repeats: int
    input: str
    code: str
    version: int

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Case":
        """Give the case that made a stored row."""
        fields = {name: row[name] for name in cls._fields}
        fields["method"] = Identity.parse(row["method"])
        fields["seed"] = None if pd.isna(row["seed"]) else int(row["seed"])
        return cls(**fields)

    @property
    def key(self) -> Key:
        return self.instance, str(self.method), self.setting, self.warmup, self.lag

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
        """The hash under which curves.csv has the case's curve."""
        cells = self.cells
        if self.lag == DEFAULT_LAG:  # folders from before there was a lag keep their hashes
            del cells["lag"]
        texts = [str(cell) for cell in cells.values()]
        return digest(repr(texts).encode("utf-8", "replace"))

    def job(self, problem: Problem, contender: Contender, *, timed: bool = True) -> Job:
        experiment = partial(_row, case=self, timed=timed)
        return Job(RESULTS, self.instance, problem, experiment, contenders=(contender,))


PLAN = replace(RESULTS, name="plan", optional=tuple({*_TYPES, *_ADDED_BY_LOAD} - {*Case._fields}))


def _row(problem: Problem, contender: Contender, *, case: Case, timed: bool) -> pd.DataFrame:
    """Run a case, in a worker. Without `timed`, it makes only the runs that `verify` needs."""
    try:
        prediction = legacy.rules(case.version).predict(problem)
    except ValueError:  # no solution to linearise at, or Lanczos gave up
        prediction = Prediction(math.nan)

    timer = _timer(problem, contender, case, prediction.beta2)
    rounds = case.repeats if timed else contender.rounds_to_verify
    take_turns([timer], rounds, yardstick=Yardstick(problem), extend=timed)

    outcome = timer.outcome
    k, m, n = problem.shape
    row = Row(
        k=k,
        m=m,
        n=n,
        seed=math.nan if case.seed is None else case.seed,
        status=outcome.status,
        sweeps=outcome.sweeps,
        error=outcome.error,
        compiled=timer.first_run.compiled,
        one_shot=contender.traits.one_shot,
        message=outcome.message,
        timeout=contender.timeout or math.nan,
        curve="",
    )
    row |= _costs(timer)
    row |= _rates(timer, case, prediction)
    if timed and outcome.status not in NOT_RUN:
        row["curve"] = _curve(timer, row)

    cells = {**case.cells, **row}
    cells |= {PARAMETER + name: value for name, value in contender.cells.items()}
    cells |= {OWN + name: value for name, value in timer.first_run.diagnostics.items()}
    return pd.DataFrame([cells]).drop(columns="instance")  # the engine adds that


def _timer(problem: Problem, contender: Contender, case: Case, beta2: float) -> ToleranceTimer:
    """Make a case's first run, and give the timer for its repeats."""
    contender = replace(contender, may_decline=legacy.has_unsupported(case.version))
    omega: float | str | None
    if case.setting == "none":
        omega = "adaptive"  # the default of `solve`, which a method without ω accepts
    elif case.setting == "optimal":
        omega = optimal_setting(beta2).get("optimal")
        if omega is None:
            contender = replace(contender, lost=Outcome("failed", message=NO_OPTIMUM))
    elif case.setting in NAMED_SETTINGS:
        omega = case.setting
    else:
        omega = float(case.setting)
    return ToleranceTimer(
        contender,
        problem,
        omega=omega,
        tol=case.tol,
        max_iter=case.max_iter,
        warmup=case.warmup,
        lag=case.lag,
    )


def _costs(timer: ToleranceTimer) -> Row:
    """Summarise the timed samples. A case that missed the tolerance has none, and gets NaNs."""
    wall = timer.wall or [math.nan]
    low, median, high = np.percentile(timer.work or [math.nan], [25, 50, 75])
    return Row(
        time=statistics.median(wall),
        time_mean=statistics.fmean(wall),
        time_std=statistics.stdev(wall) if len(wall) > 1 else math.nan,
        waiting=timer.waiting,
        work=median,
        work_q25=low,
        work_q75=high,
    )


def _rates(timer: ToleranceTimer, case: Case, prediction: Prediction) -> Row:
    """Give a run's ω, its observed and its predicted rate, by the rules of the case's version."""
    contender = timer.contender
    beta2, note = prediction
    warmup = case.warmup if contender.traits.relaxed else 0
    fit = timer.first_run.rate(legacy.rules(case.version), warmup=warmup, beta2=beta2)

    diagnostics = timer.first_run.diagnostics
    omega = timer.outcome.omega
    if legacy.explains_rates(case.version):
        heeded = diagnostics.keys() & legacy.heeded_diagnostics(case.version)
        outcome = replace(timer.outcome, diagnostics={name: diagnostics[name] for name in heeded})
        omega = diagnostics.get("omega", omega)
        rho = contender.predicted_rate(outcome, beta2)
        reasons = [f"no slope: {fit.note}" if fit.note else "", note]
        note = "; ".join(filter(None, reasons))
    else:
        if "omega" in diagnostics and not contender.traits.relaxed:
            omega = 1.0  # what the loop passed to it
        has_rho = contender.traits.follows_rho and math.isfinite(beta2) and 0 < omega < 2
        rho = theory.rho(omega, beta2) if has_rho else math.nan
    return Row(omega=omega, slope=fit.observed, beta2=beta2, rho=rho, note=note)


def _curve(timer: ToleranceTimer, row: Row) -> str:
    """Encode the first run's curve, stretched to end at the row's time and work."""
    seconds, work = row["time"], row["work"]
    if timer.first_run.sweeps and not timer.work:  # a run that missed was not timed again
        seconds = timer.first_run.history.time[-1]
        work = seconds / Yardstick(timer.problem)(SAMPLE)
    return curves.encode(timer.history(), seconds, work)
