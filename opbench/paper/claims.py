"""The paper's numerical claims, each as a number that can be measured and a range for it.

The paper's random instances are not published, and it calls its results typical. So a claim is
measured on many seeds and judged by the median. Where its sentence covers several methods or says
two things, the claim has a part for each, and holds only if all its parts do.

"Of the order of 10^p" is read as a decimal exponent within one of p, and "about" as within a
quarter. "Slightly" and "almost" mean within a factor of 1.5, and "much" beyond it. A value of ω
must be within 0.05, a quarter of the step between those that the paper tries.

The paper calls one ω "near optimal" and another "poor", so both are judged by one measure, with one
bound between them: the sweeps that a digit takes at the observed rate, over those at the optimal ω.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import theory
from ..harness.measure.timing import BUSY

DENSE = " (dense)"  # after a claim's name: measured on the frame as k dense matrices
REPRODUCED = "reproduced"
# The verdicts, by whether a claim holds with the frame's structure used, and with dense matrices.
VERDICTS = {
    (True, True): REPRODUCED,
    (True, False): "reproduced with the structure used only",
    (False, True): "reproduced with dense matrices only",
    (False, False): "not reproduced",
}
# The verdict if we get the paper's numbers, and those fail the criterion as ours do.
OVERSTATED = "the paper's numbers reproduce, but do not bear out its word"
INCONCLUSIVE_BUSY = "inconclusive: the machine was busy"
INCONCLUSIVE_CLOSE = "inconclusive: the times lie on both sides of the bound"
# A claim about time is inconclusive if a bound lies in this confidence interval of the median.
CONFIDENCE = 0.95
# "Slightly" and "almost" mean within this factor, and "much" means beyond it.
SLIGHTLY = 1.5
# An ω is "poor" from this multiple of the optimal ω's sweeps on, and "near optimal" below it.
POOR = 1.25

# The optimal and the estimated ω that the paper reports for its frame, in section 4.2.
PAPERS_OPTIMAL = 1.622
PAPERS_ESTIMATE = 1.593


def slowdown(rate: float, optimal_rate: float) -> float:
    """The sweeps that a digit takes at one rate, over those at the optimal rate."""
    return math.log(optimal_rate) / math.log(rate)


def papers_rate(omega: float) -> float:
    """ρ(ω) on the paper's own frame, whose β² follows from its optimal ω."""
    beta2 = 1 - (2 / PAPERS_OPTIMAL - 1) ** 2
    return theory.rho(omega, beta2)


@dataclass(frozen=True)
class Claim:
    """A sentence of the paper, as it is tested. It holds if ``low <= value < high``.

    `where` is its place in the paper, `measure` says what the value is, and `paper` has the paper's
    own figure or word for it. If the paper's own numbers give a value too, that is `implied`, and
    it `rests_on` the claims that state those numbers.
    """

    statement: str
    where: str
    measure: str
    paper: str
    low: float = -math.inf
    high: float = math.inf
    timing: bool = False
    implied: float = math.nan
    rests_on: tuple[str, ...] = ()

    def holds(self, value: float) -> bool:
        """Whether a value is in the range. NaN is not."""
        return bool(self.low <= value < self.high)


CLAIMS = {
    "sor-sweeps": Claim(
        "Frame: SOR reaches order 1e-14 in about 100 sweeps",
        "§4.2, Figure 1a",
        "sweeps to err < 1e-13",
        "about 100",
        low=75,
        high=125,
    ),
    "osi-error": Claim(
        "Frame: OSI is still of order 1e-8 after 200",
        "§4.2, Figure 1a",
        "OSI's err after 200 sweeps",
        "1e-8",
        low=1e-9,
        high=1e-6,
    ),
    "slope": Claim(
        "Frame: SOR slopes match ρ(ω)",
        "§4.2, Figure 1a",
        "the largest |observed rate − ρ(ω)| of the three SOR methods",
        "match",
        high=0.03,
    ),
    "same-rate": Claim(
        "Frame: the three SOR rates are the same",
        "§4.2, Figure 1a",
        "the largest of their observed rates less the smallest",
        "same",
        high=0.01,
    ),
    "omega-opt": Claim(
        "Frame: the optimal ω is about 1.622",
        "§4.2, Figure 2",
        "the optimal ω, from β²",
        "1.622",
        low=1.572,
        high=1.672,
    ),
    "omega-est": Claim(
        "Frame: the estimated ω is about 1.593",
        "§4.2, Figure 2",
        "Cholesky-OR's estimate after 10 sweeps",
        "1.593",
        low=1.543,
        high=1.643,
    ),
    "opt-best": Claim(
        "Frame: the optimal ω works best of those tried",
        "§4.2, Figure 2",
        "Cholesky-OR's sweeps to 1e-13 at the optimal ω, less the fewest at ω = 1, 1.2, 1.4, 1.6, "
        "1.8 and the estimated one",
        "best",
        high=1,
    ),
    "est-near": Claim(
        "Frame: the estimated ω is near optimal",
        "§4.2, Figure 2",
        "Cholesky-OR's sweeps for a digit at its observed rate ÷ those at the optimal ω",
        "near",
        high=POOR,
        implied=slowdown(papers_rate(PAPERS_ESTIMATE), PAPERS_OPTIMAL - 1),
        rests_on=("omega-opt", "omega-est"),
    ),
    "always-faster": Claim(
        "Frame: each ω tried, from 1.2 to 1.8, accelerates OSI",
        "§4.2, Figure 2",
        "Cholesky-OR's most sweeps to 1e-13 at ω = 1.2, 1.4, 1.6, 1.8, the estimated and the "
        "optimal one ÷ those at ω = 1",
        "always",
        high=1,
    ),
    "too-large": Claim(
        "Frame: ω = 1.8 accelerates poorly",
        "§4.2, Figure 2",
        "Cholesky-OR's sweeps for a digit at its observed rate ÷ those at the optimal ω",
        "poor",
        low=POOR,
        implied=slowdown(papers_rate(1.8), PAPERS_OPTIMAL - 1),
        rests_on=("omega-opt",),
    ),
    "condition": Claim(
        "Hilbert: the matrices' condition number is about 476,600",
        "§4.3",
        "that of the first, from which the others differ by orthogonal factors",
        "476,600",
        low=476_550,
        high=476_650,
    ),
    "hilbert-faster": Claim(
        "Hilbert: SOR accelerates once active, though less than on the frame",
        "§4.3, Figure 3a",
        "the largest ratio of the three SOR methods",
        "faster",
        high=1,
    ),
    "sor-floor": Claim(
        "Hilbert: SOR stagnates around 1e-6",
        "§4.3, Figure 3a",
        "err after 50 sweeps",
        "1e-6",
        low=1e-7,
        high=1e-4,
    ),
    "fpi-floor": Claim(
        "Hilbert: Algorithms 2 and 3 stagnate there too",
        "§4.3",
        "err after 50 sweeps",
        "1e-6",
        low=1e-7,
        high=1e-4,
    ),
    "osi-floor": Claim(
        "Hilbert: OSI reaches order 1e-11",
        "§4.3, Figure 3a",
        "OSI's err after 50 sweeps",
        "1e-11",
        low=1e-12,
        high=1e-9,
    ),
    "sor-time": Claim(
        "Frame: PD-OR and Cholesky-OR reach an accuracy much sooner than OSI",
        "§4.2, Figure 1b",
        "time to the err that OSI has after 200 sweeps ÷ OSI's",
        "much faster",
        high=1 / SLIGHTLY,
        timing=True,
    ),
    "geodesic-sooner": Claim(
        "Frame: Geodesic-OR reaches an accuracy much sooner than OSI",
        "§4.2, Figure 1b",
        "time to the err that OSI has after 200 sweeps ÷ OSI's",
        "much faster",
        high=1 / SLIGHTLY,
        timing=True,
    ),
    "geodesic-time": Claim(
        "Frame: Geodesic-OR is slightly slower than the other SOR methods",
        "§4.2, Figure 1b",
        "its time for a sweep ÷ the other method's",
        "slightly",
        low=1,
        high=SLIGHTLY,
        timing=True,
    ),
    "hilbert-time": Claim(
        "Hilbert: OSI and SOR take almost the same time, Geodesic-OR apart",
        "§4.3, Figure 3b",
        "time for 50 sweeps ÷ OSI's",
        "almost the same",
        low=1 / SLIGHTLY,
        high=SLIGHTLY,
        timing=True,
    ),
    "hilbert-geodesic-time": Claim(
        "Hilbert: Geodesic-OR is slightly slower than the others",
        "§4.3, Figure 3b",
        "its time for 50 sweeps ÷ the other method's",
        "slightly",
        low=1,
        high=SLIGHTLY,
        timing=True,
    ),
}

# Reports before version 6 judged two claims on counts of sweeps, and are verified as they were.
CLAIMS_ON_COUNTS = CLAIMS | {
    "est-near": replace(
        CLAIMS["est-near"],
        measure="the sweeps to 1e-13 that it saves Cholesky-OR ÷ those that the optimal ω saves",
        low=0.9,
        high=math.inf,
        implied=math.nan,
        rests_on=(),
    ),
    "too-large": replace(
        CLAIMS["too-large"],
        measure="Cholesky-OR's sweeps to 1e-13 ÷ those at the optimal ω",
        implied=math.nan,
        rests_on=(),
    ),
}


def parts_of(values: pd.DataFrame, name: str) -> dict[str, pd.Series]:
    """The measured values of each part of a claim, by seed."""
    own = values[values["claim"] == name].set_index("seed")
    if "part" not in own:
        own = own.assign(part="")
    return {part: rows["value"] for part, rows in own.groupby("part", sort=False)}


def _is_undecided(claim: Claim, values: pd.Series) -> bool:
    """Whether a bound of a claim about time lies within the confidence interval of the median.

    The interval is between order statistics, by the sign test. For five values or fewer it is their
    range.
    """
    if not claim.timing:
        return False
    count = len(values)
    tails = np.cumsum([math.comb(count, j) / 2**count for j in range(count)])
    left_out = max(int((tails <= (1 - CONFIDENCE) / 2).sum()) - 1, 0)
    inner = np.sort(values)[left_out : count - left_out]
    return any(inner[0] < bound <= inner[-1] for bound in (claim.low, claim.high))


def _deciding(claim: Claim, parts: dict[str, pd.Series]) -> pd.Series:
    """The part that decides a claim: one that clearly fails, one that is undecided, or any.

    Among equals, it is the one that lies worst for the claim.
    """

    def rank(values: pd.Series) -> tuple[bool, bool, float]:
        median = float(np.median(values))
        is_undecided = _is_undecided(claim, values)
        fails = not (claim.holds(median) or is_undecided)
        excess = max(median / claim.high, claim.low / median) if median > 0 else math.inf
        return fails, is_undecided, excess

    return max(parts.values(), key=rank, default=pd.Series([math.nan]))


def judge(values: pd.DataFrame, seed: int, claims: Mapping[str, Claim] = CLAIMS) -> pd.DataFrame:
    """Give each claim a verdict, from its deciding part. A missing value counts against it."""
    rows = {name: _judged(name, claim, values, seed) for name, claim in claims.items()}
    for name, claim in claims.items():
        row = rows[name]
        has_its_numbers = all(rows[other]["status"] == REPRODUCED for other in claim.rests_on)
        fails_in_paper = math.isfinite(claim.implied) and not claim.holds(claim.implied)
        fails_here = math.isfinite(row["median"]) and not claim.holds(row["median"])
        if has_its_numbers and fails_in_paper and fails_here:
            row["status"] = OVERSTATED
    return pd.DataFrame(list(rows.values()))


def _judged(name: str, claim: Claim, values: pd.DataFrame, seed: int) -> dict[str, Any]:
    series = _deciding(claim, parts_of(values, name))
    dense_parts = parts_of(values, name + DENSE)
    dense = _deciding(claim, dense_parts) if dense_parts else series
    if _is_undecided(claim, series) or _is_undecided(claim, dense):
        waiting = values[values["claim"] == name].get("waiting", 0)
        status = INCONCLUSIVE_BUSY if np.median(waiting) > BUSY else INCONCLUSIVE_CLOSE
    else:
        status = VERDICTS[claim.holds(np.median(series)), claim.holds(np.median(dense))]
    return {
        "claim": name,
        "timing": claim.timing,
        "ours": series.get(seed, math.nan),
        "median": np.median(series),
        "smallest": series.min(),
        "largest": series.max(),
        "low": claim.low,
        "high": claim.high,
        "seeds_holding": sum(map(claim.holds, series)),
        "seeds": len(series),
        "status": status,
        "dense_median": np.median(dense) if dense_parts else math.nan,
    }
