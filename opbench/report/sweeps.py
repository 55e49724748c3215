"""The sections and figures of a sweep."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from .. import theory
from .document import Picture, Section, Table, number
from .style import Looks, legend, panels, plain, plain_log_ticks, say

UNTUNED = ["adaptive", "none"]


def sections(results: pd.DataFrame, cases: int, looks: Looks) -> Iterator[Section]:
    """Profiles, maps, rates and failures."""
    solved = results["status"] == "converged"
    text = (
        f"{len(results)} of {cases} cases are done, on {results['instance'].nunique()} instances; "
        f"{solved.sum()} converged."
    )
    if results.empty:
        yield Section("Summary", [text])
        return
    yield _profiles(results, text, looks)
    fixed = results[~results["setting"].isin(UNTUNED)]
    fixed = fixed[fixed["method"].isin(fixed.loc[solved, "method"])]
    caption = (
        "Median sweeps over the seeds, with × where that is no convergence. The ticks mark the "
        "optimal ω, from β²."
    )
    maps: list[Any] = [
        Picture(f"omega-map-{index}", _omega_map(own), f"{method}. {caption}", "results")
        for index, (method, own) in enumerate(fixed.groupby("method", sort=False), 1)
    ]
    if maps:
        yield Section("Sweeps by size and ω", maps)
    if len(fitted := results.dropna(subset=["slope", "rho"])):
        gap = (fitted["slope"] - fitted["rho"]).abs()
        caption = (
            f"{len(fitted)} runs could be fitted; the median distance from ρ(ω) is "
            f"{number(gap.median(), 2)}, "
            f"and the largest {number(gap.max(), 2)}. The theorem is local, so a run that ends on "
            "a "
            "plateau or in its transient lies off the line."
        )
        yield Section(
            "Observed against predicted rate",
            [Picture("rates", _rates(fitted, looks), caption, "results")],
        )
    yield _failures(results)


def ratios(results: pd.DataFrame, cost: str) -> pd.DataFrame:
    """Instances × solvers: cost over the best on that instance, infinite for a failure.

    A solver is a method with its own choice of ω, or with each fixed one if it was never adaptive.
    Only instances that every solver ran are used, and for time only those timed alone.
    """
    untuned = results["setting"].isin(UNTUNED)
    rows = results[untuned | ~results["method"].isin(results.loc[untuned, "method"])]
    if cost == "time":
        solvers = len(rows.groupby(["method", "setting"]))
        rows = rows[~rows["parallel"].astype(bool)]
        rows = rows[rows.groupby("instance")["method"].transform("size") == solvers]
    costs = rows[cost].astype(float).clip(lower=1e-9).where(rows["status"] == "converged", np.inf)
    table = (
        rows.assign(cost=costs)
        .pivot(index="instance", columns=["method", "setting"], values="cost")
        .dropna()
    )
    return table.div(table.min(axis=1), axis=0).fillna(np.inf)


def _profiles(results: pd.DataFrame, summary: str, looks: Looks) -> Section:
    figure, axes = panels(2, sharey=True)
    tables = {cost: ratios(results, cost) for cost in ("sweeps", "time")}
    for panel, (cost, table) in zip(axes, tables.items(), strict=True):
        panel.set_title(f"{cost}, {len(table)} instances")
        if table.empty:
            parallel = cost == "time" and results["parallel"].any()
            say(
                panel,
                "times taken in parallel\nare not plotted"
                if parallel
                else "no instance has\nevery method",
            )
            continue
        values = table.to_numpy(float)
        end = 1.5 * values[np.isfinite(values)].max(initial=2)
        for index, (method, setting) in enumerate(table):
            own = np.sort(table[method, setting].to_numpy(float))
            marks = np.geomspace(1, end, 7)[:-1] * end ** ((index + 0.5) / table.shape[1] / 6)
            x = np.unique([1, *own[np.isfinite(own)], *marks, end])
            look = looks[method] | {"markevery": np.searchsorted(x, marks).tolist()}
            if setting not in UNTUNED:
                look |= {
                    "label": f"{look['label']}, ω = {setting}",
                    "ls": ["-", "--", ":", "-."][index % 4],
                }
            panel.step(x, np.searchsorted(own, x, "right") / len(own), where="post", **look)
        panel.set(xscale="log", xlim=(1, end), xlabel=f"{cost} ÷ the best method's")
        plain_log_ticks(panel.xaxis)
    axes[0].set(ylim=(-0.02, 1.02), yticks=np.linspace(0, 1, 6), ylabel="share of instances solved")
    legend(figure)
    caption = (
        "Dolan–Moré profiles: the share of instances that a method solves within a factor of the "
        "best. Higher is better."
    )
    rows = []
    for solver, own in tables["sweeps"].items():
        row = {
            "Method": solver[0],
            "ω": solver[1],
            "Solved": f"{np.isfinite(own).sum()}/{len(own)}",
            "Fewest sweeps": (own == 1).sum(),
        }
        if not tables["time"].empty:
            times = tables["time"][solver]
            row |= {
                "Fastest": (times == 1).sum(),
                "Worst time ÷ best, where solved": number(times[np.isfinite(times)].max()),
            }
        rows.append(row)
    blocks: list[Any] = [summary, Picture("profiles", figure, caption, "results")]
    return Section("Performance profiles", blocks + [Table(pd.DataFrame(rows))] * bool(rows))


def _omega_map(results: pd.DataFrame) -> Figure:
    sizes = [
        f"{plain(r.group)}: {r.k}×{r.n}"
        if r.family == "frame"
        else f"{plain(r.group)}: {r.k}×{r.m}×{r.n}"
        for r in results.itertuples()
    ]
    sweeps = (
        results["sweeps"]
        .astype(float)
        .clip(lower=1)
        .where(results["status"] == "converged", np.inf)
    )
    results = results.assign(size=sizes, sweeps=sweeps, fixed=results["setting"].astype(float))
    grid = (
        results.groupby(["size", "fixed"])["sweeps"]
        .median()
        .unstack()
        .reindex(dict.fromkeys(sizes).keys())
    )
    figure, (panel,) = panels(1, height=0.6 + 0.3 * len(grid))
    figure.set_figwidth(7.2)
    finite = grid.where(np.isfinite(grid))
    counts = results.loc[np.isfinite(results["sweeps"]), "sweeps"]
    norm = LogNorm(counts.min(), 1.01 * counts.max())
    sns.heatmap(
        finite.fillna(norm.vmin),
        mask=finite.isna(),
        norm=norm,
        vmin=norm.vmin,
        vmax=norm.vmax,
        cmap="crest",
        annot=True,
        fmt=".0f",
        annot_kws={"size": 7},
        cbar=False,
        linewidths=0.5,
        ax=panel,
    )
    for row, column in np.argwhere(np.isinf(grid.to_numpy())):
        panel.text(column + 0.5, row + 0.5, "×", ha="center", va="center")
    for row, beta2 in enumerate(results.groupby("size")["beta2"].median().reindex(grid.index)):
        if np.isfinite(beta2):
            x = np.interp(
                theory.optimal_omega(beta2), grid.columns, np.arange(grid.shape[1]) + 0.5, -1, -1
            )
            if x >= 0:  # two ticks, which leave the cell's number clear
                ticks = [row, row + 0.25, np.nan, row + 0.75, row + 1]
                panel.plot(
                    [x] * 5, ticks, color="#D55E00", lw=3, solid_capstyle="butt", label="optimal ω"
                )
    panel.set(xlabel="ω", ylabel="")
    panel.grid(False)
    panel.tick_params(axis="y", rotation=0)
    legend(figure)
    return figure


def _rates(fitted: pd.DataFrame, looks: Looks) -> Figure:
    figure, (panel,) = panels(1, height=3.8)
    panel.plot([0, 1], [0, 1], color="0.35", lw=0.8)
    for method, own in fitted.groupby("method", sort=False):
        panel.plot(own["rho"], own["slope"], ls="", **looks[method])
    panel.set(xlabel="predicted rate ρ(ω)", ylabel="observed rate")
    legend(figure)
    return figure


def _failures(results: pd.DataFrame) -> Section:
    failed = results[results["status"] != "converged"]
    if failed.empty:
        return Section("Who failed where", ["Every case converged."])
    totals = results.groupby(["group", "method"]).size()
    cells: dict[str, dict[str, str]] = {}
    for (method, group), own in failed.groupby(["method", "group"], sort=False):
        kinds = ", ".join(
            f"{count} {status}" for status, count in own["status"].value_counts().items()
        )
        cells.setdefault(method, {})[group] = f"{kinds} of {totals[group, method]}"
    summary = (
        pd.DataFrame.from_dict(cells, orient="index")
        .fillna("")
        .rename_axis("Method")
        .reset_index(allow_duplicates=True)
    )
    listed = pd.DataFrame(
        {
            "Instance": failed["instance"],
            "Method": failed["method"],
            "ω": failed["setting"],
            "Status": failed["status"],
            "Sweeps": failed["sweeps"],
            "err": failed["error"].map(number),
            "Cause": failed["message"].where(failed["status"].isin(["failed", "infeasible"]), ""),
        }
    )
    return Section(
        "Who failed where",
        [Table(summary), Table(listed, folded="Every case that did not converge")],
    )
