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
from .layout import finish, label_rows, panels, plain_log_ticks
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
WIDE = 4  # values that span more than this factor get a logarithmic axis
MOST_TICKS = 8  # commits that are named under a panel

Facets = list[tuple[Any, pd.DataFrame]]  # each panel with its rows


def sections(history: pd.DataFrame, looks: Looks) -> Iterator[Section]:
    """Draw each benchmark over the commits, and the newest against size and ω."""
    numbers = itertools.count(1)
    every_change = all_changes(history)
    for (machine, environment), own in history.groupby(["machine", "environment"], sort=False):
        notes = remarks(own)
        own = own[~unbuilt(own)]
        commits = list(dict.fromkeys(own["commit"]))
        if not commits:
            continue
        changes = every_change[every_change["row"].isin(own.index)]
        confirmed = changes[changes["status"] != "unconfirmed"]
        own = own.assign(step=own.index.isin(confirmed["row"]))

        blocks: list[Block] = [f"{counted(len(commits), 'commit')} in {environment}.", *notes]
        if len(commits) > 1 or len(changes):
            blocks += _changes(changes, history)
        blocks += [text for unit, text in NOTES.items() if (own["unit"] == unit).any()]
        for (_, benchmark), rows in own.groupby([own["unit"].map(_rank), "benchmark"]):
            name = f"history-{next(numbers)}"
            if len(commits) > 1:
                caption = f"{benchmark} over the commits. Failures are at the top edge."
                figure = _over_commits(rows, commits, looks)
                blocks.append(Picture(name, figure, caption, "history", rows=rows))
            blocks += _of_newest(name, rows, looks)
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


def _of_newest(name: str, rows: pd.DataFrame, looks: Looks) -> Iterator[Picture]:
    """A benchmark's newest times against n and against ω, if it has several values of those."""
    benchmark = rows["benchmark"].iloc[0]
    commit = rows["commit"].iloc[-1]
    is_time = np.isfinite(rows["value"]) & rows["unit"].isin(NOISY)
    newest, spread = _with_error_bars(rows[(rows["commit"] == commit) & is_time])
    for axis in "n", "omega":
        if len({json.loads(parameters).get(axis) for parameters in newest["parameters"]}) > 1:
            caption = f"{benchmark} at {commit[:8]}: {spread}."
            figure = _against(newest, axis, looks)
            yield Picture(f"{name}-{axis}", figure, caption, "history", rows=newest)


def _with_error_bars(rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows with the bars' lengths `below` and `above`, and the words for what is drawn."""
    if rows["mean"].notna().all():
        rows = rows.assign(value=rows["mean"], below=rows["std"], above=rows["std"])
        return rows, "mean ± standard deviation of asv's samples"
    rows = rows.assign(below=rows["value"] - rows["q25"], above=rows["q75"] - rows["value"])
    if rows["unit"].isin(PAIRED).all():
        return rows, "the median of paired ratios"
    return rows, "median and any quartiles, as asv stored no samples; it does with --record-samples"


def _listed(rows: pd.DataFrame, title: str) -> Table:
    cells = []
    for row in rows.itertuples():
        value = f"{number(row.value)} {row.unit}" if row.status == "ok" else row.status
        cells.append((row.commit[:8], row.benchmark, _label(json.loads(row.parameters)), value))
    table = pd.DataFrame(cells, columns=["Commit", "Benchmark", "Parameters", "Value"])
    return Table(table, folded=f"{title} ({len(cells)})", data="history")


def _label(parameters: dict[str, Any], *left_out: str) -> str:
    return ", ".join(
        f"{name} = {value}" for name, value in parameters.items() if name not in left_out
    )


def _facets(rows: pd.DataFrame, *left_out: str) -> tuple[Figure, Facets, float]:
    """A panel for each choice of the other parameters, with its rows; and the unit's scale."""
    parameters = list(map(json.loads, rows["parameters"]))
    rows = rows.assign(
        parameters=parameters,
        method=[own.get("method", "opbench") for own in parameters],
        facet=[_label(own, "method", *left_out) for own in parameters],
    )
    groups = rows.groupby("facet", sort=False)
    figure, axes = panels(len(groups), 3, height=2.2 if len(groups) > 1 else 2.6)
    unit = rows["unit"].iloc[0]
    scale, label = UNITS.get(unit, (1, unit))
    label_rows(axes, plain(label))
    facets = []
    for panel, (title, own) in zip(axes, groups, strict=True):
        panel.set_title(plain(title).replace(", ", "\n"), fontsize="small")
        panel.margins(y=0.15)
        facets.append((panel, own))
    return figure, facets, scale


def _logarithmic_if_wide(panel: Any, values: pd.Series) -> None:
    values = values[np.isfinite(values)]
    if len(values) and 0 < WIDE * values.min() < values.max():
        panel.set_yscale("log")
        plain_log_ticks(panel.yaxis)


def _over_commits(rows: pd.DataFrame, commits: list[str], looks: Looks) -> Figure:
    figure, facets, scale = _facets(rows)
    ticks = range(len(commits) - 1, -1, -math.ceil(len(commits) / MOST_TICKS))
    labels = [plain(commits[tick][:7]) for tick in ticks]
    for panel, own in facets:
        for method, series in own.groupby("method", sort=False):
            x = series["commit"].map(commits.index).to_numpy()
            _draw_series(panel, x, scale, series, looks(Identity.parse(method)))
        _logarithmic_if_wide(panel, own["value"])
        panel.set_xticks(ticks, labels, rotation=40, ha="right")
        panel.set_xlim(-0.3, len(commits) - 0.7)
    finish(figure, [Line2D([], [], label="a change ends", **STEP)])  # type: ignore[arg-type]
    return figure


def _draw_series(panel: Any, x: Any, scale: float, series: pd.DataFrame, look: Any) -> None:
    """Draw a line with a ring where a change ends. Runs that failed go on the top edge."""
    y = scale * series["value"].to_numpy()
    failed = ~np.isfinite(y) & (series["status"] != "skipped").to_numpy()
    step = series["step"].to_numpy() == 1
    panel.plot(x, np.where(failed, np.nan, y), **look)
    panel.plot(x[step & ~failed], y[step & ~failed], **STEP)

    top_edge = {"transform": panel.get_xaxis_transform(), "clip_on": False}
    markers_only = look | {"ls": "", "label": None}
    for marked, style in (failed, markers_only), (failed & step, STEP):
        if marked.any():
            panel.plot(x[marked], np.ones(marked.sum()), **style | top_edge)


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
