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

TOL = 1e-10
MOST_EFFORT = 5000
NEAR_TOL = 1e-6  # an error below this that twice the effort does not halve is a rounding floor
SLOW = 2.0  # seconds; a call that takes longer is timed once

Call = Callable[[Array, int], Any]  # the data and an effort, which buys accuracy
Settings = Callable[[], dict[str, Call]]  # a solver's calls by setting; it imports the solver


@dataclass(frozen=True)
class Contest:
    """A problem with the solvers that compete on it.

    `score` gives the err of an answer, and `curve` asks for parts of the effort too.

    The solvers that are `looped` get the items of a batch one by one, each with its own effort.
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
        short = max((e for e in seen if enough is None or e < enough), default=0)
        if enough == short + 1:
            return enough
        floor = min(effort for effort in seen if not seen[effort] > 2 * min(seen.values()))
        at_floor = enough is None and seen[floor] < NEAR_TOL and short >= 2 * floor + 10
        if short >= MOST_EFFORT or at_floor:
            return None
        # Interpolate, or extrapolate from the last real fall: a tolerance acts in steps.
        b = enough or short
        a = short if enough else max((e for e in seen if seen[e] > 2 * seen[b]), default=1)
        fall = math.log(max(seen[a], 1e-15) / max(seen[b], 1e-15)) / (b - a)
        guess = a + math.log(max(seen[a], TOL) / TOL) / fall if fall > 0 else math.inf
        effort = max(
            short + 1, math.ceil(min(guess, enough - 1 if enough else min(8 * short, MOST_EFFORT)))
        )
        seen[effort] = error_at(effort)


class _Entry(NamedTuple):
    setting: str
    call: Call
    items: list[Array]
    efforts: list[int]

    def run(self, share: float = 1.0) -> list[Any]:
        pairs = zip(self.items, self.efforts, strict=True)
        return [self.call(item, math.ceil(share * effort)) for item, effort in pairs]


def _entry(contest: Contest, setting: str, call: Call, items: list[Array]) -> _Entry | None:
    efforts = []
    for item in items:
        if not (effort := least_effort(lambda e, X=item: contest.score(X, call(X, e)))):  # type: ignore[misc]
            return None
        efforts.append(effort)
    return _Entry(setting, call, items, efforts)


def _best_entry(contest: Contest, solver: str) -> _Entry | None:
    items = list(contest.data) if solver in contest.looped else [contest.data]
    tried = (_entry(contest, *item, items[:10]) for item in contest.solvers[solver]().items())
    if not (entries := {entry.setting: entry for entry in tried if entry}):
        return None
    times = time_calls({name: entry.run for name, entry in entries.items()}, 5 * (len(entries) > 1))
    best = entries[min(entries, key=lambda name: min(times[name], default=0))]
    return best if len(items) <= 10 else _entry(contest, best.setting, best.call, items)


def compare(contest: Contest, runs: int) -> pd.DataFrame:
    """Each solver's time at the least effort that reaches TOL, and its `ratio` to ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of not converging, at an effort that we chose
        rows = pd.DataFrame(_rows(contest, runs))
    return rows.assign(group=contest.group)


def _rows(contest: Contest, runs: int) -> Iterator[dict[str, Any]]:
    entries = {}
    for solver in contest.solvers:
        try:
            entry, status, message = (
                _best_entry(contest, solver),
                "failed",
                "never reached the tolerance",
            )
        except Exception as error:
            status = "missing" if isinstance(error, ImportError) else "failed"
            entry, message = None, f"{type(error).__name__}: {error}"
        if entry:
            entries[solver] = entry
        else:
            yield {"solver": solver, "share": 1.0, "status": status, "message": message}
    for share in (0.25, 0.5, 1.0) if contest.curve else (1.0,):
        yield from _timed(contest, entries, share, runs if share == 1 else 3)


def _timed(
    contest: Contest, entries: dict[str, _Entry], share: float, runs: int
) -> Iterator[dict[str, Any]]:
    def error_of(answers: list[Any]) -> float:
        items = [contest.data] if len(answers) == 1 else contest.data
        return float(np.max(list(map(contest.score, items, answers))))

    errors, times, goal = {}, {}, TOL if share == 1 else math.inf
    for solver, entry in entries.items():
        began = perf_counter()
        answers = entry.run(share)
        if (elapsed := perf_counter() - began) > SLOW:
            times[solver] = [elapsed]
        errors[solver] = error_of(answers)
    quick = {solver: partial(e.run, share) for solver, e in entries.items() if solver not in times}
    times |= time_calls(quick, runs, 0.03, lambda answers: share < 1 or error_of(answers) <= goal)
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
