"""The paper's claims on the page: in groups, each with its verdict beside it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...harness.methods.identity import Identity
from ...paper.claims import (
    CLAIMS,
    DENSE,
    OVERSTATED,
    PAPERS_ESTIMATE,
    PAPERS_OPTIMAL,
    REPRODUCED,
    Claim,
    papers_rate,
    parts_of,
)
from ...paper.studies import claims, costs
from ...solver.wording import counted
from ..document import Block, Points, Table, number
from ..style import name_of
from .source import Answer, Report, Sentence, Topic

# The claims that make up the paper's main result. Each is a time ÷ OSI's.
MAIN_RESULT = ["sor-time", "geodesic-sooner"]
# The claim that the study `costs` measures in several implementations.
GEODESIC_TIME = "hilbert-geodesic-time"
BOTH_WAYS = (
    "The paper states the frame as k matrices eᵢxᵢᵀ, and does not say whether it used their "
    "structure. So these claims are measured both ways."
)
NOT_IN_PARTS = (
    "This report is of a version that judged each claim by one number. It took the slowest SOR "
    "method's sweeps, the median of their floors, and the lower floor of Algorithms 2 and 3. It "
    "compared Geodesic-OR's time, and on the Hilbert instance OSI's, with Cholesky-OR's alone, "
    "read “much sooner” as sooner, and did not compare the two instances' speed-ups."
)


def _summary(report: Report) -> Iterator[Sentence]:
    judged = report.table(claims.TABLE)
    yield from _main_result(report)
    holds = judged["status"] == REPRODUCED
    yield Answer.HOLDS, f"Of the paper's {len(judged)} numerical claims, {holds.sum()} reproduce."
    is_decided = ~judged["status"].str.startswith("inconclusive")
    is_named = is_decided & (~judged["timing"] | (judged["claim"] == GEODESIC_TIME))
    for row in judged[~holds & is_named].itertuples():
        yield Answer.FAILS, _shortfall(report, row)
    others = (~holds & ~is_named).sum()
    if others:
        yield (
            Answer.FAILS,
            f"This run also leaves {counted(others, 'claim')} about time unconfirmed.",
        )


def _main_result(report: Report) -> Iterator[Sentence]:
    values, judged = report.table(claims.VALUES), report.table(claims.TABLE)
    names = [name + form for name in MAIN_RESULT for form in ("", DENSE)]
    medians = [np.median(part) for name in names for part in parts_of(values, name).values()]
    if not medians:
        return
    speed_ups = 1 / np.array(medians)
    result = (
        "on frames, overrelaxation reaches the accuracy of the plain iteration about "
        f"{np.median(speed_ups):.2g} times faster ({speed_ups.min():.2g} to {speed_ups.max():.2g} "
        "times, by method and storage)."
    )
    if (judged.loc[judged["claim"].isin(MAIN_RESULT), "status"] == REPRODUCED).all():
        yield Answer.HOLDS, f"The paper's main result holds: {result}"
    else:
        yield Answer.FAILS, f"This run does not confirm the paper's main result in full: {result}"


def _shortfall(report: Report, row: Any) -> str:
    """Say what became of a claim that was decided, and did not simply reproduce."""
    claim = CLAIMS[row.claim]
    if row.status == OVERSTATED:
        return (
            f"“{claim.statement}” is overstated. We get the paper's values of ω, but a digit takes "
            f"{row.median:.2f} times the sweeps of the optimal ω, and the paper's own values imply "
            f"{claim.implied:.2f}."
        )
    text = f"“{claim.statement}” is {row.status}"
    if row.claim == GEODESIC_TIME and report.ran(costs.STUDY):
        holding, tried = _implementations(report)
        text += (
            f" as we implement it, with {row.median:.2g} times the time, but against Cholesky-OR "
            f"it holds in {holding} of our {tried} implementations"
        )
    return f"{text}."


def _implementations(report: Report) -> tuple[int, int]:
    """In how many implementations the claim on Geodesic-OR's time holds, and how many there are."""
    ratios = report.table(costs.TABLE)["ratio"]
    return sum(map(CLAIMS[GEODESIC_TIME].holds, ratios)), len(ratios)


def _findings(report: Report) -> Iterator[str]:
    """How many claims hold, and what becomes of the others."""
    judged = report.table(claims.TABLE)
    holds = judged["status"] == REPRODUCED
    is_untimed = ~judged["timing"].astype(bool)
    yield (
        f"{holds.sum()} of the paper's {len(judged)} numerical claims reproduce, and "
        f"{(holds & is_untimed).sum()} of the {is_untimed.sum()} that do not depend on timing."
    )
    for status, own in judged[~holds].groupby("status", sort=False):
        if status.startswith("inconclusive"):
            statements = "; ".join(f"“{CLAIMS[claim].statement}”" for claim in own["claim"])
            yield f"{status.capitalize()}: {statements}."
        else:
            yield from (_shortfall(report, row) for row in own.itertuples())


def _criterion(low: float, high: float) -> str:
    if math.isinf(low):
        return f"< {number(high, 4)}"
    if math.isinf(high):
        return f"≥ {number(low, 4)}"
    return f"{number(low, 4)} to {number(high, 4)}"


def _digits(name: str) -> int:
    return 4 if name.startswith("omega") else 3


def _medians(values: pd.DataFrame, name: str) -> str:
    """The median of each part of a claim, such as "PD-OR 0.4, Cholesky-OR 0.3"."""
    shown = [
        f"{name_of(Identity(part))} {number(np.median(own), _digits(name))}"
        for part, own in parts_of(values, name).items()
    ]
    return ", ".join(shown).strip()


def _verdict_row(claim: Claim, row: Any, values: pd.DataFrame) -> dict[str, str]:
    statement = claim.statement.partition(": ")[2]
    if statement[0].isascii():  # ω has no capital here
        statement = statement[0].upper() + statement[1:]
    found = _medians(values, row.claim)
    dense = _medians(values, row.claim + DENSE)
    if dense:
        found = f"with the structure used, {found}; dense, {dense}"
    if math.isfinite(claim.implied):
        found += f"; the paper's values imply {number(claim.implied)}"
    return {
        "Claim": statement,
        "In the paper": claim.where,
        "Verdict": row.status,
        "What was measured": claim.measure,
        "Median": found,
        "Criterion": _criterion(row.low, row.high),
    }


def _spread_row(claim: Claim, row: Any, seed: int) -> dict[str, str]:
    digits = _digits(row.claim)
    return {
        "Claim": claim.statement,
        "Paper": claim.paper,
        f"Seed {seed}": number(row.ours, digits),
        "Range": f"{number(row.smallest, digits)} to {number(row.largest, digits)}",
        "Seeds that hold": f"{row.seeds_holding}/{row.seeds}",
    }


def _blocks(report: Report) -> list[Block]:
    settings = report.settings_of(claims.STUDY)
    tested, seeds = claims.claims_of(settings), settings["seeds"]
    values = report.table(claims.VALUES)
    groups: dict[str, list[dict[str, str]]] = {}
    spreads = []
    for row in report.table(claims.TABLE).itertuples():
        claim = tested[row.claim]
        instance = claim.statement.partition(": ")[0]
        heading = f"{instance}: {'time' if row.timing else 'convergence'}"
        groups.setdefault(heading, []).append(_verdict_row(claim, row, values))
        spreads.append(_spread_row(claim, row, seeds[0]))

    blocks: list[Block] = [
        "The paper's instances are random and not published, so each claim is measured on "
        f"{len(seeds)} seeds and judged by the median. A claim with several medians "
        "holds only if all meet the criterion. “Of order” allows one in the decimal exponent. SOR "
        "stands for PD-OR, Cholesky-OR and Geodesic-OR, with the adaptive ω unless another is "
        "named. Every ω starts after the warm-up, of 10 sweeps on the frame and 5 on the Hilbert "
        "instance."
    ]
    if not settings["in_parts"]:
        blocks.append(NOT_IN_PARTS)
    for heading, rows in sorted(groups.items()):
        blocks += [Points([], heading), Table(pd.DataFrame(rows)), *_remarks(report, heading)]
    title = "The paper's values, and the deciding part's spread"
    return [*blocks, Table(pd.DataFrame(spreads), folded=title)]


def _remarks(report: Report, heading: str) -> list[Block]:
    """What follows the table of one group of claims."""
    if heading == "Frame: convergence" and report.settings_of(claims.STUDY)["on_rates"]:
        return [_on_the_papers_omegas()]
    if heading == "Frame: time" and "dense_median" in report.table(claims.TABLE):
        return [BOTH_WAYS]
    if heading == "Hilbert: time" and report.ran(costs.STUDY):
        return _costs(report)
    return []


def _on_the_papers_omegas() -> str:
    return (
        f"By Theorem 3.3, the paper's own optimal ω = {PAPERS_OPTIMAL} and estimate "
        f"{PAPERS_ESTIMATE} give the rates {PAPERS_OPTIMAL - 1:.3f} and "
        f"{papers_rate(PAPERS_ESTIMATE):.3f}. So its estimate gains "
        f"{1 / CLAIMS['est-near'].implied:.0%} of the optimum's digits in a sweep. The two values "
        "of ω are close, but ρ(ω) falls steeply just below the optimum."
    )


def _costs(report: Report) -> list[Block]:
    holding, tried = _implementations(report)
    text = (
        "At 5 × 5 a sweep's time is nearly all the overhead of calls, and the geodesics add a "
        "fixed number of them. The ratio therefore depends on how much else a sweep costs, which "
        f"the paper leaves open. It meets the criterion in {holding} of these {tried} "
        "settings; the verdict uses the first."
    )
    ratios = report.table(costs.TABLE)
    columns = {
        "Setting": ratios["setting"],
        "Geodesic-OR ÷ Cholesky-OR": ratios["ratio"].map(number),
    }
    return [text, Table(pd.DataFrame(columns))]


TOPIC = Topic(
    "The paper's claims", [], _blocks, _findings, studies=(claims.STUDY,), summary=_summary
)
