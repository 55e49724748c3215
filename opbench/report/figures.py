"""The figures of the paper's experiments."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .. import theory
from .style import Looks, legend, panels, plain, plain_log_ticks, say


def _error_axis(axes: Axes, curves: pd.DataFrame) -> None:
    """From the floor to the first sweep; the start, which is the same for all, can be far above."""
    errors = curves.loc[curves["sweep"] > 0, "error"]
    errors = errors[np.isfinite(errors)].clip(1e-17, 1e3)
    low, high = (errors.min(), errors.max()) if len(errors) else (1e-17, 1)
    axes.set_ylim(low / 4, high * 4)
    axes.set(yscale="log", ylabel="err")


def _spaced(index: int, count: int, length: int) -> slice:
    """Markers at different sweeps for each curve, so that coinciding curves all show."""
    gap = max(length // 8, 2)
    return slice(1 + index * gap // count, None, gap)


def convergence(curves: pd.DataFrame, looks: Looks) -> Figure:
    """err against sweeps, with the line of ρ(ω), and against time."""
    figure, (by_sweep, by_time) = panels(2, sharey=True)
    groups = curves.groupby("method", sort=False)
    for index, (method, curve) in enumerate(groups):
        look = looks(method)
        look["markevery"] = _spaced(index, len(groups), len(curve))
        if (status := curve["status"].iloc[0]) != "ran":
            look["label"] += f" ({status})"
        errors = curve["error"].clip(1e-17, 1e30)
        mean, std = 1e3 * curve["time_mean"], 1e3 * curve["time_std"].fillna(0)
        by_sweep.plot(curve["sweep"], errors, **look)
        by_time.plot(mean, errors, **look)
        by_time.fill_betweenx(errors, mean - std, mean + std, color=look["color"], alpha=0.2, lw=0)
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
    _error_axis(by_sweep, curves)
    by_sweep.set(xlabel="sweeps", xlim=(0, None))
    by_time.set(xlabel="wall time (ms)", xlim=(0, None))
    legend(figure)
    return figure


def omega_effect(curves: pd.DataFrame) -> Figure:
    """err against sweeps for each ω, one panel a method."""
    figure, axes = panels(curves["method"].nunique(), height=3.2, sharey=True)
    for panel, (method, own) in zip(axes, curves.groupby("method", sort=False), strict=True):
        groups = own.groupby("setting", sort=False)
        shades = sns.color_palette("viridis", len(groups) - 1)
        for index, (setting, curve) in enumerate(groups):
            errors = curve["error"].clip(1e-17, 1e30)
            if setting in ("estimated", "optimal"):
                look: dict[str, Any] = (
                    {"color": "black", "ls": "--"}
                    if setting == "optimal"
                    else {"color": "#D55E00", "ls": "-."}
                )
                panel.plot(
                    curve["sweep"], errors, label=f"{setting}, {curve['omega'].iloc[0]:.3f}", **look
                )
            else:
                panel.plot(
                    curve["sweep"],
                    errors,
                    color=shades[index],
                    marker="x+1234"[index],
                    ms=6,
                    mew=1,
                    markevery=_spaced(index, len(groups), len(curve)),
                    label=f"ω = {setting}",
                )
        panel.set(title=plain(method), xlabel="sweeps", xlim=(0, None))
    _error_axis(axes[0], curves)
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
        for method, own in fits[fits["instance"] == problem.instance].groupby("method", sort=False):
            top.plot(own["omega"], own["observed"], **looks(method, ls=""))
            bottom.plot(own["omega"], own["deviation"], **looks(method, ls=""))
        for panel in top, bottom:
            panel.axvline(problem.omega_opt, color="0.5", ls=":", label="optimal ω")
        top.set(
            title=f"{plain(titles[problem.instance])}, β² = {problem.beta2:.3f}",
            ylabel="rate per sweep",
        )
        bottom.set(xlabel="ω", ylabel="observed − ρ(ω)")
    legend(figure)
    return figure


def timing(summary: pd.DataFrame, looks: Looks) -> Figure:
    """Time to tolerance against size. A miss is a marker in a band of its own above the data."""
    groups = summary.groupby(["panel", "tol"], sort=False)
    figure, axes = panels(len(groups), 3, height=3.2)
    for panel, ((title, tol), rows) in zip(axes, groups, strict=True):
        sizes, methods = sorted(rows["n"].unique()), list(rows["method"].unique())
        for index, (method, own) in enumerate(rows.groupby("method", sort=False)):
            shift = (index - (len(methods) - 1) / 2) / len(methods) * 0.7
            x, missed = np.searchsorted(sizes, own["n"]) + shift, own["mean"].isna().to_numpy()
            panel.errorbar(
                x, 1e3 * own["mean"], 1e3 * own["std"].fillna(0), lw=0.9, **looks(method)
            )
            band: dict[str, Any] = looks(method) | {
                "label": None,
                "ls": "",
                "transform": panel.get_xaxis_transform(),
            }
            panel.plot(x[missed], (0.92 + 0.05 * (index % 2)) * np.ones(missed.sum()), **band)
        if rows["mean"].isna().all():
            say(panel, "no method reached it")
        else:
            low, high = 1e3 * rows["mean"].min() / 1.6, 1e3 * rows["mean"].max() * 1.4
            panel.set_ylim(low, high * (high / low) ** 0.16)
            panel.set_yscale("log")
            plain_log_ticks(panel.yaxis)
        if rows["mean"].isna().any():
            panel.fill_between(
                [0, 1], 0.885, 1, transform=panel.transAxes, color="0.92", zorder=1.6
            )
        panel.set(
            title=f"{plain(title)}\nto err ≤ {tol:g}", xlabel="n", xlim=(-0.5, len(sizes) - 0.5)
        )
        panel.set_xticks(range(len(sizes)), sizes)
    axes[0].set_ylabel("wall time (ms)")
    band_key = Line2D([], [], color="0.92", lw=8, label="missed the tolerance")
    legend(figure, [band_key] * bool(summary["mean"].isna().any()))
    return figure


def work_precision(points: pd.DataFrame, looks: Looks) -> Figure:
    """Time against the error reached, one panel a size."""
    groups = points.groupby(["k", "n"], sort=False)
    figure, axes = panels(len(groups), 3, height=2.3, sharex=True)
    for panel, ((k, n), rows) in zip(axes, groups, strict=True):
        for solver, own in rows.groupby("solver", sort=False):
            panel.plot(own["error"].clip(1e-16), 1e3 * own["time_median"], **looks(solver))
        panel.set(title=f"{k:,} × {n}", xscale="log", yscale="log", xlabel="err reached")
        plain_log_ticks(panel.yaxis)
    for panel in axes[::3]:
        panel.set_ylabel("wall time (ms)")
    axes[0].invert_xaxis()
    legend(figure)
    return figure
