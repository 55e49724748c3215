"""Figures 1 and 3: err against sweeps and against time."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...paper.settings import OWN
from ...paper.studies import convergence, dense, facts
from ..document import Section, number
from ..style import Looks, legend, name_of, panels
from ..sweep.curves import Curve, draw
from .source import Plot, Report, Topic

TITLES = {
    "frame": "Figure 1: frame scaling",
    "hilbert": "Figure 3: ill-conditioned matrices",
    "hilbert-stable": "Figure 3 with the stable variants",
    OWN: "Convergence",
}


def _curves(report: Report, name: str, instance: str) -> pd.DataFrame:
    shown = report.settings_of(convergence.STUDY)["figures"].get(name, [])
    rows = report.compared(convergence.TABLE)
    return rows[(rows["instance"] == instance) & rows["method"].map(str).isin(shown)]


def _has_dense(report: Report, name: str) -> bool:
    return name == "frame" and report.ran(dense.STUDY)


def _draw(report: Report, name: str, instance: str) -> Figure:
    as_matrices = report.compared(dense.TABLE) if _has_dense(report, name) else None
    return _figure(_curves(report, name, instance), report.looks, as_matrices)


def _figure(curves: pd.DataFrame, looks: Looks, dense: pd.DataFrame | None = None) -> Figure:
    """err against sweeps, with the line of ρ(ω), and against time; `dense` gets a third panel."""
    timed = {"": curves} if dense is None else {"structure used": curves, "dense matrices": dense}
    figure, (by_sweep, *by_time) = panels(1 + len(timed), 3, sharey=True)
    for panel, (title, rows) in zip(by_time, timed.items(), strict=True):
        lines = []
        for method, curve in rows.groupby("method", sort=False):
            look, errors = looks(method), curve["error"].clip(1e-17, 1e30)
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


def _subject(report: Report, instance: str) -> Any:
    return next(
        s for s in report.settings_of(convergence.STUDY)["subjects"] if s["instance"] == instance
    )


def _caption(report: Report, name: str, instance: str) -> str:
    known = report.table(facts.TABLE).set_index("instance").loc[instance]
    size = (
        f"{known.k} vectors in {known.n} dimensions"
        if known.family == "frame"
        else f"{known.k} matrices of size {known.m} × {known.n}"
    )
    caption = (
        f"{size}; ω is estimated after {_subject(report, instance)['warmup']} sweeps. The dashed "
        f"line falls at ρ(ω), with β² = {known.beta2:.4f} from the linearisation. Times are the "
        f"mean of {report.settings['runs']} runs, with a band of one standard deviation. A count "
        "of sweeps leaves out what each costs."
    )
    if known.note:
        caption += f" Here {known.note}."
    if _has_dense(report, name):
        runs = report.settings_of(dense.STUDY)["runs"]
        caption += f" With dense matrices there are {runs} run(s)."
    return caption


def _plot(name: str, instance: str) -> Plot:
    return Plot(
        name=name,
        studies=(facts.STUDY, convergence.STUDY),
        instances=(instance,),
        data=convergence.TABLE,
        draw=partial(_draw, name=name, instance=instance),
        caption=partial(_caption, name=name, instance=instance),
        has_rows=lambda report: len(_curves(report, name, instance)) > 0,
    )


def _sections(report: Report, plots: list[Plot]) -> Iterator[Section]:
    for plot in plots:
        if plot.can_draw(report):
            (instance,) = plot.instances
            last = _curves(report, plot.name, instance).groupby("method", sort=False).tail(1)
            ends = "; ".join(map(_end, last.itertuples()))
            text = f"err after {_subject(report, instance)['sweeps']} sweeps: {ends}."
            yield Section(TITLES[plot.name], [plot.picture(report), text])


def _end(row: Any) -> str:
    text = f"{name_of(row.method)} {number(row.error, 2)}"
    if row.status == "ran":
        return text
    return f"{text} ({row.status} after {row.sweep} sweeps) {row.message}".rstrip()


def _topic(*plots: Plot) -> Topic:
    return Topic(plots, partial(_sections, plots=list(plots)))


FRAME = _topic(_plot("frame", "frame"), _plot(OWN, OWN))
HILBERT = _topic(_plot("hilbert", "hilbert"), _plot("hilbert-stable", "hilbert"))
