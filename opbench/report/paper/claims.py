"""The paper's claims on the page: in groups, each with its verdict beside it."""

from __future__ import annotations

import math

import pandas as pd

from ...paper.studies import claims, costs
from ...paper.studies.claims import CLAIMS
from ..document import Block, Points, Table, number
from .source import Report, Topic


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


def _blocks(report: Report) -> list[Block]:
    judged, seeds = report.table(claims.TABLE), report.settings_of(claims.STUDY)["seeds"]
    groups: dict[str, list[dict[str, str]]] = {}
    details = []
    for row in judged.itertuples():
        claim, digits = CLAIMS[row.claim], 4 if row.claim.startswith("omega") else 3
        instance, _, statement = claim.statement.partition(": ")
        found = f"{claim.measure}: {number(row.median, digits)}"
        if getattr(row, "dense_median", 0) > 0:
            found += f" with the structure used, {number(row.dense_median)} dense"
        groups.setdefault(f"{instance}: {'time' if row.timing else 'convergence'}", []).append(
            {
                "Claim": statement[0].upper() + statement[1:]
                if statement[0].isascii()
                else statement,
                "Verdict": row.status,
                "Median, and the criterion": f"{found} ({_criterion(row.low, row.high)})",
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
        f"{len(seeds)} seeds and judged by the median. “Of order” allows one in the "
        "decimal exponent. SOR stands for PD-OR, Cholesky-OR and Geodesic-OR."
    ]
    for heading, rows in sorted(groups.items()):
        blocks += [Points([], heading), Table(pd.DataFrame(rows))]
        if heading == "Frame: time" and "dense_median" in judged:
            blocks.append(
                "The paper states the frame as k matrices e_i x_iᵀ, and does not say whether it "
                "used their structure. So these claims are measured both ways."
            )
        if heading == "Hilbert: time" and report.ran(costs.STUDY):
            blocks += _costs(report.table(costs.TABLE))
    blocks.append(
        Table(pd.DataFrame(details), folded="The paper's values, and the spread over the seeds")
    )
    return blocks


def _costs(ratios: pd.DataFrame) -> list[Block]:
    claim = CLAIMS["hilbert-geodesic-time"]
    within = ratios["ratio"].between(claim.low, claim.high, inclusive="left")
    text = (
        "At 5 × 5 a sweep's time is nearly all the overhead of calls, and the geodesics add a "
        "fixed number of them. The ratio therefore depends on how much else a sweep costs, which "
        f"the paper leaves open. It meets the criterion in {within.sum()} of these {len(ratios)} "
        "settings; the verdict is for the first."
    )
    columns = {
        "Setting": ratios["setting"],
        "Geodesic-OR ÷ Cholesky-OR": ratios["ratio"].map(number),
    }
    return [text, Table(pd.DataFrame(columns))]


TOPIC = Topic("The paper's claims", [], _blocks, _findings, studies=(claims.STUDY,))
