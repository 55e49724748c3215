"""Figures 1 and 3: err against sweeps and against time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...paper.settings import OWN, Subject
from ...paper.studies import convergence, dense, facts
from ..document import Block, number
from ..layout import finish, label_rows, panels
from ..style import Looks, name_of
from ..sweep.curves import Curve, draw
from .source import Plot, Report, Topic

ERROR, SWEEPS = "gradient norm", "iterations"  # the paper's words for err and sweeps


@dataclass(frozen=True)
class Curves:
    """The methods that one of the study's `figures` lists, on an instance."""

    figure: str
    instance: str

    def rows(self, report: Report) -> pd.DataFrame:
        shown = report.settings_of(convergence.STUDY)["figures"].get(self.figure, [])
        rows = report.compared(convergence.TABLE)
        return rows[(rows["instance"] == self.instance) & rows["method"].map(str).isin(shown)]

    def subject(self, report: Report) -> Subject:
        subjects = report.settings_of(convergence.STUDY)["subjects"]
        return next(subject for subject in subjects if subject["instance"] == self.instance)

    def plot(self, name: str, panels: Sequence[str]) -> Plot:
        """With some of the panels "sweeps", "time" and "dense"."""
        return Plot(
            name=name,
            studies=(facts.STUDY, convergence.STUDY),
            optional=(dense.STUDY,) if "dense" in panels else (),
            instances=(self.instance,),
            data=convergence.TABLE,
            draw=partial(_figure, self, panels),
            caption=partial(_caption, self, panels),
            has_rows=lambda report: len(self.rows(report)) > 0,
        )


def _figure(curves: Curves, kinds: Sequence[str], report: Report) -> Figure:
    kinds = [kind for kind in kinds if kind != "dense" or report.ran(dense.STUDY)]
    figure, axes = panels(len(kinds), 3, height=2.9 if len(kinds) > 1 else 3.8, sharey=True)
    for panel, kind in zip(axes, kinds, strict=True):
        if kind == "sweeps":
            _by_sweeps(panel, curves.rows(report), report.looks)
        elif kind == "time":
            _by_time(panel, curves.rows(report), report.looks)
            panel.set_title("structure used" if "dense" in kinds else "")
        else:
            _by_time(panel, report.compared(dense.TABLE), report.looks)
            panel.set_title("dense matrices")
    label_rows(axes, ERROR)
    finish(figure)
    return figure


def _lines(rows: pd.DataFrame, looks: Looks) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    for method, own in rows.groupby("method", sort=False):
        look, status = looks(method), own["status"].iloc[0]
        yield own, look if status == "ran" else look | {"label": f"{look['label']} ({status})"}


def _by_sweeps(panel: Axes, rows: pd.DataFrame, looks: Looks) -> None:
    draw(panel, [Curve(own["sweep"], own["error"], look) for own, look in _lines(rows, looks)])
    if len(predicted := rows.dropna(subset="predicted")):
        line = predicted[predicted["method"] == predicted["method"].iloc[0]]
        label = f"rate ρ(ω), ω = {line['omega'].iloc[-1]:.3f}"
        panel.plot(line["sweep"], line["predicted"], "--", color="0.35", label=label, zorder=1.9)
    panel.set(xlabel=SWEEPS, xlim=(0, None))


def _by_time(panel: Axes, rows: pd.DataFrame, looks: Looks) -> None:
    lines = []
    for own, look in _lines(rows, looks):
        mean, std = 1e3 * own["time_mean"], 1e3 * own["time_std"]
        band = {"color": look["color"], "alpha": 0.2, "lw": 0}
        panel.fill_betweenx(own["error"], mean - std, mean + std, **band)
        lines.append(Curve(mean, own["error"], look))
    draw(panel, lines)
    panel.set(xlabel="running time (ms)", xlim=(0, None))


def _caption(curves: Curves, kinds: Sequence[str], report: Report) -> str:
    known, runs = (
        report.table(facts.TABLE).set_index("instance").loc[curves.instance],
        report.settings["runs"],
    )
    size = (
        f"{known.k} vectors in {known.n} dimensions"
        if known.family == "frame"
        else f"{known.k} matrices of size {known.m} × {known.n}"
    )
    caption = f"{size}; ω is estimated after {curves.subject(report)['warmup']} iterations."
    if "sweeps" in kinds and curves.rows(report)["predicted"].count():
        caption += f" The dashed line falls at ρ(ω), with β² = {known.beta2:.4f}."
        if known.note:
            caption += f" Here {known.note}."
    if "time" in kinds and runs > 1:
        caption += f" Times are the mean of {runs} runs, with a band of one standard deviation."
    elif "time" in kinds:
        caption += " Times are of one run."
    if "dense" in kinds and report.ran(dense.STUDY):
        caption += " The last panel stores the frame as k matrices, as the paper states it"
        own = report.settings_of(dense.STUDY)["runs"]
        caption += "." if own == runs else f", and has only {own} of those runs."
    return caption


def _end(row: Any) -> str:
    text = f"{name_of(row.method)} {number(row.error, 2)}"
    if row.status == "ran":
        return text
    return f"{text} ({row.status} after {row.sweep} iterations) {row.message}".rstrip()


def _topic(title: str, curves: Curves, kinds: Sequence[str], number: str = "") -> Topic:
    """A figure; and if it has a `number` in the paper, its two panels alone."""
    whole = curves.plot(curves.figure, kinds)
    alone = [curves.plot(f"{number}a", ["sweeps"]), curves.plot(f"{number}b", ["time"])]
    plots = [whole, *alone] if number else [whole]

    def blocks(report: Report) -> list[Block]:
        last = curves.rows(report).groupby("method", sort=False).tail(1)
        ends = "; ".join(map(_end, last.itertuples()))
        pictures = [plot.picture(report, shown=plot is whole) for plot in plots]
        return [*pictures, f"err after {curves.subject(report)['sweeps']} iterations: {ends}."]

    return Topic(title, plots, blocks)


_BOTH = ["sweeps", "time"]
FRAME = _topic("Figure 1: frame scaling", Curves("frame", "frame"), [*_BOTH, "dense"], number="1")
HILBERT = _topic(
    "Figure 3: ill-conditioned matrices", Curves("hilbert", "hilbert"), _BOTH, number="3"
)
STABLE = _topic("Figure 3 with the stable variants", Curves("hilbert-stable", "hilbert"), _BOTH)
INSTANCE = _topic("Convergence", Curves(OWN, OWN), _BOTH)
