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
from ..claims import CLAIMS, DENSE, judge
from ..settings import FRAME_SIZE, HILBERT_SIZE, PAPER_METHODS, PAPER_OMEGAS, RATE_SWEEPS, RATE_TOL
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
SPEED_UP_TOL = 1e-4  # an err that every method reaches on both instances, well above any floor
# Reports before version 5 have one value for a claim: this function of its parts, or the first.
WHOLE: dict[str, Any] = {"sor-sweeps": max, "sor-floor": np.median, "fpi-floor": min}

Values = dict[str, Any]  # for each claim a number, or a dict with one for each part


class Settings(TypedDict):
    """The `seeds` of the instances, and whether claims are measured `in_parts`."""

    seeds: list[int]
    in_parts: bool


def _fixed_runs(
    problem: Problem, methods: list[str], sweeps: int, warmup: int
) -> dict[str, Outcome]:
    return {
        m: Contender.built_in(m).run(problem, tol=0, max_iter=sweeps, warmup=warmup, record=True)
        for m in methods
    }


def _first_below(errors: Array, goal: float) -> float:
    below = np.flatnonzero(errors < threshold(goal))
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
    runs = {method: timer.outcomes for method, timer in zip(sweeps, timers, strict=True)}
    each = np.array([[run.used / (run.sweeps or math.nan) for run in own] for own in runs.values()])
    # Each round is taken relative to its first method, so that a change of speed cancels.
    relative = np.median(each / each[0], axis=1) * np.median(each[0])
    used, wall = np.sum([(run.used, run.seconds) for own in runs.values() for run in own], axis=0)
    return dict(zip(runs, relative, strict=True)), max(1 - used / wall, 0)


def _table(values: Values, seed: int, in_parts: bool, waiting: float = math.nan) -> pd.DataFrame:
    rows = []
    for claim, value in values.items():
        parts = value if isinstance(value, dict) else {"": value}
        if not in_parts:
            parts = {"": WHOLE.get(claim, itemgetter(0))(list(parts.values()))}
        timing = CLAIMS[claim.removesuffix(DENSE)].timing
        rows += [(claim, part, seed, timing, float(x), waiting) for part, x in parts.items()]
    return pd.DataFrame(rows, columns=["claim", "part", "seed", "timing", "value", "waiting"])


def measure_frame(frame: Problem, *, seed: int, in_parts: bool, rules: Rules) -> pd.DataFrame:
    """The claims of section 4.2 that are not about time, on one instance."""
    fixed = {m: run.history for m, run in _fixed_runs(frame, PAPER_METHODS, 200, 10).items()}
    osi, beta2 = fixed["osi"], rules.predict(frame).beta2
    options = {"warmup": 10, "tol": RATE_TOL, "max_iter": RATE_SWEEPS}
    adaptive = [Contender.built_in(m).run(frame, record=True, **options) for m in SOR]
    observed = np.array([run.rate(rules, warmup=10, beta2=beta2).observed for run in adaptive])
    estimate, best = fixed["cholesky-or"].omega[-1], theory.optimal_omega(beta2)

    def sweeps(omega: float) -> float:
        run = Contender.built_in("cholesky-or").run(frame, omega=omega, **options)
        return run.sweeps if run.converged else math.inf

    by_omega = {omega: np.float64(sweeps(omega)) for omega in [*PAPER_OMEGAS, estimate]}
    plain, optimal = by_omega[1.0], sweeps(best)
    values = {
        "sor-sweeps": {m: _first_below(fixed[m].error, 1e-13) for m in SOR},
        "osi-error": osi.error[-1],
        "slope": abs(observed - [theory.rho(run.omega, beta2) for run in adaptive]).max(),
        "same-rate": np.ptp(observed),
        "omega-opt": best,
        "omega-est": estimate,
        "opt-best": optimal - min(by_omega.values()),
        "est-near": (plain - by_omega[estimate]) / (plain - optimal),
        "always-faster": max(optimal, *(n for w, n in by_omega.items() if w > 1)) / plain,
        "too-large": by_omega[1.8] / optimal,
    }
    return _table(values, seed, in_parts)


def time_frame(frame: Frame, seed: int) -> pd.DataFrame:
    """The frame's claims about time: with its structure used, and on the matrices e_i x_iᵀ.

    The iterates are the same, so the first runs say how many sweeps to time in the second.
    """
    runs = {m: run.history for m, run in _fixed_runs(frame, PAPER_METHODS, 200, 10).items()}
    goal = runs["osi"].error[-1]
    needed = {m: _first_below(runs[m].error, goal) for m in SOR} | {"osi": 200}
    on_dense, values = {m: int(min(needed[m], 200)) for m in SOR}, Values()
    on_dense = {"osi": max(on_dense.values())} | on_dense  # OSI's sweeps all cost the same
    seconds = {"": _seconds_a_sweep(frame, dict.fromkeys(runs, 200), 10, 1)[0]}
    seconds[DENSE], waiting = _seconds_a_sweep(frame.to_kraus(), on_dense, 10, 1)
    for form, each in seconds.items():
        sooner = {m: needed[m] * each[m] / (200 * each["osi"]) for m in SOR}
        values["sor-time" + form] = {m: sooner[m] for m in SOR[:2]}
        values["geodesic-sooner" + form] = sooner["geodesic-or"]
        values["geodesic-time" + form] = {m: each["geodesic-or"] / each[m] for m in SOR[:2]}
    return _table(values, seed, True, waiting)


def _speed_ups(runs: dict[str, Outcome]) -> Array:
    """OSI's sweeps to SPEED_UP_TOL over those of each SOR method."""
    osi, *others = (_first_below(runs[m].history.error, SPEED_UP_TOL) for m in PAPER_METHODS)
    return osi / np.array(others)


def measure_hilbert(stack: Problem, *, seed: int, in_parts: bool) -> pd.DataFrame:
    """The claims of section 4.3 on one instance."""
    runs = _fixed_runs(stack, [*PAPER_METHODS, "factor-fpi", "pd-fpi"], 50, 5)
    early = {m: run.history.error[:11][-1] for m, run in runs.items()}
    time, waiting = _seconds_a_sweep(stack, dict.fromkeys(PAPER_METHODS, 50), 5, 5)
    on_frame = _fixed_runs(instances.frame(*FRAME_SIZE, seed), PAPER_METHODS, 100, 10)
    values = {
        "condition": np.linalg.cond(to_array(stack)[0]),
        "hilbert-faster": {
            "err after 10 sweeps ÷ OSI's": max(early[m] for m in SOR) / early["osi"],
            "speed-up in sweeps to 1e-4 ÷ that on the frame": np.max(
                _speed_ups(runs) / _speed_ups(on_frame)
            ),
        },
        "sor-floor": {m: runs[m].error for m in SOR},
        "fpi-floor": {m: runs[m].error for m in ("factor-fpi", "pd-fpi")},
        "osi-floor": runs["osi"].error,
        "hilbert-time": {m: time[m] / time["osi"] for m in SOR[:2]},
        "hilbert-geodesic-time": {m: time["geodesic-or"] / time[m] for m in PAPER_METHODS[:3]},
    }
    return _table(values, seed, in_parts, waiting)


def _choose(request: Request) -> Settings | None:
    seeds = range(request.seed, request.seed + (3 if request.quick else 20))
    return Settings(seeds=list(seeds), in_parts=True) if request.is_the_papers else None


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    in_parts = settings["in_parts"]
    for seed in settings["seeds"]:
        frame, stack = instances.frame(*FRAME_SIZE, seed), instances.hilbert(*HILBERT_SIZE, seed)
        experiment = partial(measure_frame, seed=seed, in_parts=in_parts, rules=context.rules)
        yield Job(VALUES, "frame", frame, experiment, timed=False)
        yield Job(VALUES, "hilbert", stack, partial(measure_hilbert, seed=seed, in_parts=in_parts))
        if not context.verifying:
            yield Job(VALUES, "frame", frame, partial(time_frame, seed=seed))


def _judged(settings: Settings, folder: Folder) -> pd.DataFrame:
    return judge(folder.table(VALUES), settings["seeds"][0])


STUDY = Study("claims", Settings, (VALUES, TABLE), _choose, _jobs, derived=Derived(TABLE, _judged))
