"""Measure the paper's numerical claims on many seeds, always at the paper's own settings."""

import math
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ... import instances, theory
from ...harness.measure.timing import take_turns
from ...harness.methods.contender import Contender, Outcome
from ...harness.methods.timers import RunTimer
from ...rates import threshold
from ...solver.blas import Array
from ...solver.problems import Frame, Problem, to_array
from ..claims import CLAIMS, CLAIMS_ON_COUNTS, DENSE, Claim, judge, slowdown
from ..settings import (
    FRAME,
    FRAME_SIZE,
    HILBERT,
    HILBERT_SIZE,
    PAPER_METHODS,
    PAPER_OMEGAS,
    RATE_SWEEPS,
    RATE_TOL,
    Subject,
)
from ..study import Context, Derived, Folder, Job, Request, Rules, Schema, Study

VALUES = Schema(
    "claim_values",
    key=("instance", "claim", "part", "seed"),
    text=("claim", "part"),
    flags=("timing",),
    timed=("waiting",),
    timed_rows="timing",
    numbers=("seed", "value", "waiting"),
    optional=("waiting",),
)
TABLE = Schema(
    "claims",
    key=("claim",),
    text=("claim", "status"),
    flags=("timing",),
    timed_rows="timing",
    numbers=(
        "ours",
        "median",
        "smallest",
        "largest",
        "low",
        "high",
        "seeds_holding",
        "seeds",
        "dense_median",
    ),
    optional=("dense_median",),
)
SOR = PAPER_METHODS[1:]
SOR_BUT_GEODESIC = ["pd-or", "cholesky-or"]
FIXED_POINT_METHODS = ["factor-fpi", "pd-fpi"]
# Speed-ups are compared at this err, which every method reaches on both instances, above any floor.
SPEED_UP_TOL = 1e-4
# On the Hilbert instance, SOR is compared with OSI after so many sweeps, before either stagnates.
EARLY_SWEEP = 10
# A run on the Hilbert instance takes 2 ms, so its time is the median of so many rounds.
HILBERT_ROUNDS = 5
# Reports before version 5 have one value for a claim: this function of its parts, or the first.
WHOLE: dict[str, Any] = {"sor-sweeps": max, "sor-floor": np.median, "fpi-floor": min}

Values = dict[str, Any]  # for each claim a number, or a dict with one for each part


class Settings(TypedDict):
    """The `seeds` of the instances.

    Only older reports do not measure claims `in_parts`, or do not judge an ω `on_rates`.
    """

    seeds: list[int]
    in_parts: bool
    on_rates: bool


def claims_of(settings: Settings) -> dict[str, Claim]:
    """The claims as a report with these settings tests them."""
    return CLAIMS if settings["on_rates"] else CLAIMS_ON_COUNTS


def _fixed_runs(problem: Problem, methods: list[str], subject: Subject) -> dict[str, Outcome]:
    """The paper's runs of a fixed number of sweeps, by method."""
    options = {"tol": 0, "max_iter": subject["sweeps"], "warmup": subject["warmup"]}
    return {m: Contender.built_in(m).run(problem, record=True, **options) for m in methods}


def _sweeps_to(goal: float, run: Outcome) -> float:
    below = np.flatnonzero(run.history.error < threshold(goal))
    return float(below[0]) if below.size else math.inf


def _seconds_a_sweep(
    problem: Problem, sweeps: dict[str, int], warmup: int, rounds: int
) -> tuple[dict[str, float], float]:
    """Time each method's sweep on the processor clock, as the median of rounds in turns.

    The second value is the share of the wall time in which this process was waiting for a core.
    """
    timers = [
        RunTimer(partial(Contender.built_in(m).run, problem, tol=0, max_iter=count, warmup=warmup))
        for m, count in sweeps.items()
    ]
    take_turns(timers, rounds)
    each = np.array([[run.used / (run.sweeps or math.nan) for run in t.outcomes] for t in timers])
    # Each round is taken relative to its first method, so that a change of speed cancels.
    seconds = np.median(each / each[0], axis=1) * np.median(each[0])
    runs = [run for timer in timers for run in timer.outcomes]
    waiting = 1 - sum(run.used for run in runs) / sum(run.seconds for run in runs)
    return dict(zip(sweeps, seconds, strict=True)), max(waiting, 0)


def _table(values: Values, seed: int, in_parts: bool, waiting: float = math.nan) -> pd.DataFrame:
    rows = []
    for claim, value in values.items():
        parts = value if isinstance(value, dict) else {"": value}
        if not in_parts:
            whole = WHOLE.get(claim, itemgetter(0))
            parts = {"": whole(list(parts.values()))}
        timing = CLAIMS[claim.removesuffix(DENSE)].timing
        rows += [(claim, part, seed, timing, float(x), waiting) for part, x in parts.items()]
    return pd.DataFrame(rows, columns=["claim", "part", "seed", "timing", "value", "waiting"])


def measure_frame(frame: Problem, *, seed: int, settings: Settings, rules: Rules) -> pd.DataFrame:
    """The claims of section 4.2 that are not about time, on one instance."""
    beta2 = rules.predict(frame).beta2
    fixed = _fixed_runs(frame, PAPER_METHODS, FRAME)
    estimate = fixed["cholesky-or"].omega
    best = theory.optimal_omega(beta2)

    def run(method: str, omega: float | str, record: bool) -> Outcome:
        limits = {"warmup": FRAME["warmup"], "tol": RATE_TOL, "max_iter": RATE_SWEEPS}
        return Contender.built_in(method).run(frame, omega=omega, record=record, **limits)

    def rate_of(recorded: Outcome) -> float:
        return recorded.rate(rules, warmup=FRAME["warmup"], beta2=beta2).observed

    adaptive = [run(method, "adaptive", record=True) for method in SOR]
    observed = np.array([rate_of(own) for own in adaptive])
    predicted = np.array([theory.rho(own.omega, beta2) for own in adaptive])

    judged = [estimate, 1.8, best]
    by_omega = {w: run("cholesky-or", w, w in judged) for w in [*PAPER_OMEGAS, estimate, best]}
    # NumPy's numbers give NaN where Python's would raise, if a run does not converge.
    sweeps = {w: np.float64(r.sweeps if r.converged else math.inf) for w, r in by_omega.items()}
    if settings["on_rates"]:
        near, poor = (slowdown(rate_of(by_omega[w]), rate_of(by_omega[best])) for w in judged[:2])
    else:
        near = (sweeps[1.0] - sweeps[estimate]) / (sweeps[1.0] - sweeps[best])
        poor = sweeps[1.8] / sweeps[best]

    values = {
        "sor-sweeps": {m: _sweeps_to(RATE_TOL, fixed[m]) for m in SOR},
        "osi-error": fixed["osi"].history.error[-1],
        "slope": np.abs(observed - predicted).max(),
        "same-rate": np.ptp(observed),
        "omega-opt": best,
        "omega-est": estimate,
        "opt-best": sweeps[best] - min(sweeps[w] for w in [*PAPER_OMEGAS, estimate]),
        "est-near": near,
        "always-faster": max(count for w, count in sweeps.items() if w > 1) / sweeps[1.0],
        "too-large": poor,
    }
    return _table(values, seed, settings["in_parts"])


def time_frame(frame: Frame, seed: int) -> pd.DataFrame:
    """The frame's claims about time: with its structure used, and on the matrices e_i x_iᵀ."""
    length, warmup = FRAME["sweeps"], FRAME["warmup"]
    runs = _fixed_runs(frame, PAPER_METHODS, FRAME)
    needed = {m: _sweeps_to(runs["osi"].history.error[-1], runs[m]) for m in SOR}
    structured, _ = _seconds_a_sweep(frame, dict.fromkeys(runs, length), warmup, rounds=1)

    # Dense sweeps are slow, and give the same iterates, so only those that are needed are timed.
    counts = {m: int(min(needed[m], length)) for m in SOR}
    counts = {"osi": max(counts.values())} | counts  # OSI's sweeps all cost the same
    dense, waiting = _seconds_a_sweep(frame.to_kraus(), counts, warmup, rounds=1)

    values = Values()
    for form, each in ("", structured), (DENSE, dense):
        sooner = {m: needed[m] * each[m] / (length * each["osi"]) for m in SOR}
        slower = {m: each["geodesic-or"] / each[m] for m in SOR_BUT_GEODESIC}
        values["sor-time" + form] = {m: sooner[m] for m in SOR_BUT_GEODESIC}
        values["geodesic-sooner" + form] = sooner["geodesic-or"]
        values["geodesic-time" + form] = slower
    return _table(values, seed, in_parts=True, waiting=waiting)


def _speed_ups(runs: dict[str, Outcome]) -> Array:
    """OSI's sweeps to SPEED_UP_TOL over those of each SOR method."""
    relaxed = np.array([_sweeps_to(SPEED_UP_TOL, runs[m]) for m in SOR])
    return _sweeps_to(SPEED_UP_TOL, runs["osi"]) / relaxed


def measure_hilbert(stack: Problem, *, seed: int, in_parts: bool) -> pd.DataFrame:
    """The claims of section 4.3 on one instance."""
    runs = _fixed_runs(stack, PAPER_METHODS + FIXED_POINT_METHODS, HILBERT)
    early = {m: run.history.error[min(EARLY_SWEEP, run.sweeps)] for m, run in runs.items()}
    counts = dict.fromkeys(PAPER_METHODS, HILBERT["sweeps"])
    time, waiting = _seconds_a_sweep(stack, counts, HILBERT["warmup"], HILBERT_ROUNDS)
    # Half of the frame's usual sweeps reach SPEED_UP_TOL.
    frame = instances.frame(*FRAME_SIZE, seed)
    on_frame = _fixed_runs(frame, PAPER_METHODS, {**FRAME, "sweeps": FRAME["sweeps"] // 2})
    speed_ups = _speed_ups(runs) / _speed_ups(on_frame)
    values = {
        "condition": np.linalg.cond(to_array(stack)[0]),
        "hilbert-faster": {
            "err after 10 sweeps ÷ OSI's": max(early[m] for m in SOR) / early["osi"],
            "speed-up in sweeps to 1e-4 ÷ that on the frame": speed_ups.max(),
        },
        "sor-floor": {m: runs[m].error for m in SOR},
        "fpi-floor": {m: runs[m].error for m in FIXED_POINT_METHODS},
        "osi-floor": runs["osi"].error,
        "hilbert-time": {m: time[m] / time["osi"] for m in SOR_BUT_GEODESIC},
        "hilbert-geodesic-time": {
            m: time["geodesic-or"] / time[m] for m in ["osi", *SOR_BUT_GEODESIC]
        },
    }
    return _table(values, seed, in_parts, waiting)


def _choose(request: Request) -> Settings | None:
    if not request.is_the_papers:
        return None
    return Settings(seeds=request.seeds(20, quick=3), in_parts=True, on_rates=True)


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for seed in settings["seeds"]:
        frame = instances.frame(*FRAME_SIZE, seed)
        on_frame = partial(measure_frame, seed=seed, settings=settings, rules=context.rules)
        yield Job(VALUES, "frame", frame, on_frame, timed=False)
        on_hilbert = partial(measure_hilbert, seed=seed, in_parts=settings["in_parts"])
        yield Job(VALUES, "hilbert", instances.hilbert(*HILBERT_SIZE, seed), on_hilbert)
        if not context.verifying:
            yield Job(VALUES, "frame", frame, partial(time_frame, seed=seed))


def _judged(settings: Settings, folder: Folder, context: Context) -> pd.DataFrame:
    return judge(folder.table(VALUES), settings["seeds"][0], claims_of(settings))


STUDY = Study("claims", Settings, (VALUES, TABLE), _choose, _jobs, derived=Derived(TABLE, _judged))
