"""The sections of a report on the paper's instances, or on the user's."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...harness.methods.contender import FAULTS
from ...harness.methods.identity import Identity
from ...paper.settings import Settings, Subject
from ..document import Picture, Points, Section, number
from ..style import Looks, name_of
from ..sweep.ranking import compiled_note
from . import claims, figures, floors, open_problem, peers, rates

TITLES = {
    "frame": "Figure 1: frame scaling",
    "hilbert": "Figure 3: ill-conditioned matrices",
    "hilbert-stable": "Figure 3 with the stable variants",
    "instance": "Convergence",
}
Tables = dict[str, pd.DataFrame]


PROBLEM = (
    "Given matrices A_1, …, A_k, operator scaling finds L and R such that the matrices L A_i Rᵀ "
    "have both Gram sums equal to multiples of the identity; err is the distance from that. The "
    "operator Sinkhorn iteration (OSI) mends the two sums in turn, and Soma and Uschmajew speed it "
    "up by overshooting each step by a factor ω, at a rate ρ(ω) that they predict."
)


def sections(settings: Settings, tables: Tables, looks: Looks) -> list[Section]:
    """The problem, the findings and the first figure; then the claims, and the rest in order."""
    studies, found = list(_studies(settings, tables, looks)), []
    if "claims" in tables:
        found += claims.findings(tables["claims"])
        studies.insert(1, claims.section(tables["claims"], tables.get("costs"), settings))
    if len(fits := tables.get("rates", pd.DataFrame({"deviation": []}))["deviation"].dropna()):
        found.append(
            f"In {len(fits)} runs the observed rate is within {fits.abs().median():.1g} of ρ(ω) "
            "at the median."
        )
    if settings.chart:
        found += open_problem.findings(tables)
        studies.append(open_problem.section(tables, settings.chart, looks))
    if "peers" in tables:
        studies.append(peers.section(tables["peers"], settings.runs, looks))
    first = [Points([], studies[0].title), *studies[0].blocks]
    return [Section("", [PROBLEM, Points(found, "Findings" * bool(found)), *first]), *studies[1:]]


def _studies(settings: Settings, tables: Tables, looks: Looks) -> Iterator[Section]:
    names = {"frame": "Frame", "hilbert": "Hilbert", "instance": settings.races[0].panel}
    for subject in settings.subjects:
        facts = tables["problems"].set_index("instance").loc[subject.instance]
        for figure, methods in subject.figures.items():
            curves = tables["convergence"]
            curves = curves[
                (curves["instance"] == subject.instance) & curves["method"].isin(methods)
            ]
            if len(curves):
                dense = tables.get("dense") if figure == "frame" else None
                yield _convergence(figure, curves, dense, subject, facts, settings, looks)
        if subject.omegas:
            title = (
                "Figure 2: the effect of ω" if subject.instance == "frame" else "The effect of ω"
            )
            caption = (
                f"Each run makes {subject.warmup} sweeps at ω = 1 first. The optimal ω comes from "
                "β²."
            )
            yield Section(
                title,
                [
                    Picture(
                        "omega", figures.omega_effect(tables["omegas"], looks), caption, "omegas"
                    )
                ],
            )
    if len(tables.get("rates", ())):
        yield rates.section(tables["rates"], tables["problems"], names, looks)
    if len(tables.get("floors", ())):
        yield floors.section(tables["floors"], looks)
    yield _timing(tables["timing"], settings.runs, looks)


def _convergence(
    name: str,
    curves: pd.DataFrame,
    dense: pd.DataFrame | None,
    subject: Subject,
    facts: Any,
    settings: Settings,
    looks: Looks,
) -> Section:
    size = (
        f"{facts.k} vectors in {facts.n} dimensions"
        if facts.family == "frame"
        else f"{facts.k} matrices of size {facts.m} × {facts.n}"
    )
    caption = (
        f"{size}; ω is estimated after {subject.warmup} sweeps. The dashed line falls at ρ(ω), "
        f"with β² = {facts.beta2:.4f} from the linearisation. Times are the mean of "
        f"{settings.runs} runs, with a band of one standard deviation. A count of sweeps leaves "
        "out what each costs."
    )
    if note := facts.get("note"):
        caption += f" Here {note}."
    if dense is not None:
        caption += f" With dense matrices there are {settings.dense_runs} run(s)."
    last = curves.groupby("method", sort=False).tail(1)
    ends = "; ".join(
        f"{name_of(Identity.parse(row.method))} {number(row.error, 2)}"
        + f" ({row.status} after {row.sweep} sweeps) {row.message}".rstrip() * (row.status != "ran")
        for row in last.itertuples()
    )
    picture = Picture(name, figures.convergence(curves, looks, dense), caption, "convergence")
    return Section(TITLES[name], [picture, f"err after {subject.sweeps} sweeps: {ends}."])


def _timing(runs_table: pd.DataFrame, runs: int, looks: Looks) -> Section:
    groups = runs_table.groupby(["panel", "tol", "n", "method", "status"], sort=False)
    summary = groups["time"].agg(["mean", "std"]).reset_index()
    caption = (
        f"Mean ± standard deviation of a whole call of solve over {runs} runs, with adaptive ω. "
        "The methods are warmed up and take turns, on one BLAS thread. Each panel has its own "
        "scale, and names the status of a method that missed the tolerance."
    )
    caption += f" {compiled_note(runs_table)}".rstrip()
    blocks: list[Any] = [Picture("timing", figures.timing(summary, looks), caption, "timing")]
    failed = runs_table[runs_table["status"].isin(FAULTS)].drop_duplicates(["method", "status"])
    return Section(
        "Time to tolerance",
        blocks
        + [
            f"{row.method}: {row.status} on {row.instance}: {row.message}"
            for row in failed.itertuples()
        ],
    )
