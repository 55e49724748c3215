"""The paper's rule for ω: how well it estimates β², and what it costs beside the optimal ω."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...paper.settings import FRAME, PAPER_LAG
from ...paper.studies import estimate
from ...paper.studies.estimate import OPTIMAL, PAPERS_RULE, REESTIMATED
from ..document import Block, Table, number
from ..layout import columns_for, finish, new_figure, plain_log_ticks
from ..style import ink, visible
from .source import Answer, Plot, Report, Sentence, Topic

SHOWN = [estimate.PAPERS_FRAME, estimate.PAPERS_HILBERT]
# Colours and markers from Okabe and Ito's palette: one for each ℓ, and one for each rule.
LAG_LOOKS = [("#0072B2", "o"), ("#CC79A7", "s"), ("#999999", "^")]
RULE_LOOKS = [("#E69F00", "v"), ("#D55E00", "D"), ("#882255", "p"), ("#009E73", "*")]
# The rules' marks for one family spread over this share of the step between families.
DODGE = 0.6


def _costs(report: Report) -> pd.DataFrame:
    """Each run of a rule with its `cost`, its sweeps ÷ the optimal ω's. The easiest come first."""
    runs = report.table(estimate.RULES)
    optimal = runs[runs["rule"] == OPTIMAL].set_index(["instance", "seed"])["sweeps"]
    runs = runs.join(optimal.rename("optimal"), on=["instance", "seed"])
    runs = runs[runs["rule"] != OPTIMAL].dropna(subset="optimal")
    runs = runs.assign(
        cost=runs["sweeps"].fillna(math.inf) / runs["optimal"],
        difficulty=runs.groupby("instance")["beta2"].transform("median"),
    )
    return runs.sort_values("difficulty", kind="stable").drop(columns="difficulty")


def _label(rule: str) -> str:
    return "re-estimated" if rule == REESTIMATED else f"paper's rule, {rule}"


def _figure(report: Report) -> Figure:
    first, second = SHOWN
    if columns_for(2) == 2:
        mosaic, height = [[first, second], ["costs", "costs"]], 2.6
    else:
        mosaic, height = [[first], [second], ["costs"]], 2.2
    figure = new_figure(height, len(mosaic))
    axes = figure.subplot_mosaic(mosaic)  # type: ignore[arg-type]
    estimates = report.table(estimate.ESTIMATES)
    for name in SHOWN:
        _draw_estimates(axes[name], estimates[estimates["instance"] == name])
        axes[name].set_title(name[0].upper() + name[1:])
    _draw_costs(axes["costs"], _costs(report))
    finish(figure)
    return figure


def _draw_estimates(panel: Axes, rows: pd.DataFrame) -> None:
    panel.axhline(rows["beta2"].median(), color=ink(0.65), ls="--", label="β²")
    for (lag, own), (colour, marker) in zip(rows.groupby("lag"), LAG_LOOKS, strict=False):
        medians = own.groupby("warmup")["estimate"].median()
        panel.plot(medians, color=visible(colour), marker=marker, mfc="none", label=f"lag {lag}")
    warmups = sorted(rows["warmup"].unique())
    panel.set(xscale="log", xlabel="warm-up p", ylabel="estimate of β²")
    panel.set_xticks(warmups, map(str, warmups))
    panel.set_xticks([], minor=True)


def _draw_costs(panel: Axes, runs: pd.DataFrame) -> None:
    families = list(runs["instance"].unique())
    by_rule = runs.groupby("rule", sort=False)
    offsets = np.linspace(-DODGE / 2, DODGE / 2, len(by_rule))
    for (rule, own), offset, (colour, marker) in zip(by_rule, offsets, RULE_LOOKS, strict=False):
        medians = own.groupby("instance")["cost"].median().reindex(families)
        reached = own.dropna(subset="sweeps").groupby("instance")["cost"]
        low, high = (ends.reindex(families) for ends in (reached.min(), reached.max()))
        x = np.arange(len(families)) + offset
        panel.plot(x, medians, marker, color=visible(colour), label=_label(rule))
        panel.vlines(x, low, high, visible(colour), lw=0.8)
        for missed in x[np.isinf(medians)]:
            at_top = panel.get_xaxis_transform()
            look: dict[str, Any] = {"color": visible(colour), "mfc": "none", "transform": at_top}
            panel.plot(missed, 0.96, marker, **look)
    panel.axhline(1, color=ink(0.65), lw=0.8)
    panel.set(yscale="log", ylabel="sweeps ÷ optimal ω's")
    panel.set_xticks(
        range(len(families)), families, rotation=35, ha="right", rotation_mode="anchor"
    )
    panel.grid(False, axis="x")
    plain_log_ticks(panel.yaxis)


def _caption(report: Report) -> str:
    seeds = len(report.settings_of(estimate.STUDY)["seeds"])
    caption = (
        "First, the estimate of β² after p plain sweeps, from the last ℓ of them; ℓ is the lag. "
        f"Then Cholesky-OR's sweeps to err ≤ {number(estimate.TOL)} under each rule, from easy "
        "families to hard ones. On the Hilbert instance the goal is "
        f"{number(estimate.HILBERT_TOL)}. Marks are medians of {seeds} seeds, and bars the range "
        f"of the runs that converge. The paper's rule has ℓ = {PAPER_LAG}. The optimal ω starts "
        "after the paper's warm-up, so a rule that starts sooner can lie below 1."
    )
    medians = _costs(report).groupby(["instance", "rule"])["cost"].median()
    if np.isinf(medians).any():
        caption += (
            " A hollow mark at the top means that the median run did not converge within "
            f"{estimate.MOST_SWEEPS:,} sweeps."
        )
    if any(family.startswith("blocks") for family, _ in medians.index):
        caption += (
            " “Blocks” are 12 Gaussian matrices of size 12 × 12, whose off-diagonal blocks are "
            "multiplied by the given number."
        )
    return caption


def _drawn(report: Report) -> pd.DataFrame:
    estimates = report.table(estimate.ESTIMATES)
    shown = estimates[estimates["instance"].isin(SHOWN)]
    return pd.concat([shown, _costs(report)], ignore_index=True)


PLOT = Plot(
    name="estimate",
    studies=(estimate.STUDY,),
    data=estimate.RULES,
    draw=_figure,
    caption=_caption,
    drawn=_drawn,
)


def _range_of(rule: str, report: Report) -> str:
    """The least and the largest of a rule's median costs on the families."""
    runs = _costs(report)
    medians = runs[runs["rule"] == rule].groupby("instance")["cost"].median()
    return f"{_cost_text(medians.min())} to {_cost_text(medians.max())}"


def _cost_text(cost: float) -> str:
    return f"{cost:.2f}" if math.isfinite(cost) else number(cost)


def _findings(report: Report) -> Iterator[str]:
    families = _costs(report)["instance"].nunique()
    yield (
        f"At the medians of {families} families, the paper's rule for ω with {PAPERS_RULE} takes "
        f"{_range_of(PAPERS_RULE, report)} times the sweeps of the optimal ω, and re-estimating ω "
        f"takes {_range_of(REESTIMATED, report)} times."
    )


def _summary(report: Report) -> Iterator[Sentence]:
    text = (
        f"Re-estimating ω during the run takes {_range_of(REESTIMATED, report)} times the sweeps "
        f"of the optimal ω, where the paper's rule takes {_range_of(PAPERS_RULE, report)} times."
    )
    yield Answer.ADDED, text


def _on_the_lag(estimates: pd.DataFrame) -> str:
    gaps = estimates.assign(gap=(estimates["estimate"] - estimates["beta2"]).abs())
    by_lag = gaps.pivot(index=["instance", "seed", "warmup"], columns="lag", values="gap").dropna()
    wins = by_lag.idxmin(axis=1).value_counts().reindex(by_lag.columns, fill_value=0)
    counts = ", ".join(f"ℓ = {lag} in {count}" for lag, count in wins.items())
    return (
        f"The paper finds that ℓ = {PAPER_LAG} works reliably. Of the {len(by_lag)} runs and "
        f"values of p that allow every ℓ, the estimate closest to β² is that of {counts}."
    )


def _on_the_warmup(estimates: pd.DataFrame) -> str:
    own = estimates[estimates["lag"] == PAPER_LAG]
    usual = own[own["warmup"] == FRAME["warmup"]]
    longest = own[own["warmup"] == own["warmup"].max()]
    results = []
    for name in SHOWN:
        early, late = (rows[rows["instance"] == name] for rows in (usual, longest))
        results.append(
            f"{early['estimate'].median():.3f} and {late['estimate'].median():.3f} for "
            f"β² = {late['beta2'].median():.3f} ({name})"
        )
    return (
        f"With {PAPERS_RULE}, the estimate lies below β² in "
        f"{(usual['estimate'] < usual['beta2']).sum()} of {len(usual)} runs, and ω is then too "
        "small. A longer warm-up costs sweeps, and it need not help, since the rate may settle "
        f"late or meet a rounding floor. At the median, {PAPERS_RULE} and "
        f"p = {own['warmup'].max()} give {', and '.join(results)}."
    )


def _table(report: Report) -> pd.DataFrame:
    estimates = report.table(estimate.ESTIMATES)
    is_usual = (estimates["lag"] == PAPER_LAG) & (estimates["warmup"] == FRAME["warmup"])
    usual = estimates[is_usual].groupby("instance")["estimate"].median()
    rows = []
    for family, runs in _costs(report).groupby("instance", sort=False):
        row = {
            "Family": family,
            "β²": f"{runs['beta2'].median():.4f}",
            f"Estimate, {PAPERS_RULE}": f"{usual[family]:.4f}",
            "Sweeps at the optimal ω": number(runs["optimal"].median()),
        }
        for rule, own in runs.groupby("rule", sort=False):
            missed = own["sweeps"].isna().sum()
            remark = f" ({missed} missed)" if missed else ""
            row[_label(rule).capitalize()] = _cost_text(own["cost"].median()) + remark
        rows.append(row)
    return pd.DataFrame(rows)


def _blocks(report: Report) -> list[Block]:
    estimates = report.table(estimate.ESTIMATES)
    return [
        "The paper estimates β² once, after a warm-up of p plain sweeps, as the mean rate of the "
        'last ℓ. opbench\'s omega="reestimated" estimates it again from the latest sweeps all '
        "along, and follows it with ω. The paper's own figures keep the paper's rule.",
        PLOT.picture(report),
        _on_the_lag(estimates),
        _on_the_warmup(estimates),
        "The table has medians. A rule's column is its sweeps ÷ those at the optimal ω, and a run "
        f"has missed if it does not converge within {estimate.MOST_SWEEPS:,} sweeps.",
        Table(_table(report)),
    ]


TOPIC = Topic("Choosing ω", [PLOT], _blocks, _findings, summary=_summary)
