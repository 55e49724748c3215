"""The figures of the paper's experiments."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ... import theory
from ...harness.methods.identity import Identity
from ...paper.studies.floors import FLOAT64_BITS
from ..document import milliseconds, number
from ..style import WIDTH, Looks, legend, name_of, panels, plain, plain_log_ticks
from ..sweep.curves import Curve, draw


def convergence(curves: pd.DataFrame, looks: Looks, dense: pd.DataFrame | None = None) -> Figure:
    """err against sweeps, with the line of ρ(ω), and against time; `dense` gets a third panel."""
    timed = {"": curves} if dense is None else {"structure used": curves, "dense matrices": dense}
    figure, (by_sweep, *by_time) = panels(1 + len(timed), 3, sharey=True)
    for panel, (title, rows) in zip(by_time, timed.items(), strict=True):
        lines = []
        for method, curve in rows.groupby("method", sort=False):
            look, errors = looks(Identity.parse(method)), curve["error"].clip(1e-17, 1e30)
            if (status := curve["status"].iloc[0]) != "ran":
                look["label"] += f" ({status})"
            mean, std = 1e3 * curve["time_mean"], 1e3 * curve["time_std"].fillna(0)
            panel.fill_betweenx(
                errors, mean - std, mean + std, color=look["color"], alpha=0.2, lw=0
            )
            lines.append(Curve(mean, errors, look))
        draw(panel, lines)
        if rows is curves:
            counted = [line._replace(x=np.arange(np.size(line.x))) for line in lines]
        panel.set(title=title, xlabel="wall time (ms)", xlim=(0, None))
    draw(by_sweep, counted)
    if len(predicted := curves.dropna(subset="predicted")):
        line = predicted[predicted["method"] == predicted["method"].iloc[0]]
        label = f"rate ρ(ω), ω = {line['omega'].iloc[-1]:.3f}"
        by_sweep.plot(
            line["sweep"],
            line["predicted"].clip(1e-30),
            "--",
            color="0.35",
            label=label,
            zorder=1.9,
        )
    by_sweep.set(xlabel="sweeps", ylabel="err", xlim=(0, None))
    legend(figure)
    return figure


def omega_effect(curves: pd.DataFrame, looks: Looks) -> Figure:
    """err against sweeps for each ω, one panel a method."""
    figure, axes = panels(curves["method"].nunique(), height=3.2, sharey=True)
    for panel, (method, own) in zip(axes, curves.groupby("method", sort=False), strict=True):
        groups = own.groupby("setting", sort=False)
        shades = sns.color_palette("viridis", len(groups) - 1)
        lines = []
        for index, (setting, curve) in enumerate(groups):
            look: dict[str, Any] = {"label": f"{setting}, {curve['omega'].iloc[0]:.3f}"}
            if setting == "optimal":
                look |= {"color": "black", "ls": "--"}
            elif setting == "estimated":
                look |= {"color": "#D55E00", "ls": "-."}
            else:
                look = {"color": shades[index], "marker": "x+1234"[index], "ms": 6, "mew": 1}
                look["label"] = f"ω = {setting}"
            lines.append(Curve(curve["sweep"], curve["error"], look))
        draw(panel, lines)
        panel.set(title=plain(name_of(Identity.parse(method))), xlabel="sweeps", xlim=(0, None))
    axes[0].set_ylabel("err")
    legend(figure)
    return figure


def rates(
    fits: pd.DataFrame, problems: pd.DataFrame, titles: dict[str, str], looks: Looks
) -> Figure:
    """The curve ρ(ω) with the observed rates on it, and their deviations from it below."""
    count = len(problems)
    figure, axes = panels(2 * count, count, height=2.2, sharex=True, height_ratios=[2, 1])
    grid = np.linspace(1, 1.999, 1000)
    for top, bottom, problem in zip(axes[:count], axes[count:], problems.itertuples(), strict=True):
        top.plot(grid, theory.rho(grid, problem.beta2), color="0.35", label="ρ(ω)", zorder=1.9)
        bottom.axhline(0, color="0.35", lw=0.8)
        rows = fits[fits["instance"] == problem.instance]
        for (method, bits), own in rows.groupby(["method", "bits"], sort=False):
            look = looks(Identity.parse(method), ls="")
            if bits != FLOAT64_BITS:
                look |= {"markerfacecolor": look["color"], "label": None}
            top.plot(own["omega"], own["observed"], **look)
            bottom.plot(own["omega"], own["deviation"], **look)
        for panel in top, bottom:
            panel.axvline(problem.omega_opt, color="0.5", ls=":", label="optimal ω")
        top.set(
            title=f"{plain(titles[problem.instance])}, β² = {problem.beta2:.3f}",
            ylabel="rate per sweep",
        )
        bottom.set(xlabel="ω", ylabel="observed − ρ(ω)")
    precisions = [
        Line2D([], [], marker="o", ls="", color="0.35", ms=4.5, mfc=face, label=label)
        for bits in sorted(fits["bits"].unique())
        for face, label in [
            ("none", "hollow: float64")
            if bits == FLOAT64_BITS
            else ("0.35", f"filled: {bits} bits")
        ]
    ]
    legend(figure, precisions if len(precisions) > 1 else [])
    return figure


def timing(summary: pd.DataFrame, looks: Looks) -> Figure:
    """A panel for each size, with a bar for each method's mean time and its deviation."""
    groups, methods = (
        summary.groupby(["panel", "tol"], sort=False),
        list(summary["method"].unique()),
    )
    figure = Figure((WIDTH, len(groups) * (0.95 + 0.15 * len(methods))), layout="constrained")
    strips = figure.subfigures(len(groups), squeeze=False)[:, 0]
    for strip, ((title, tol), rows) in zip(strips, groups, strict=True):
        strip.suptitle(f"{plain(title)}: milliseconds to err ≤ {number(tol)}", fontsize=9)
        sizes = rows.groupby("n")
        axes = strip.subplots(1, len(sizes), sharey=True, squeeze=False)[0]
        for panel, (n, own) in zip(axes, sizes, strict=True):
            reach = 1e3 * (own["mean"] + own["std"].fillna(0))
            end = 2 * reach.max() if reach.notna().any() else 1
            for row, right in zip(own.itertuples(), reach, strict=True):
                y, colour = methods.index(row.method), looks(Identity.parse(row.method))["color"]
                if np.isnan(right):
                    panel.text(
                        0.03 * end,
                        y,
                        row.status,
                        va="center",
                        size=6.5,
                        color="0.4",
                        style="italic",
                    )
                    continue
                panel.barh(
                    y,
                    1e3 * row.mean,
                    0.7,
                    xerr=1e3 * np.nan_to_num(row.std),
                    color=colour,
                    alpha=0.6,
                    error_kw={"lw": 0.8},
                )
                panel.text(
                    right + 0.03 * end, y, milliseconds(row.mean, row.std), va="center", size=6.5
                )
            panel.set(title=f"n = {n}", xlim=(0, end), xticks=[])
            panel.grid(False)
        axes[0].set_yticks(
            range(len(methods)), [plain(name_of(Identity.parse(m))) for m in methods], size=7
        )
        axes[0].set_ylim(len(methods) - 0.4, -0.6)
    return figure


def work_precision(points: pd.DataFrame, looks: Looks) -> Figure:
    """Time against the error reached, one panel a size."""
    groups = points.groupby("instance", sort=False)
    figure, axes = panels(len(groups), 3, height=2.3, sharex=True)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        for solver, own in rows.groupby("solver", sort=False):
            panel.plot(
                own["error"].clip(1e-16), 1e3 * own["time_median"], **looks(Identity.parse(solver))
            )
        panel.set(title=title, xscale="log", yscale="log", xlabel="err reached")
        plain_log_ticks(panel.yaxis)
    for panel in axes[::3]:
        panel.set_ylabel("wall time (ms)")
    axes[0].invert_xaxis()
    legend(figure)
    return figure
