"""The paper's numerical claims, each as a number that can be measured and a range for it.

The paper's random instances are not published, and it calls its results typical. So a claim is
measured on many seeds and judged by the median. "Of the order of 10^p" is read as a decimal
exponent within one of p; "about" as within a quarter; "slightly" and "almost" as within a half;
and a value of ω as within 0.05, a quarter of the step between those that the paper tries.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd

from ... import instances, theory
from ...harness.measure.timing import take_turns
from ...harness.methods.contender import Contender, Outcome
from ...harness.methods.timers import RunTimer
from ...harness.run.jobs import Job
from ...rates import Rules
from ...solver.blas import Array
from ...solver.problems import Frame, Problem, to_array
from ...storage.folders import Folder
from ...storage.tables import Schema
from ..settings import FRAME_SIZE, HILBERT_SIZE, PAPER_METHODS, PAPER_OMEGAS, RATE_SWEEPS, RATE_TOL
from ..study import Context, Derived, Request, Study

VALUES = Schema(
    "claim_values",
    key=("instance", "claim", "seed"),
    text=("claim",),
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
DENSE = " (dense)"  # after a claim's name: measured on the frame as k dense matrices
VERDICTS = {
    (True, True): "reproduced",
    (True, False): "reproduced with the structure used only",
    (False, True): "reproduced with dense matrices only",
    (False, False): "not reproduced",
}
INCONCLUSIVE = {
    True: "inconclusive: the machine was busy",
    False: "inconclusive: the times lie on both sides of the bound",
}
CONFIDENCE = 0.95
BUSY = 0.2  # the share of the wall time spent waiting for a core from which the machine is to blame


class Settings(TypedDict):
    seeds: list[int]


@dataclass(frozen=True)
class Claim:
    """It holds if ``low <= value < high``. `measure` says what the value is."""

    statement: str
    measure: str
    paper: str
    low: float = -math.inf
    high: float = math.inf
    timing: bool = False


CLAIMS = {
    "sor-sweeps": Claim(
        "Frame: SOR reaches order 1e-14 in about 100 sweeps",
        "sweeps to err < 1e-13, slowest of the three",
        "about 100",
        75,
        125,
    ),
    "osi-error": Claim(
        "Frame: OSI is still of order 1e-8 after 200", "err after 200 sweeps", "1e-8", 1e-9, 1e-6
    ),
    "slope": Claim("Frame: SOR slopes match ρ(ω)", "largest |observed − ρ|", "match", high=0.03),
    "same-rate": Claim(
        "Frame: the three SOR rates are the same", "largest − smallest", "same", high=0.01
    ),
    "omega-opt": Claim("Frame: the optimal ω", "from β²", "1.622", 1.572, 1.672),
    "omega-est": Claim("Frame: the estimated ω", "after 10 sweeps", "1.593", 1.543, 1.643),
    "opt-best": Claim(
        "Frame: the optimal ω works best", "sweeps to 1e-13 beyond the best other ω", "best", high=1
    ),
    "est-near": Claim(
        "Frame: the estimated ω is near optimal",
        "share of the sweeps that the optimal ω saves",
        "near",
        low=0.9,
    ),
    "always-faster": Claim(
        "Frame: every ω > 1 accelerates OSI", "most sweeps ÷ sweeps at ω = 1", "always", high=1
    ),
    "too-large": Claim(
        "Frame: ω = 1.8 accelerates poorly", "sweeps ÷ sweeps at the optimal ω", "poor", low=1.25
    ),
    "condition": Claim(
        "Hilbert: the condition number of A_i", "of A_1", "476,600", 476_550, 476_650
    ),
    "hilbert-faster": Claim(
        "Hilbert: SOR accelerates once active",
        "largest err ÷ OSI's, after 10 sweeps",
        "faster",
        high=1,
    ),
    "sor-floor": Claim(
        "Hilbert: SOR stagnates around 1e-6",
        "err after 50, median of the three",
        "1e-6",
        1e-7,
        1e-4,
    ),
    "fpi-floor": Claim(
        "Hilbert: so do Algorithms 2 and 3", "err after 50, smaller of the two", "1e-6", 1e-7, 1e-4
    ),
    "osi-floor": Claim("Hilbert: OSI reaches order 1e-11", "err after 50", "1e-11", 1e-12, 1e-9),
    "sor-time": Claim(
        "Frame: PD-OR and Cholesky-OR reach an accuracy sooner than OSI",
        "time to OSI's last err ÷ OSI's, slower of the two",
        "much faster",
        high=1,
        timing=True,
    ),
    "geodesic-sooner": Claim(
        "Frame: Geodesic-OR reaches an accuracy sooner than OSI",
        "time to OSI's last err ÷ OSI's",
        "much faster",
        high=1,
        timing=True,
    ),
    "geodesic-time": Claim(
        "Frame: Geodesic-OR is slightly slower",
        "time ÷ Cholesky-OR's",
        "slightly",
        low=1,
        high=1.5,
        timing=True,
    ),
    "hilbert-time": Claim(
        "Hilbert: OSI and SOR take almost the same time",
        "Cholesky-OR's time ÷ OSI's",
        "almost the same",
        low=1 / 1.5,
        high=1.5,
        timing=True,
    ),
    "hilbert-geodesic-time": Claim(
        "Hilbert: Geodesic-OR is slightly slower",
        "time ÷ Cholesky-OR's",
        "slightly",
        low=1,
        high=1.5,
        timing=True,
    ),
}


def _fixed_runs(
    problem: Problem, methods: list[str], sweeps: int, warmup: int
) -> dict[str, Outcome]:
    return {
        m: Contender.built_in(m).run(problem, tol=0, max_iter=sweeps, warmup=warmup, record=True)
        for m in methods
    }


def _first_below(errors: Array, goal: float) -> float:
    below = np.flatnonzero(errors < goal)
    return float(below[0]) if below.size else math.inf


def _seconds_a_sweep(
    problem: Problem, sweeps: dict[str, int], warmup: int, rounds: int
) -> tuple[dict[str, float], float]:
    """Each method's time on the processor clock, as the median of rounds in which they take turns;
    and the share of the wall time in which this process was waiting for a core."""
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


def _table(values: dict[str, float], seed: int, waiting: float = math.nan) -> pd.DataFrame:
    rows = [
        (claim, seed, CLAIMS[claim.removesuffix(DENSE)].timing, float(value))
        for claim, value in values.items()
    ]
    return pd.DataFrame(rows, columns=["claim", "seed", "timing", "value"]).assign(waiting=waiting)


def measure_frame(frame: Problem, *, seed: int, rules: Rules) -> pd.DataFrame:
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
        "sor-sweeps": max(_first_below(fixed[m].error, 1e-13) for m in SOR),
        "osi-error": osi.error[-1],
        "slope": abs(observed - [theory.rho(run.omega, beta2) for run in adaptive]).max(),
        "same-rate": np.ptp(observed),
        "omega-opt": best,
        "omega-est": estimate,
        "opt-best": optimal - min(by_omega.values()),
        "est-near": (plain - by_omega[estimate]) / (plain - optimal),
        "always-faster": max(by_omega[omega] for omega in PAPER_OMEGAS[1:]) / plain,
        "too-large": by_omega[1.8] / optimal,
    }
    return _table(values, seed)


def time_frame(frame: Frame, seed: int) -> pd.DataFrame:
    """The frame's claims about time: with its structure used, and on the matrices e_i x_iᵀ.

    The iterates are the same, so the first runs say how many sweeps to time in the second.
    """
    runs = {m: run.history for m, run in _fixed_runs(frame, PAPER_METHODS, 200, 10).items()}
    goal = runs["osi"].error[-1]
    needed = {m: _first_below(runs[m].error, goal) for m in SOR} | {"osi": 200}
    on_dense, values = {m: int(min(needed[m], 200)) for m in SOR}, {}
    on_dense = {"osi": max(on_dense.values())} | on_dense  # OSI's sweeps all cost the same
    seconds = {"": _seconds_a_sweep(frame, dict.fromkeys(runs, 200), 10, 1)[0]}
    seconds[DENSE], waiting = _seconds_a_sweep(frame.to_kraus(), on_dense, 10, 1)
    for form, each in seconds.items():
        sooner = {m: needed[m] * each[m] / (200 * each["osi"]) for m in SOR}
        values["sor-time" + form] = max(sooner["pd-or"], sooner["cholesky-or"])
        values["geodesic-sooner" + form] = sooner["geodesic-or"]
        values["geodesic-time" + form] = each["geodesic-or"] / each["cholesky-or"]
    return _table(values, seed, waiting)


def measure_hilbert(stack: Problem, seed: int) -> pd.DataFrame:
    """The claims of section 4.3 on one instance."""
    runs = _fixed_runs(stack, [*PAPER_METHODS, "factor-fpi", "pd-fpi"], 50, 5)
    early = {m: run.history.error[:11][-1] for m, run in runs.items()}
    time, waiting = _seconds_a_sweep(stack, dict.fromkeys(PAPER_METHODS, 50), 5, 5)
    values = {
        "condition": np.linalg.cond(to_array(stack)[0]),
        "hilbert-faster": max(early[m] for m in SOR) / early["osi"],
        "sor-floor": np.median([runs[m].error for m in SOR]),
        "fpi-floor": min(runs["factor-fpi"].error, runs["pd-fpi"].error),
        "osi-floor": runs["osi"].error,
        "hilbert-time": time["cholesky-or"] / time["osi"],
        "hilbert-geodesic-time": time["geodesic-or"] / time["cholesky-or"],
    }
    return _table(values, seed, waiting)


def _is_undecided(claim: Claim, values: pd.Series) -> bool:
    """Whether a bound of the claim lies within the confidence interval of the values' median.

    The interval is between order statistics, by the sign test. For five values or fewer it is their
    range.
    """
    count = len(values)
    below = np.cumsum([math.comb(count, j) / 2**count for j in range(count)])
    left_out = max(int((below <= (1 - CONFIDENCE) / 2).sum()) - 1, 0)
    inner = np.sort(values)[left_out : count - left_out]
    return count > 0 and any(inner[0] < bound <= inner[-1] for bound in (claim.low, claim.high))


def judge(values: pd.DataFrame, seed: int) -> pd.DataFrame:
    """One row a claim. A value that could not be measured counts against it."""
    rows = []
    for name, claim in CLAIMS.items():
        series = values[values["claim"] == name].set_index("seed")["value"]
        median = float(np.median(series)) if len(series) else math.nan
        dense = values.loc[values["claim"] == name + DENSE, "value"]
        other = float(np.median(dense)) if len(dense) else median
        status = VERDICTS[claim.low <= median < claim.high, claim.low <= other < claim.high]
        if claim.timing and (_is_undecided(claim, series) or _is_undecided(claim, dense)):
            waiting = (
                values.loc[values["claim"] == name, "waiting"].median()
                if "waiting" in values
                else 0
            )
            status = INCONCLUSIVE[bool(waiting > BUSY)]
        rows.append(
            {
                "claim": name,
                "timing": claim.timing,
                "ours": series.get(seed, math.nan),
                "median": median,
                "smallest": series.min(),
                "largest": series.max(),
                "low": claim.low,
                "high": claim.high,
                "seeds_holding": int(series.between(claim.low, claim.high, inclusive="left").sum()),
                "seeds": len(series),
                "status": status,
                "dense_median": other if len(dense) else math.nan,
            }
        )
    return pd.DataFrame(rows)


def _choose(request: Request) -> Settings | None:
    seeds = range(request.seed, request.seed + (3 if request.quick else 20))
    return None if request.instance else Settings(seeds=list(seeds))


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for seed in settings["seeds"]:
        frame, stack = instances.frame(*FRAME_SIZE, seed), instances.hilbert(*HILBERT_SIZE, seed)
        experiment = partial(measure_frame, seed=seed, rules=context.rules)
        yield Job(VALUES, "frame", frame, experiment, timed=False)
        yield Job(VALUES, "hilbert", stack, partial(measure_hilbert, seed=seed))
        if not context.verifying:
            yield Job(VALUES, "frame", frame, partial(time_frame, seed=seed))


def _judged(settings: Settings, folder: Folder) -> pd.DataFrame:
    return judge(folder.table(VALUES), settings["seeds"][0])


STUDY = Study("claims", Settings, (VALUES, TABLE), _choose, _jobs, derived=Derived(TABLE, _judged))
