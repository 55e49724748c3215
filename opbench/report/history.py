"""The sections and figures of asv's results: one section for each machine and environment."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .document import Picture, Section, Table, number
from .style import Looks, legend, panels, plain, plain_log_ticks

UNITS = {"seconds": (1e3, "ms"), "bytes": (1e-6, "MB")}
STEP = {"marker": "o", "ms": 11, "mfc": "none", "mec": "#D55E00", "mew": 1.3, "ls": ""}


def sections(history: pd.DataFrame, looks: Looks) -> Iterator[Section]:
    """Each benchmark over the commits, and the newest timings against size and ω."""
    count = 0
    for (machine, environment), own in history.groupby(["machine", "environment"], sort=False):
        commits = list(dict.fromkeys(own["commit"]))
        blocks: list[Any] = [f"{len(commits)} commit{'s' * (len(commits) > 1)} in {environment}."]
        for benchmark, rows in own.groupby("benchmark"):
            count += 1
            rows = rows.assign(parameters=rows["parameters"].map(json.loads))
            if len(commits) > 1:
                caption = (
                    f"{benchmark} over the commits. Failures and runs that did not converge are "
                    "at the top edge."
                )
                blocks.append(
                    Picture(
                        f"history-{count}", _over_commits(rows, commits, looks), caption, "history"
                    )
                )
            newest = rows[(rows["commit"] == rows["commit"].iloc[-1]) & rows["mean"].notna()]
            for axis in "n", "omega":
                if len({parameters.get(axis) for parameters in newest["parameters"]}) > 1:
                    caption = (
                        f"{benchmark} at {newest['commit'].iloc[0][:8]}: mean ± standard "
                        "deviation of asv's samples."
                    )
                    blocks.append(
                        Picture(
                            f"history-{count}-{axis}",
                            _against(newest, axis, looks),
                            caption,
                            "history",
                        )
                    )
        if len(commits) > 1:
            blocks.append(_listed(own[own["step"] == 1], "Steps") or "There are no steps.")
            blocks.append("A step in a time is a hint, which opbench compare can confirm.")
        newest = own[own["commit"] == commits[-1]]
        blocks.append(_listed(newest, f"Every value at {commits[-1][:8]}"))
        yield Section(f"Benchmark history on {machine}", blocks)


def _listed(rows: pd.DataFrame, title: str) -> Table | None:
    cells = [
        (
            r.commit[:8],
            r.benchmark,
            _label(json.loads(r.parameters)),
            f"{number(r.value)} {r.unit}" if r.status == "ok" else r.status,
        )
        for r in rows.itertuples()
    ]
    table = pd.DataFrame(cells, columns=["Commit", "Benchmark", "Parameters", "Value"])
    return Table(table, folded=f"{title} ({len(cells)})") if cells else None


def _label(parameters: dict[str, Any], *left_out: str) -> str:
    return ", ".join(
        f"{name} = {value}" for name, value in parameters.items() if name not in left_out
    )


def _facets(
    rows: pd.DataFrame, *left_out: str
) -> tuple[Figure, list[tuple[Any, pd.DataFrame]], float]:
    """A panel for each choice of the other parameters, with its rows; and the unit's scale."""
    rows = rows.assign(
        method=[parameters.get("method", "opbench") for parameters in rows["parameters"]],
        facet=[_label(parameters, "method", *left_out) for parameters in rows["parameters"]],
    )
    groups = rows.groupby("facet", sort=False)
    figure, axes = panels(len(groups), 3, height=2.2 if len(groups) > 1 else 2.6)
    scale, unit = UNITS.get(rows["unit"].iloc[0], (1, rows["unit"].iloc[0]))
    for panel in axes[::3]:
        panel.set_ylabel(plain(unit))
    for panel, (title, _) in zip(axes, groups, strict=True):
        panel.set_title(plain(title).replace(", ", "\n"), fontsize=8)
        panel.margins(y=0.15)
    return figure, [(panel, own) for panel, (_, own) in zip(axes, groups, strict=True)], scale


def _logarithmic_if_wide(panel: Any, values: pd.Series) -> None:
    values = values[np.isfinite(values)]
    if len(values) and 0 < 4 * values.min() < values.max():
        panel.set_yscale("log")
        plain_log_ticks(panel.yaxis)


def _over_commits(rows: pd.DataFrame, commits: list[str], looks: Looks) -> Figure:
    figure, facets, scale = _facets(rows)
    ticks = sorted({round(x) for x in np.linspace(0, len(commits) - 1, 5)})
    for panel, own in facets:
        edge = {"transform": panel.get_xaxis_transform(), "clip_on": False}
        for method, series in own.groupby("method", sort=False):
            x, y = (
                series["commit"].map(commits.index).to_numpy(),
                scale * series["value"].to_numpy(),
            )
            lost, step = (
                ~np.isfinite(y) & (series["status"] != "skipped").to_numpy(),
                series["step"].to_numpy() == 1,
            )
            panel.plot(x, np.where(lost, np.nan, y), **looks(method))
            panel.plot(x[step & ~lost], y[step & ~lost], **STEP)
            if lost.any():
                panel.plot(
                    x[lost], np.ones(lost.sum()), **looks(method) | edge | {"ls": "", "label": None}
                )
            if (lost & step).any():
                panel.plot(x[lost & step], np.ones((lost & step).sum()), **STEP | edge)
        _logarithmic_if_wide(panel, own["value"])
        panel.set_xticks(
            ticks, [plain(commits[tick][:7]) for tick in ticks], rotation=40, ha="right", fontsize=7
        )
        panel.set_xlim(-0.3, len(commits) - 0.7)
    legend(figure, [Line2D([], [], label="step", **STEP)])  # type: ignore[arg-type]
    return figure


def _against(rows: pd.DataFrame, axis: str, looks: Looks) -> Figure:
    figure, facets, scale = _facets(rows, axis)
    for panel, own in facets:
        values = {parameters[axis] for parameters in own["parameters"]}
        places = sorted(values, key=lambda value: (isinstance(value, str), value))
        for method, series in own.groupby("method", sort=False):
            x = [places.index(parameters[axis]) for parameters in series["parameters"]]
            panel.errorbar(
                x, scale * series["mean"], scale * series["std"].fillna(0), lw=0.9, **looks(method)
            )
        _logarithmic_if_wide(panel, own["mean"])
        panel.set_xticks(range(len(places)), map(plain, places))
        panel.set_xlabel("ω" if axis == "omega" else axis)
    legend(figure)
    return figure
