"""Wall time against the size of the instance."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...paper.studies import sizes, timing
from ..document import Block, Table, number
from ..layout import finish, label_rows, panels
from ..style import name_of, plain
from ..sweep.ranking import compiled_note
from .source import Plot, Report, Topic
from .times import draw_times, mark_misses, spread, summary

FITTED = 3  # the largest sizes, through which the exponent is fitted
MARGIN = 1.12  # the factor by which the axis of n reaches beyond the sizes


def _figure(report: Report) -> Figure:
    groups = summary(report.compared(sizes.TABLE), "n").groupby(["panel", "tol"], sort=False)
    figure, axes = panels(len(groups), 3)
    bands = []
    for panel, ((title, tol), times) in zip(axes, groups, strict=True):
        draw_times(panel, times, "n", report.looks)
        panel.set(xscale="log", xlabel="n", title=f"{plain(title)}\nerr ≤ {number(tol)}")
        ticks = sorted(times["n"].unique())
        panel.set_xlim(ticks[0] / MARGIN, ticks[-1] * MARGIN)
        panel.set_xticks(ticks, map(str, ticks))
        panel.set_xticks([], minor=True)
        bands += mark_misses(panel, times, "n", report.looks)
    label_rows(axes, "wall time (ms)")
    finish(figure, bands)
    return figure


def _caption(report: Report) -> str:
    return (
        f"{spread(report.settings['runs'])} of solve, with adaptive ω, on one BLAS thread. The "
        "warm-ups are the paper's, of 10 iterations on frames and 5 on Hilbert instances. A "
        f"method that missed the tolerance has no time, and is marked in the band at the top. "
        + compiled_note(report.compared(sizes.TABLE))
    ).rstrip()


def _exponent(n: pd.Series, values: pd.Series) -> str:
    known = values.notna().all() and len(values) > 1
    return f"{np.polyfit(np.log(n), np.log(values), 1)[0]:.1f}" if known else "–"


def _blocks(report: Report) -> list[Block]:
    times = summary(report.compared(sizes.TABLE), "n", "sweeps")
    frames = times[times["panel"] == timing.FRAMES]
    largest = sorted(frames["n"].unique())[-FITTED:]
    rows = [
        {
            "Method": name_of(method),
            "Exponent of the time": _exponent(own["n"], own["mean"]),
            "Of the time per iteration": _exponent(own["n"], own["mean"] / own["sweeps"]),
        }
        for method, own in frames[frames["n"].isin(largest)].groupby("method", sort=False)
    ]
    text = (
        f"The exponents are the slopes of lines through the frames of n = {largest[0]} to "
        f"{largest[-1]}. An iteration takes a multiple of n³ flops. An exponent below 3 shows that "
        "calls still have overhead, and that BLAS runs faster on larger matrices."
    )
    return [PLOT.picture(report), text, Table(pd.DataFrame(rows))]


PLOT = Plot(
    name="time-size",
    studies=(sizes.STUDY,),
    data=sizes.TABLE,
    draw=_figure,
    caption=_caption,
    absent="it was not timed over a range of sizes",
    shows_times=True,
)
TOPIC = Topic("Time against size", [PLOT], _blocks)
