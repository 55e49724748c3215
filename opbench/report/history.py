"""The sections and figures of asv's results: one section for each machine and environment."""

import itertools
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..harness.methods.identity import Identity
from ..solver.wording import counted
from ..tracking.findings import findings, remarks
from ..tracking.thresholds import NOISY, PAIRED, SCALES
from ..tracking.verdicts import all_changes, unbuilt
from .document import Block, Picture, Section, Table, number
from .layout import (
    finish,
    label_rows,
    panels,
    plain_log_ticks,
)
from .style import Looks, plain

NOTES = {
    "work": "Counts, work and accuracy come first, because they hardly depend on the machine. Work "
    "is the time of a solve in units of a fixed Sinkhorn sweep that is timed in turns with it.",
    "seconds": "Wall times depend on the machine as much as on the code. On hosted runners, whose "
    "processors differ from job to job, they give the order of magnitude only, and a change in "
    "them means little.",
}
FIRST_UNITS = ["instructions", "work", "sweeps", "digits lost", "rate"]
UNITS = SCALES | {"work": (1, "work (Sinkhorn sweeps)")}
STEP = {"marker": "o", "ms": 11, "mfc": "none", "mec": "#D55E00", "mew": 1.3, "ls": ""}


def sections(history: pd.DataFrame, looks: Looks) -> Iterator[Section]:
    """Draw each benchmark over the commits, and the newest against size and ω."""
    numbers, every_change = itertools.count(1), all_changes(history)
    for (machine, environment), own in history.groupby(["machine", "environment"], sort=False):
        notes, own = remarks(own), own[~unbuilt(own)]
        commits = list(dict.fromkeys(own["commit"]))
        if not commits:
            continue
        blocks: list[Block] = [f"{counted(len(commits), 'commit')} in {environment}.", *notes]
        changes = every_change[every_change["row"].isin(own.index)]
        own = own.assign(step=own.index.isin(changes.query("status != 'unconfirmed'")["row"]))
        if len(commits) > 1 or len(changes):
            blocks += _changes(changes, history)
        blocks += [text for unit, text in NOTES.items() if (own["unit"] == unit).any()]
        for _, rows in own.groupby([own["unit"].map(_rank), "benchmark"]):
            blocks += _pictures(f"history-{next(numbers)}", rows, commits, looks)
        newest = own[own["commit"] == commits[-1]]
        blocks.append(_listed(newest, f"Every value at {commits[-1][:8]}"))
        yield Section(f"Benchmark history on {machine}", blocks)


def _changes(changes: pd.DataFrame, rows: pd.DataFrame) -> list[Block]:
    """Regressions are open, and the rest folded."""
    blocks: list[Block] = []
    for finding in findings(changes, rows):
        if finding.status == "regression":
            blocks += [finding.headline, Table(finding.rows)]
        else:
            blocks.append(Table(finding.rows, folded=finding.headline))
    return blocks or ["No series changes its level."]


def _rank(unit: str) -> int:
    return [*FIRST_UNITS, unit].index(unit)


def _pictures(name: str, rows: pd.DataFrame, commits: list[str], looks: Looks) -> Iterator[Picture]:
    benchmark = rows["benchmark"].iloc[0]
    rows = rows.assign(parameters=rows["parameters"].map(json.loads))
    if len(commits) > 1:
        caption = f"{benchmark} over the commits. Failures are at the top edge."
        yield Picture(name, _over_commits(rows, commits, looks), caption, "history")
    last = rows["commit"].iloc[-1]
    newest = rows[(rows["commit"] == last) & np.isfinite(rows["value"]) & rows["unit"].isin(NOISY)]
    if newest["mean"].notna().all():
        spread = "mean ± standard deviation of asv's samples"
        newest = newest.assign(value=newest["mean"], below=newest["std"], above=newest["std"])
    else:
        spread = (
            "the median of paired ratios"
            if newest["unit"].isin(PAIRED).all()
            else "median and any quartiles, as asv stored no samples; it does with --record-samples"
        )
        newest = newest.assign(
            below=newest["value"] - newest["q25"], above=newest["q75"] - newest["value"]
        )
    for axis in "n", "omega":
        if len({parameters.get(axis) for parameters in newest["parameters"]}) > 1:
            caption = f"{benchmark} at {last[:8]}: {spread}."
            yield Picture(f"{name}-{axis}", _against(newest, axis, looks), caption, "history")


def _listed(rows: pd.DataFrame, title: str) -> Table:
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
    return Table(table, folded=f"{title} ({len(cells)})", data="history")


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
    label_rows(axes, plain(unit))
    for panel, (title, _) in zip(axes, groups, strict=True):
        panel.set_title(plain(title).replace(", ", "\n"), fontsize="small")
        panel.margins(y=0.15)
    return figure, [(panel, own) for panel, (_, own) in zip(axes, groups, strict=True)], scale


def _logarithmic_if_wide(panel: Any, values: pd.Series) -> None:
    values = values[np.isfinite(values)]
    if len(values) and 0 < 4 * values.min() < values.max():
        panel.set_yscale("log")
        plain_log_ticks(panel.yaxis)


def _over_commits(rows: pd.DataFrame, commits: list[str], looks: Looks) -> Figure:
    figure, facets, scale = _facets(rows)
    ticks = range(len(commits) - 1, -1, -math.ceil(len(commits) / 8))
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
            panel.plot(x, np.where(lost, np.nan, y), **looks(Identity.parse(method)))
            panel.plot(x[step & ~lost], y[step & ~lost], **STEP)
            if lost.any():
                panel.plot(
                    x[lost],
                    np.ones(lost.sum()),
                    **looks(Identity.parse(method)) | edge | {"ls": "", "label": None},
                )
            if (lost & step).any():
                panel.plot(x[lost & step], np.ones((lost & step).sum()), **STEP | edge)
        _logarithmic_if_wide(panel, own["value"])
        panel.set_xticks(
            ticks, [plain(commits[tick][:7]) for tick in ticks], rotation=40, ha="right"
        )
        panel.set_xlim(-0.3, len(commits) - 0.7)
    finish(figure, [Line2D([], [], label="a change ends", **STEP)])  # type: ignore[arg-type]
    return figure


def _against(rows: pd.DataFrame, axis: str, looks: Looks) -> Figure:
    figure, facets, scale = _facets(rows, axis)
    for panel, own in facets:
        values = {parameters[axis] for parameters in own["parameters"]}
        places = sorted(values, key=lambda value: (isinstance(value, str), value))
        for method, series in own.groupby("method", sort=False):
            x = [places.index(parameters[axis]) for parameters in series["parameters"]]
            bars = series[["below", "above"]].fillna(0).clip(lower=0).to_numpy().T
            panel.errorbar(
                x, scale * series["value"], scale * bars, lw=0.9, **looks(Identity.parse(method))
            )
        _logarithmic_if_wide(panel, own["value"])
        panel.set_xticks(range(len(places)), map(plain, places))
        panel.set_xlabel("ω" if axis == "omega" else axis)
    finish(figure)
    return figure
