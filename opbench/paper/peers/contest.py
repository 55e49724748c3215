"""Time solvers at equal accuracy, each with its best settings."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...harness.measure.timing import time_calls
from ...solver.blas import Array

# Every solver is taken to this err.
TOL = 1e-10
# A solver that needs more effort than this has failed.
MOST_EFFORT = 5000
# An error below this that twice the effort does not halve is a rounding floor.
NEAR_TOL = 1e-6
# The search for the effort raises it by at most this factor in one step.
MOST_GROWTH = 8
# A solver's settings are compared on so many items of a batch, by the least of so many times.
TRIAL_ITEMS = 10
TRIAL_RUNS = 5
# A call that takes more seconds than this is timed once.
SLOW = 2.0
# A shorter call than this is repeated within one timed sample.
SAMPLE_SECONDS = 0.03
# A curve has these shares of the effort. All but the whole are timed in so many runs.
CURVE_SHARES = (0.25, 0.5, 1.0)
CURVE_RUNS = 3

Call = Callable[[Array, int], Any]  # the data and an effort, which buys accuracy
Settings = Callable[[], dict[str, Call]]  # a solver's calls by setting; it imports the solver


@dataclass(frozen=True)
class Contest:
    """A problem with the solvers that compete on it.

    `score` gives the err of an answer, and `curve` asks for parts of the effort too. The solvers
    that are `looped` get the items of a batch one by one, each with its own effort.
    """

    group: str
    data: Array
    score: Callable[[Array, Any], float]
    solvers: dict[str, Settings]
    looped: tuple[str, ...] = ()
    curve: bool = False


def least_effort(error_at: Callable[[int], float]) -> int | None:
    """The smallest effort whose error is within TOL. Errors fall about geometrically."""
    seen = {effort: error_at(effort) for effort in (1, 4)}
    while True:
        enough = min((effort for effort, error in seen.items() if error <= TOL), default=None)
        short = max((effort for effort in seen if enough is None or effort < enough), default=0)
        if enough == short + 1:
            return enough
        if short >= MOST_EFFORT or (enough is None and _is_at_floor(seen)):
            return None
        if enough:
            guess = min(_crossing(seen, short, enough), enough - 1)
        else:
            # A tolerance acts in steps, so the line starts before the last real fall.
            before = max((effort for effort in seen if seen[effort] > 2 * seen[short]), default=1)
            guess = min(_crossing(seen, before, short), MOST_GROWTH * short, MOST_EFFORT)
        effort = max(short + 1, math.ceil(guess))
        seen[effort] = error_at(effort)


def _is_at_floor(seen: dict[int, float]) -> bool:
    """Whether the error is small, and twice the effort and ten more has not halved it."""
    least = min(seen.values())
    first = min(effort for effort, error in seen.items() if not error > 2 * least)
    return seen[first] < NEAR_TOL and max(seen) >= 2 * first + 10


def _crossing(seen: dict[int, float], first: int, second: int) -> float:
    """The effort at which the line through two errors' logarithms reaches TOL, if it falls."""
    high, low = (max(seen[effort], 1e-15) for effort in (first, second))  # an error can be zero
    fall = math.log(high / low) / (second - first)
    if not fall > 0:
        return math.inf
    return first + math.log(max(seen[first], TOL) / TOL) / fall


class _Entry(NamedTuple):
    """A solver at one setting, with the least effort that each item takes."""

    setting: str
    call: Call
    items: list[Array]
    efforts: list[int]

    def run(self, share: float = 1.0) -> list[Any]:
        pairs = zip(self.items, self.efforts, strict=True)
        return [self.call(item, math.ceil(share * effort)) for item, effort in pairs]


def _entry(contest: Contest, setting: str, call: Call, items: list[Array]) -> _Entry | None:
    """Find each item's effort, or give None if one never reaches TOL."""

    def error_at(item: Array, effort: int) -> float:
        return contest.score(item, call(item, effort))

    efforts = []
    for item in items:
        effort = least_effort(partial(error_at, item))
        if effort is None:
            return None
        efforts.append(effort)
    return _Entry(setting, call, items, efforts)


def _best_entry(contest: Contest, solver: str) -> _Entry | None:
    """Choose the fastest of a solver's settings that reach TOL."""
    items = list(contest.data) if solver in contest.looped else [contest.data]
    calls = contest.solvers[solver]()
    tried = (_entry(contest, name, call, items[:TRIAL_ITEMS]) for name, call in calls.items())
    entries = {entry.setting: entry for entry in tried if entry}
    if not entries:
        return None
    runs = TRIAL_RUNS if len(entries) > 1 else 0
    times = time_calls({name: entry.run for name, entry in entries.items()}, runs)
    best = entries[min(entries, key=lambda name: min(times[name], default=0))]
    if len(items) <= TRIAL_ITEMS:
        return best
    return _entry(contest, best.setting, best.call, items)


def compare(contest: Contest, runs: int) -> pd.DataFrame:
    """Each solver's time at the least effort that reaches TOL, and its `ratio` to ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of not converging, at an effort that we chose
        rows = pd.DataFrame(_rows(contest, runs))
    return rows.assign(group=contest.group)


def _rows(contest: Contest, runs: int) -> Iterator[dict[str, Any]]:
    entries = {}
    for solver in contest.solvers:
        failure = {"solver": solver, "share": 1.0, "status": "failed"}
        try:
            entry = _best_entry(contest, solver)
        except Exception as error:
            status = "missing" if isinstance(error, ImportError) else "failed"
            yield failure | {"status": status, "message": f"{type(error).__name__}: {error}"}
            continue
        if entry:
            entries[solver] = entry
        else:
            yield failure | {"message": "never reached the tolerance"}
    for share in CURVE_SHARES if contest.curve else (1.0,):
        yield from _timed(contest, entries, share, runs if share == 1 else CURVE_RUNS)


def _timed(
    contest: Contest, entries: dict[str, _Entry], share: float, runs: int
) -> Iterator[dict[str, Any]]:
    """Time the solvers in turns with a share of their efforts, and give a row for each."""
    goal = TOL if share == 1 else math.inf

    def error_of(answers: list[Any]) -> float:
        items = [contest.data] if len(answers) == 1 else contest.data
        return float(np.max(list(map(contest.score, items, answers))))

    def is_valid(answers: list[Any]) -> bool:
        return share < 1 or error_of(answers) <= goal

    errors = {}
    times = {}
    for solver, entry in entries.items():
        began = perf_counter()
        answers = entry.run(share)
        elapsed = perf_counter() - began
        if elapsed > SLOW:
            times[solver] = [elapsed]
        errors[solver] = error_of(answers)
    quick = {solver: partial(e.run, share) for solver, e in entries.items() if solver not in times}
    times |= time_calls(quick, runs, SAMPLE_SECONDS, is_valid)

    for solver, entry in entries.items():
        row = {"solver": solver, "share": share, "setting": entry.setting, "error": errors[solver]}
        if not errors[solver] <= goal or math.isnan(times[solver][0]):
            yield row | {"status": "failed", "message": "a timed run missed the tolerance"}
            continue
        own = pd.Series(times[solver])
        yield row | {
            "status": "ok",
            "message": "",
            "effort": math.ceil(share * np.mean(entry.efforts)),
            "time_median": own.median(),
            "time_mean": own.mean(),
            "time_std": own.std(),
            "ratio": np.median(np.divide(times[solver], times.get("opbench", math.nan))),
        }
