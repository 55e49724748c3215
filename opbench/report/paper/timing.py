"""The time of a whole solve, for every method."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from ...harness.methods.contender import NOT_RUN
from ...paper.settings import PAPER_METHODS
from ...paper.studies import timing
from ...solver.wording import counted
from ..document import Block, milliseconds, number
from ..layout import panels, plain_log_ticks
from ..style import name_of, plain
from ..sweep.ranking import compiled_note
from ..tables import time_table
from .source import Plot, Report, Topic
from .times import summary

# In inches: a panel's title and axis together, and one method's row in it.
FRAME_HEIGHT = 0.9
ROW_HEIGHT = 0.135


def _figure(report: Report) -> Figure:
    """A panel for each size, with each method's mean time and its deviation, all on one scale."""
    times = summary(report.compared(timing.TABLE), "n")
    methods = list(times["method"].unique())
    groups = times.groupby(["panel", "tol", "n"], sort=False)
    height = FRAME_HEIGHT + ROW_HEIGHT * len(methods)
    figure, axes = panels(
        len(groups), 3, height=height, narrowest=2.4, tall=True, sharex=True, sharey=True
    )
    for panel, ((title, tol, n), own) in zip(axes, groups, strict=True):
        for row in own.itertuples():
            y = methods.index(row.method)
            text = row.status
            if np.isfinite(row.mean):
                look = report.looks(row.method, ls="", label=None)
                panel.errorbar(1e3 * row.mean, y, xerr=1e3 * row.std, lw=0.8, **look)
                text = milliseconds(row.mean, row.std)
            panel.text(
                1.04, y, text, va="center", size="small", transform=panel.get_yaxis_transform()
            )
        panel.set(xscale="log", xlabel="wall time (ms)")
        panel.set_title(f"{plain(title)}\nn = {n}, err ≤ {number(tol)}", size="small")
        panel.tick_params(labelbottom=True)
    plain_log_ticks(axes[0].xaxis, most=3)
    axes[0].set_yticks(range(len(methods)), [plain(name_of(method)) for method in methods])
    axes[0].set_ylim(len(methods) - 0.4, -0.6)
    return figure


def _caption(report: Report) -> str:
    runs = counted(report.settings["runs"], "run")
    return (
        f"Mean ± standard deviation of a whole call of solve over {runs}, "
        "with adaptive ω. The methods are warmed up and take turns, on one BLAS thread. Each panel "
        "has the same scale, and names the status of a method that missed the tolerance. "
        + compiled_note(report.compared(timing.TABLE))
    ).rstrip()


def _table(report: Report) -> list[Block]:
    """The figure's numbers as a table, with the file tables/time.tex."""
    runs = report.compared(timing.TABLE)
    times = summary(runs, "n")
    cases = [f"{row.panel}, n = {row.n}, err ≤ {number(row.tol)}" for row in times.itertuples()]
    caption = (
        f"Milliseconds for a whole call of solve, as the mean ± standard deviation of "
        f"{counted(report.settings['runs'], 'run')}."
    )
    return time_table(times.assign(case=cases), caption, waiting=runs["waiting"])


PLOT = Plot(
    name="timing",
    studies=(timing.STUDY,),
    data=timing.TABLE,
    draw=_figure,
    caption=_caption,
    shows_times=True,
    companions=_table,
)


def _findings(report: Report) -> Iterator[str]:
    """Say which method was fastest in how many panels, and which of the paper's was."""
    times = summary(report.compared(timing.TABLE), "n").dropna(subset="mean")
    is_papers = times["method"].map(str).isin(PAPER_METHODS)
    for among, rows in ("of all methods", times), ("of the paper's four", times[is_papers]):
        if rows["method"].nunique() > 1:
            best = rows.loc[rows.groupby(["panel", "tol", "n"])["mean"].idxmin(), "method"]
            wins = ", ".join(f"{name_of(m)} in {n}" for m, n in best.value_counts().items())
            yield (
                f"The fastest {among}, by mean time to the tolerance in the "
                f"{counted(len(best), 'case')} that any solves: {wins}."
            )


def _blocks(report: Report) -> list[Block]:
    runs = report.compared(timing.TABLE)
    failed = runs[runs["status"].isin(NOT_RUN)].drop_duplicates(["method", "status"])
    causes = [f"{r.method}: {r.status} on {r.instance}: {r.message}" for r in failed.itertuples()]
    return [PLOT.picture(report), *_table(report), *causes]


TOPIC = Topic("Time to tolerance", [PLOT], _blocks, _findings)
