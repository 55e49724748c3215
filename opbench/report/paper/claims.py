"""The paper's claims on the page: in groups, each with its verdict beside it."""

import math

import numpy as np
import pandas as pd

from ...harness.methods.identity import Identity
from ...paper.claims import CLAIMS, DENSE, parts_of
from ...paper.studies import claims, costs
from ..document import Block, Points, Table, number
from ..style import name_of
from .source import Report, Topic

EARLIER = (
    "This report is of a version that judged each claim by one number. It took the slowest SOR "
    "method's sweeps, the median of their floors, and the lower floor of Algorithms 2 and 3. It "
    "compared Geodesic-OR's time, and on the Hilbert instance OSI's, with Cholesky-OR's alone, "
    "read “much sooner” as sooner, and did not compare the two instances' speed-ups."
)


def _findings(report: Report) -> list[str]:
    """How many claims hold, and what becomes of the others."""
    judged = report.table(claims.TABLE)
    holds, timing = judged["status"] == "reproduced", judged["timing"].astype(bool)
    lines = [
        f"{holds.sum()} of the paper's {len(judged)} numerical claims reproduce, and "
        f"{(holds & ~timing).sum()} of the {(~timing).sum()} that do not depend on timing."
    ]
    for status, own in judged[~holds].groupby("status", sort=False):
        statements = "; ".join(f"“{CLAIMS[claim].statement}”" for claim in own["claim"])
        lines.append(f"{status.capitalize()}: {statements}.")
    return lines


def _criterion(low: float, high: float) -> str:
    if math.isinf(low) or math.isinf(high):
        return f"< {number(high, 4)}" if math.isinf(low) else f"≥ {number(low, 4)}"
    return f"{number(low, 4)} to {number(high, 4)}"


def _medians(values: pd.DataFrame, name: str, digits: int) -> str:
    """The median of each part of a claim, such as "PD-OR 0.4, Cholesky-OR 0.3"."""
    parts = parts_of(values, name).items()
    shown = (f"{name_of(Identity(part))} {number(np.median(x), digits)}" for part, x in parts)
    return ", ".join(shown).strip()


def _blocks(report: Report) -> list[Block]:
    judged, seeds = report.table(claims.TABLE), report.settings_of(claims.STUDY)["seeds"]
    groups: dict[str, list[dict[str, str]]] = {}
    values, details = report.table(claims.VALUES), []
    for row in judged.itertuples():
        claim, digits = CLAIMS[row.claim], 4 if row.claim.startswith("omega") else 3
        instance, _, statement = claim.statement.partition(": ")
        found = _medians(values, row.claim, digits)
        if dense := _medians(values, row.claim + DENSE, digits):
            found = f"with the structure used, {found}; dense, {dense}"
        groups.setdefault(f"{instance}: {'time' if row.timing else 'convergence'}", []).append(
            {
                "Claim": statement[0].upper() + statement[1:]
                if statement[0].isascii()
                else statement,
                "In the paper": claim.where,
                "Verdict": row.status,
                "What was measured": claim.measure,
                "Median": found,
                "Criterion": _criterion(row.low, row.high),
            }
        )
        details.append(
            {
                "Claim": claim.statement,
                "Paper": claim.paper,
                f"Seed {seeds[0]}": number(row.ours, digits),
                "Range": f"{number(row.smallest, digits)} to {number(row.largest, digits)}",
                "Seeds that hold": f"{row.seeds_holding}/{row.seeds}",
            }
        )
    blocks: list[Block] = [
        "The paper's instances are random and not published, so each claim is measured on "
        f"{len(seeds)} seeds and judged by the median. A claim with several medians "
        "holds only if all meet the criterion. “Of order” allows one in the decimal exponent. SOR "
        "stands for PD-OR, Cholesky-OR and Geodesic-OR, with the adaptive ω unless another is "
        "named. Every ω starts after the warm-up, of 10 sweeps on the frame and 5 on the Hilbert "
        "instance.",
        *([] if report.settings_of(claims.STUDY)["in_parts"] else [EARLIER]),
    ]
    for heading, rows in sorted(groups.items()):
        blocks += [Points([], heading), Table(pd.DataFrame(rows))]
        if heading == "Frame: time" and "dense_median" in judged:
            blocks.append(
                "The paper states the frame as k matrices eᵢxᵢᵀ, and does not say whether it "
                "used their structure. So these claims are measured both ways."
            )
        if heading == "Hilbert: time" and report.ran(costs.STUDY):
            blocks += _costs(report.table(costs.TABLE))
    blocks.append(
        Table(pd.DataFrame(details), folded="The paper's values, and the deciding part's spread")
    )
    return blocks


def _costs(ratios: pd.DataFrame) -> list[Block]:
    claim = CLAIMS["hilbert-geodesic-time"]
    within = ratios["ratio"].between(claim.low, claim.high, inclusive="left")
    text = (
        "At 5 × 5 a sweep's time is nearly all the overhead of calls, and the geodesics add a "
        "fixed number of them. The ratio therefore depends on how much else a sweep costs, which "
        f"the paper leaves open. It meets the criterion in {within.sum()} of these {len(ratios)} "
        "settings; the verdict uses the first."
    )
    columns = {
        "Setting": ratios["setting"],
        "Geodesic-OR ÷ Cholesky-OR": ratios["ratio"].map(number),
    }
    return [text, Table(pd.DataFrame(columns))]


TOPIC = Topic("The paper's claims", [], _blocks, _findings, studies=(claims.STUDY,))
