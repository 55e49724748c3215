"""Rates for more than two modes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ... import theory
from ...paper.studies import tensors
from ..document import Block, Table, number
from ..layout import finish, label_rows, panels
from ..style import ink, plain
from .source import Plot, Report, Topic

SCOPE = (
    "The paper makes no claim about tensors. Its ρ(ω) rests on there being two blocks of unknowns, "
    "L and R. A tensor has one block for each mode, and its exact rate is the spectral radius of "
    "the relaxed block Gauss–Seidel iteration on the Hessian at the solution."
)
CAPTION = (
    "Stable Cholesky relaxation, mode by mode. ρ(ω) is the paper's formula with the rate at ω = 1 "
    "for β². Observed rates are fitted as for matrices, on runs to "
    f"{number(tensors.TOL)}; a poor fit has no circle. The exact rate is computed at each ω that "
    "was run, the adaptive one included."
)


def _relaxed(report: Report) -> pd.DataFrame:
    return report.table(tensors.TABLE).dropna(subset="omega")


def _figure(report: Report) -> Figure:
    groups = _relaxed(report).groupby("instance", sort=False)
    figure, axes = panels(len(groups), 2, height=2.3)
    for panel, (name, rows) in zip(axes, groups, strict=True):
        grid = np.linspace(1, max(rows["omega"].max(), 1.9), 500)
        rho = theory.rho(grid, rows["beta2"].iloc[0])
        panel.plot(grid, rho, color=ink(0.65), label="the paper's ρ(ω)")
        panel.plot("omega", "exact", "+", data=rows, color="#0072B2", ms=8, label="exact rate")
        panel.plot(
            "omega", "observed", "o", data=rows, color="#D55E00", mfc="none", ms=7, label="observed"
        )
        adaptive = rows.loc[rows["setting"] == "adaptive", "omega"].iloc[0]
        panel.axvline(adaptive, color=ink(0.5), ls=":", label="adaptive ω")
        panel.set(title=plain(name), xlabel="ω")
    label_rows(axes, "rate per iteration")
    finish(figure)
    return figure


def _by_instance(report: Report) -> pd.DataFrame:
    """The largest gaps of the observed rates to `rho` and `exact`, and some counts of sweeps."""
    rows = report.table(tensors.TABLE)
    gaps = rows[["rho", "exact"]].sub(rows["observed"], axis=0).abs()
    sweeps = rows.pivot(index="instance", columns="setting", values="sweeps")
    largest = gaps.assign(modes=rows["modes"]).groupby(rows["instance"], sort=False).max()
    return largest.join(sweeps[["1.00", "adaptive", "auto"]])


def _findings(report: Report) -> Iterator[str]:
    many = _by_instance(report).query("modes > 2")
    costs = (many["adaptive"] / many["1.00"]).dropna()
    text = (
        f"On tensors with three or more modes, of which the paper claims nothing, observed "
        f"rates differ from ρ(ω) by up to {many['rho'].max():.2g}, and from the exact rate by "
        f"up to {many['exact'].max():.1g}."
    )
    if len(costs):
        text += (
            f" The adaptive ω takes {costs.min():.2g} to {costs.max():.2g} times the sweeps of "
            "no relaxation."
        )
    yield text


def _blocks(report: Report) -> list[Block]:
    rows = _by_instance(report)
    table = pd.DataFrame({"Input": rows.index})
    for column, title in ("rho", "Largest gap to ρ(ω)"), ("exact", "To the exact rate"):
        table[title] = [f"{gap:.4f}" if gap >= 0 else "not measured" for gap in rows[column]]
    for column, title in ("1.00", "Sweeps: ω = 1"), ("adaptive", "Adaptive ω"), ("auto", "auto"):
        table[title] = [f"{n:,.0f}" if n >= 0 else "not reached" for n in rows[column]]
    counted = f"Sweeps are counted to err ≤ {number(tensors.TOL)}, up to {tensors.SWEEPS:,}."
    return [SCOPE, PLOT.picture(report), counted, Table(table)]


PLOT = Plot(
    name="tensors",
    studies=(tensors.STUDY,),
    data=tensors.TABLE,
    draw=_figure,
    caption=lambda _: CAPTION,
    drawn=_relaxed,
)
TOPIC = Topic("Beyond the paper: more than two modes", [PLOT], _blocks, _findings)
