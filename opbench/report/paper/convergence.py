"""Figures 1 and 3: err against sweeps and against time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...paper.settings import OWN, PAPER_LAG, Subject
from ...paper.studies import convergence, dense, facts
from ..document import Block, number
from ..layout import finish, label_rows, panels
from ..style import Looks, ink, name_of
from ..sweep.curves import Curve, draw
from .source import Plot, Report, Topic

# The paper's words for err and sweeps.
ERROR = "gradient norm"
SWEEPS = "iterations"
STRUCTURE = "structure used"
# A run has settled once err is within this factor of its least, which rounding moves by less.
SETTLED = 10
# The time axis follows a settled run only up to so many times the quickest method's whole run.
LONGEST_TAIL = 3


@dataclass(frozen=True)
class Curves:
    """The methods that one of the study's `figures` lists, on an instance."""

    figure: str
    instance: str

    def rows(self, report: Report) -> pd.DataFrame:
        """The stored curves of those methods, or of any that were chosen for drawing."""
        shown = report.settings_of(convergence.STUDY)["figures"].get(self.figure, [])
        rows = report.compared(convergence.TABLE)
        is_shown = rows["method"].map(str).isin(shown) | bool(shown and report.chosen)
        return rows[(rows["instance"] == self.instance) & is_shown]

    def subject(self, report: Report) -> Subject:
        subjects = report.settings_of(convergence.STUDY)["subjects"]
        return next(subject for subject in subjects if subject["instance"] == self.instance)

    def plot(self, name: str, panels: Sequence[str]) -> Plot:
        """Declare a figure with some of the panels "sweeps", "time" and "dense"."""
        return Plot(
            name=name,
            studies=(facts.STUDY, convergence.STUDY),
            optional=(dense.STUDY,) if "dense" in panels else (),
            instances=(self.instance,),
            data=convergence.TABLE,
            draw=partial(_figure, self, panels),
            caption=partial(_caption, self, panels),
            rows=self.rows,
            shows_times="time" in panels,
        )


def _figure(curves: Curves, kinds: Sequence[str], report: Report) -> Figure:
    kinds = [kind for kind in kinds if kind != "dense" or report.ran(dense.STUDY)]
    figure, axes = panels(len(kinds), 3, height=2.9 if len(kinds) > 1 else 3.8, sharey=True)
    for panel, kind in zip(axes, kinds, strict=True):
        if kind == "sweeps":
            _by_sweeps(panel, curves.rows(report), report.looks)
        elif kind == "time":
            _by_time(panel, curves.rows(report), report.looks)
            panel.set_title(STRUCTURE if curves.instance == "frame" else "")
        else:
            _by_time(panel, report.compared(dense.TABLE), report.looks)
            panel.set_title("dense matrices")
    label_rows(axes, ERROR)
    finish(figure)
    return figure


def _lines(rows: pd.DataFrame, looks: Looks) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    for method, own in rows.groupby("method", sort=False):
        look = looks(method)
        status = own["status"].iloc[0]
        if status != "ran":
            look["label"] += f" ({status})"
        yield own, look


def _by_sweeps(panel: Axes, rows: pd.DataFrame, looks: Looks) -> None:
    draw(panel, [Curve(own["sweep"], own["error"], look) for own, look in _lines(rows, looks)])
    predicted = rows.dropna(subset="predicted")
    # The methods that follow ρ(ω) have nearly the same line, so only the first is drawn.
    by_rho = predicted[predicted["own_rho"].isna()]
    if len(by_rho):
        line = by_rho[by_rho["method"] == by_rho["method"].iloc[0]]
        label = f"rate ρ(ω), ω = {line['omega'].iloc[-1]:.3f}"
        panel.plot(line["sweep"], line["predicted"], "--", color=ink(0.65), label=label, zorder=1.9)
    for method, line in predicted.dropna(subset="own_rho").groupby("method", sort=False):
        look = looks(method)
        label = f"{look['label']}: its own prediction"
        panel.plot(line["sweep"], line["predicted"], ":", color=look["color"], label=label)
    panel.set(xlabel=SWEEPS, xlim=(0, None))


def _by_time(panel: Axes, rows: pd.DataFrame, looks: Looks) -> None:
    lines = []
    for own, look in _lines(rows, looks):
        mean, std = 1e3 * own["time_mean"], 1e3 * own["time_std"]
        shade = ink(0.2, look["color"])  # opaque, as EPS has no transparency
        panel.fill_betweenx(own["error"], mean - std, mean + std, color=shade, lw=0)
        lines.append(Curve(mean, own["error"], look))
    draw(panel, lines)
    panel.set(xlabel="running time (ms)", xlim=(0, 1.05 * _time_shown(lines)))


def _time_shown(curves: Sequence[Curve]) -> float:
    """The end of the time axis. It leaves out only a slow method's run along its floor."""
    runs = [(np.asarray(curve.x), np.asarray(curve.errors)) for curve in curves]
    settled = [x[np.argmax(err <= SETTLED * np.fmin.reduce(err))] for x, err in runs]
    ends = [x[-1] for x, _ in runs if x[-1] > 0] or [1]
    tail = min(max(ends), LONGEST_TAIL * min(ends))
    return float(np.nanmax([*settled, tail]))


def _caption(curves: Curves, kinds: Sequence[str], report: Report) -> str:
    beta2, note = (
        report.table(facts.TABLE).set_index("instance").loc[curves.instance, ["beta2", "note"]]
    )
    subject = curves.subject(report)
    caption = f"{report.size_of(curves.instance)}, {_run_of(subject)}"
    rows = curves.rows(report)
    if "sweeps" in kinds and rows.loc[rows["own_rho"].isna(), "predicted"].count():
        caption += f" The dashed line falls at ρ(ω), with β² = {beta2:.4f}."
        if note:
            caption += f" Here {note}."
    if "time" in kinds:
        caption += _times(report.settings["runs"])
    if "time" in kinds and curves.instance == "frame":
        caption += (
            f" With the frame's {STRUCTURE}, an iteration never forms the matrices eᵢxᵢᵀ, and is "
            "far cheaper than in the figure 1b-dense."
        )
    if "dense" in kinds and report.ran(dense.STUDY):
        caption += " The last panel stores the frame as k matrices, as the paper states it"
        own = report.settings_of(dense.STUDY)["runs"]
        caption += "." if own == report.settings["runs"] else f", and has only {own} of those runs."
    return caption


def _run_of(subject: Subject) -> str:
    return (
        f"for {subject['sweeps']} iterations; ω is estimated after {subject['warmup']} "
        f"iterations.{on_the_lag(subject['lag'])}"
    )


def on_the_lag(lag: int) -> str:
    """A caption's sentence on a lag that is not the paper's, with a space before it."""
    return "" if lag == PAPER_LAG else f" The estimate has the lag {lag}."


def _times(runs: int) -> str:
    spread = f"the mean of {runs} runs, with a band of one standard deviation"
    return (
        f" Times are {spread if runs > 1 else 'of one run'}. The axis may end before a run that "
        "has stopped gaining."
    )


def _dense_caption(report: Report) -> str:
    own = report.settings_of(dense.STUDY)
    return (
        f"{report.size_of('frame')}, stored as k dense matrices as the paper states it, "
        f"{_run_of(own['subject'])}{_times(own['runs'])}"
    )


def _end(row: Any) -> str:
    text = f"{name_of(row.method)} {number(row.error, 2)}"
    if row.status == "ran":
        return text
    return f"{text} ({row.status} after {row.sweep} iterations) {row.message}".rstrip()


def _topic(
    title: str, curves: Curves, kinds: Sequence[str], in_paper: str = "", *further: Plot
) -> Topic:
    """Declare a figure; and if it has a number `in_paper`, each of its panels alone."""
    whole = curves.plot(curves.figure, kinds)
    plots = [whole]
    if in_paper:
        plots += [curves.plot(f"{in_paper}a", ["sweeps"]), curves.plot(f"{in_paper}b", ["time"])]
    plots += further

    def blocks(report: Report) -> list[Block]:
        last = curves.rows(report).groupby("method", sort=False).tail(1)
        ends = "; ".join(map(_end, last.itertuples()))
        pictures = [
            plot.picture(report, shown=plot is whole) for plot in plots if plot.can_draw(report)
        ]
        return [*pictures, f"err after {curves.subject(report)['sweeps']} iterations: {ends}."]

    return Topic(title, plots, blocks)


_BOTH = ["sweeps", "time"]
_FRAME = Curves("frame", "frame")
_DENSE = Plot(
    name="1b-dense",
    studies=(facts.STUDY, dense.STUDY),
    instances=("frame",),
    data=dense.TABLE,
    draw=partial(_figure, _FRAME, ["dense"]),
    caption=_dense_caption,
    shows_times=True,
)
FRAME = _topic("Figure 1: frame scaling", _FRAME, [*_BOTH, "dense"], "1", _DENSE)
HILBERT = _topic(
    "Figure 3: ill-conditioned matrices", Curves("hilbert", "hilbert"), _BOTH, in_paper="3"
)
STABLE = _topic("Figure 3 with the stable variants", Curves("hilbert-stable", "hilbert"), _BOTH)
INSTANCE = _topic("Convergence", Curves(OWN, OWN), _BOTH)
