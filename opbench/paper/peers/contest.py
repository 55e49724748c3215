"""`auto` beside other implementations of Tyler's estimator, at equal accuracy."""

from __future__ import annotations

import importlib
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg

from .. import Frame, solve
from ..harness.clock import race
from ..harness.jobs import Job
from ..solver.blas import Array

TOL = 1e-10
SIZES = [(55, 50), (220, 200), (200, 100), (1000, 64), (20_000, 100), (200_000, 10)]
QUICK_SIZES = [(55, 50), (1000, 20)]
MOST_EFFORT = 5000
SLOW = 2.0  # seconds; a call that takes longer is timed once

Call = Callable[[Array, int], Any]  # the data and an effort, which buys accuracy


def make_data(k: int, n: int, seed: int) -> Array:
    """Gaussian rows; if tall, t-distributed (ν = 3) with correlations 0.9^|i−j|."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((k, n))
    if k <= 2 * n:
        return X
    correlation = scipy.linalg.toeplitz(0.9 ** np.arange(n))
    return X @ scipy.linalg.cholesky(correlation) / np.sqrt(rng.chisquare(3, (k, 1)) / 3)


def score(X: Array, answer: Any) -> float:
    """err of an answer's R with the best L for it, so that all are held to one residual."""
    R = answer.R if hasattr(answer, "R") else np.linalg.inv(np.linalg.cholesky(answer))
    return Frame(X).error(len(X) ** -0.5 / np.linalg.norm(X @ R.T, axis=1), R)


def _opbench() -> dict[str, Call]:
    return {"": lambda X, effort: solve(Frame(X), tol=TOL, max_iter=effort)}


def _statsmodels() -> dict[str, Call]:
    fit = importlib.import_module("statsmodels.robust.covariance").cov_tyler
    # Its default start takes a median of each column, which can cost more than it saves.
    return {
        "default start": lambda X, effort: fit(X, maxiter=effort, eps=0).cov,
        "identity start": lambda X, effort: fit(X, np.eye(X.shape[1]), maxiter=effort, eps=0).cov,
        "covariance start": lambda X, effort: fit(X, X.T @ X / len(X), maxiter=effort, eps=0).cov,
    }


def _pyriemann() -> dict[str, Call]:
    fit = importlib.import_module("pyriemann.geometry.covariance").covariance_mest
    return {"": lambda X, effort: fit(X.T, "tyl", tol=0, n_iter_max=effort, assume_centered=True)}


def _robustat() -> dict[str, Call]:
    tyler = importlib.import_module("robustat_py").Tyler

    # It raises at max_iter, so its effort is a tolerance, in steps finer than one iteration.
    def fit(X: Array, effort: int) -> Array:
        return (
            tyler(location=np.zeros(X.shape[1]), tol=10 ** (-effort / 32), max_iter=1000)
            .fit(X)
            .shape
        )

    return {"": fit}


SOLVERS = {
    "opbench": _opbench,
    "statsmodels": _statsmodels,
    "pyriemann": _pyriemann,
    "robustat-py": _robustat,
}


def least_effort(error_at: Callable[[int], float]) -> int | None:
    """The smallest effort whose error is within TOL. Errors fall about geometrically."""
    seen = {effort: error_at(effort) for effort in (1, 4)}
    while True:
        enough = min((effort for effort, error in seen.items() if error <= TOL), default=None)
        short = max((e for e in seen if enough is None or e < enough), default=0)
        if enough == short + 1:
            return enough
        if short >= MOST_EFFORT:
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


@dataclass(frozen=True)
class _Entry:
    setting: str
    call: Call
    effort: int


def _best_entry(solver: str, X: Array) -> _Entry | None:
    entries = {}
    for setting, call in SOLVERS[solver]().items():
        if effort := least_effort(lambda effort, call=call: score(X, call(X, effort))):  # type: ignore[misc]
            entries[setting] = _Entry(setting, call, effort)
    if len(entries) > 1:
        times = race({name: partial(e.call, X, e.effort) for name, e in entries.items()}, runs=3)
        return entries[min(times, key=lambda name: min(times[name]))]
    return next(iter(entries.values()), None)


def jobs(seed: int, runs: int, quick: bool) -> list[Job]:
    """One for each size."""
    return [
        Job("peers", f"{k} × {n}", Frame(make_data(k, n, seed)), partial(compare, runs=runs))
        for k, n in (QUICK_SIZES if quick else SIZES)
    ]


def compare(frame: Frame, runs: int) -> pd.DataFrame:
    """Each solver's time and error at the least effort that reaches TOL, and at parts of it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of not converging, at an effort that we chose
        k, _, n = frame.shape
        return pd.DataFrame(_rows(frame.vectors.copy(), runs)).assign(k=k, n=n)


def _rows(X: Array, runs: int) -> Iterator[dict[str, Any]]:
    entries = {}
    for solver in SOLVERS:
        try:
            entry, status, message = _best_entry(solver, X), "failed", "never reached the tolerance"
        except Exception as error:
            missing = isinstance(error, ImportError)
            entry, status, message = (
                None,
                "missing" if missing else "failed",
                f"{type(error).__name__}: {error}",
            )
        if entry:
            entries[solver] = entry
        else:
            yield {"solver": solver, "share": 1.0, "status": status, "message": message}
    for share, count in (0.25, 3), (0.5, 3), (0.75, 3), (1.0, runs):
        efforts = {solver: math.ceil(share * entry.effort) for solver, entry in entries.items()}
        calls = {
            solver: partial(entries[solver].call, X, effort) for solver, effort in efforts.items()
        }
        errors, slow = {}, {}
        for solver, call in calls.items():
            began = perf_counter()
            answer = call()
            if (elapsed := perf_counter() - began) > SLOW:
                slow[solver] = [elapsed]
            errors[solver] = score(X, answer)
        quick = {solver: call for solver, call in calls.items() if solver not in slow}
        goal = TOL if share == 1 else math.inf
        timed = race(quick, count, 0.05, lambda answer, goal=goal: score(X, answer) <= goal)  # type: ignore[misc]
        for solver, times in (timed | slow).items():
            if not errors[solver] <= goal or math.isnan(times[0]):
                message = "a timed run missed the tolerance"
                yield {"solver": solver, "share": share, "status": "failed", "message": message}
                continue
            yield {
                "solver": solver, "share": share, "status": "ok", "message": "",
                "setting": entries[solver].setting, "effort": efforts[solver],
                "error": errors[solver], "time_median": np.median(times),
                "time_mean": np.mean(times), "time_std": pd.Series(times).std(),
            }  # fmt: skip
