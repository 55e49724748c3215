"""The sections of a report on the paper's instances, or on the user's."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..harness import slopes
from ..harness.contenders import FAULTS
from ..paper.claims import CLAIMS
from ..paper.settings import Settings, Subject
from . import figures
from .document import Picture, Section, Table, milliseconds, number
from .style import Looks

TITLES = {
    "frame": "Figure 1: frame scaling",
    "hilbert": "Figure 3: ill-conditioned matrices",
    "hilbert-stable": "Figure 3 with the stable variants",
    "instance": "Convergence",
}
Tables = dict[str, pd.DataFrame]


def sections(settings: Settings, tables: Tables, looks: Looks) -> Iterator[Section]:
    """In the order of the paper, with its claims first."""
    names = {"frame": "Frame", "hilbert": "Hilbert", "instance": settings.races[0].panel}
    if "claims" in tables:
        yield _claims(tables["claims"], settings)
    for subject in settings.subjects:
        facts = tables["problems"].set_index("instance").loc[subject.instance]
        for figure, methods in subject.figures.items():
            curves = tables["convergence"]
            curves = curves[
                (curves["instance"] == subject.instance) & curves["method"].isin(methods)
            ]
            if len(curves):
                yield _convergence(figure, curves, subject, facts, settings.runs, looks)
        if subject.omegas:
            title = (
                "Figure 2: the effect of ω" if subject.instance == "frame" else "The effect of ω"
            )
            caption = (
                f"Each run makes {subject.warmup} sweeps at ω = 1 first. The optimal ω comes from "
                "β²."
            )
            yield Section(
                title, [Picture("omega", figures.omega_effect(tables["omegas"]), caption, "omegas")]
            )
    if len(tables.get("rates", ())):
        yield _rates(tables["rates"], tables["problems"], names, looks)
    yield _timing(tables["timing"], settings.runs, looks)
    if "peers" in tables:
        yield _peers(tables["peers"], settings.runs, looks)


def _criterion(low: float, high: float) -> str:
    if math.isinf(low) or math.isinf(high):
        return f"< {number(high, 4)}" if math.isinf(low) else f"≥ {number(low, 4)}"
    return f"{number(low, 4)} to {number(high, 4)}"


def _claims(judged: pd.DataFrame, settings: Settings) -> Section:
    rows = []
    for row in judged.itertuples():
        claim, digits = CLAIMS[row.claim], 4 if row.claim.startswith("omega") else 3
        ours, median, smallest, largest = (
            number(value, digits) for value in (row.ours, row.median, row.smallest, row.largest)
        )
        rows.append(
            {
                "Claim": claim.statement,
                "Measured as": claim.measure + " (timing)" * row.timing,
                "Paper": claim.paper,
                "Ours": ours,
                "Median": median,
                "Range": f"{smallest} to {largest}",
                "Criterion": _criterion(row.low, row.high),
                "Seeds": f"{row.seeds_holding}/{row.seeds}",
                "Verdict": row.status,
            }
        )
    text = (
        f"{(judged['status'] == 'reproduced').sum()} of {len(judged)} claims reproduce. The "
        "paper's "
        "instances are random and not published, so each claim is measured on "
        f"{len(settings.claim_seeds)} "
        f"seeds and judged by the median. “Ours” is seed {settings.seed}, which the figures show; "
        "“Seeds” counts those that meet the criterion by themselves. “Of order” allows one in the "
        "decimal exponent. SOR stands for PD-OR, Cholesky-OR and Geodesic-OR. Claims about time "
        "depend on the implementation and the machine."
    )
    return Section("The paper's claims", [text, Table(pd.DataFrame(rows))])


def _convergence(
    name: str, curves: pd.DataFrame, subject: Subject, facts: Any, runs: int, looks: Looks
) -> Section:
    size = (
        f"{facts.k} vectors in {facts.n} dimensions"
        if facts.family == "frame"
        else f"{facts.k} matrices of size {facts.m} × {facts.n}"
    )
    caption = (
        f"{size}; ω is estimated after {subject.warmup} sweeps. The dashed line falls at ρ(ω), "
        "with "
        f"β² = {facts.beta2:.4f} from the linearisation. Times are the mean of {runs} runs, with a "
        "band of one standard deviation. A count of sweeps leaves out what each costs."
    )
    last = curves.groupby("method", sort=False).tail(1)
    ends = "; ".join(
        f"{row.method} {number(row.error, 2)}"
        + f" ({row.status} after {row.sweep} sweeps) {row.message}".rstrip() * (row.status != "ran")
        for row in last.itertuples()
    )
    picture = Picture(name, figures.convergence(curves, looks), caption, "convergence")
    return Section(TITLES[name], [picture, f"err after {subject.sweeps} sweeps: {ends}."])


def _rates(
    fits: pd.DataFrame, problems: pd.DataFrame, names: dict[str, str], looks: Looks
) -> Section:
    caption = (
        f"A line is fitted to log err over the last {slopes.DECADES} decades of each run, after "
        "the "
        f"warm-up, and ending {slopes.CLEARANCE} times above any rounding floor. With fewer than "
        f"{slopes.FEWEST_POINTS} sweeps there, no rate is given. Near the optimal ω the error "
        "falls as t·ρᵗ, which lifts the observed rate."
    )
    blocks: list[Any] = [
        Picture("rates", figures.rates(fits, problems, names, looks), caption, "rates")
    ]
    for problem in problems.itertuples():
        own, name = fits[fits["instance"] == problem.instance], names[problem.instance]
        near, deviation = (own["omega"] - problem.omega_opt).abs() <= 0.05, own["deviation"].abs()
        blocks.append(
            f"{name}: {deviation.count()} of {len(own)} runs could be fitted. The largest "
            "deviation "
            f"from ρ(ω) is {_largest(deviation[~near])} away from the optimal ω, and "
            f"{_largest(deviation[near])} within 0.05 of it."
        )
        rows = pd.DataFrame(
            {
                "Method": own["method"],
                "ω": own["omega"].map("{:.3f}".format),
                "ρ(ω)": own["rho"].map("{:.4f}".format),
                "Observed": own["observed"].map("{:.4f}".format).replace("nan", "–"),
                "Deviation": own["deviation"].map("{:+.4f}".format).replace("+nan", "–"),
                "Window (sweeps)": [
                    row.note or f"{row.first:.0f} to {row.last:.0f}" for row in own.itertuples()
                ],
            }
        )
        blocks.append(Table(rows, folded=f"{name}: every fit"))
    return Section("Observed rates against ρ(ω)", blocks)


def _largest(deviations: pd.Series) -> str:
    return f"{deviations.max():.4f}" if deviations.count() else "not measured"


def _timing(runs_table: pd.DataFrame, runs: int, looks: Looks) -> Section:
    groups = runs_table.groupby(["panel", "tol", "n", "method", "status"], sort=False)
    summary = groups["time"].agg(["mean", "std"]).reset_index()
    caption = (
        f"Mean ± standard deviation of a whole call of solve over {runs} runs, with adaptive ω. "
        "The "
        "methods are warmed up and take turns, on one BLAS thread. Sizes are evenly spaced, and "
        "methods set side by side."
    )
    blocks: list[Any] = [Picture("timing", figures.timing(summary, looks), caption, "timing")]
    for (panel, tol), rows in summary.groupby(["panel", "tol"], sort=False):
        cells: dict[str, dict[str, str]] = {}
        for row in rows.itertuples():
            cell = (
                milliseconds(row.mean, row.std)
                if row.status == "converged"
                else f"missed: {row.status}"
            )
            cells.setdefault(row.method, {"Method": row.method})[f"n = {row.n}"] = cell
        blocks.append(
            Table(pd.DataFrame(cells.values()), folded=f"{panel}: milliseconds to err ≤ {tol:g}")
        )
    failed = runs_table[runs_table["status"].isin(FAULTS)].drop_duplicates(["method", "status"])
    return Section(
        "Time to tolerance",
        blocks
        + [
            f"{row.method}: {row.status} on {row.instance}: {row.message}"
            for row in failed.itertuples()
        ],
    )


def _peers(points: pd.DataFrame, runs: int, looks: Looks) -> Section:
    rows = []
    for (k, n), own in points[points["share"] == 1].groupby(["k", "n"], sort=False):
        row = {"k × n": f"{k:,} × {n}"}
        for entry in own.itertuples():
            row[entry.solver] = (
                milliseconds(entry.time_mean, entry.time_std)
                if entry.status == "ok"
                else entry.status
            )
        times = own.set_index("solver")["time_median"]
        speedup = times.drop("opbench").min() / times["opbench"]
        rows.append(row | {"Speed-up": number(speedup) + "×" * math.isfinite(speedup)})
    text = (
        "Milliseconds for a whole call to err ≤ 1e-10 on one BLAS thread, mean ± standard "
        "deviation "
        f"of {runs} runs that take turns. One residual scores every answer, and each peer gets its "
        "best start and the fewest iterations that reach it. The speed-up is the fastest peer's "
        "median over ours. Cases with k > 2n are correlated and heavy-tailed. A time with no ± "
        "is of one run."
    )
    absent = points[points["status"] != "ok"].drop_duplicates(["solver", "message"])
    notes = [
        f"{row.solver}: {row.status} at {row.k:,} × {row.n} ({row.message})"
        for row in absent.itertuples()
    ]
    figure = figures.work_precision(points[points["status"] == "ok"], looks)
    caption = (
        "Time against the error reached with a quarter, half, three quarters and all of that "
        "effort."
    )
    blocks: list[Any] = [
        text,
        Table(pd.DataFrame(rows)),
        *notes,
        Picture("peers", figure, caption, "peers"),
    ]
    return Section("auto beside other Tyler estimators", blocks)
