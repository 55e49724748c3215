"""The time of a whole solve, for every method."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from ...harness.methods.contender import FAULTS
from ...paper.studies import timing
from ..document import Section, milliseconds, number
from ..style import WIDTH, name_of, plain
from ..sweep.ranking import compiled_note
from .source import Plot, Report, Topic


def _figure(report: Report) -> Figure:
    """A panel for each size, with a bar for each method's mean time and its deviation."""
    runs = report.compared(timing.TABLE)
    cases = runs.groupby(["panel", "tol", "n", "method", "status"], sort=False)
    summary = cases["time"].agg(["mean", "std"]).reset_index()
    groups, methods = (
        summary.groupby(["panel", "tol"], sort=False),
        list(summary["method"].unique()),
    )
    figure = Figure((WIDTH, len(groups) * (0.95 + 0.15 * len(methods))), layout="constrained")
    strips = figure.subfigures(len(groups), squeeze=False)[:, 0]
    for strip, ((title, tol), rows) in zip(strips, groups, strict=True):
        strip.suptitle(f"{plain(title)}: milliseconds to err ≤ {number(tol)}", fontsize=9)
        sizes = rows.groupby("n")
        axes = strip.subplots(1, len(sizes), sharey=True, squeeze=False)[0]
        for panel, (n, own) in zip(axes, sizes, strict=True):
            reach = 1e3 * (own["mean"] + own["std"].fillna(0))
            end = 2 * reach.max() if reach.notna().any() else 1
            for row, right in zip(own.itertuples(), reach, strict=True):
                y, colour = methods.index(row.method), report.looks(row.method)["color"]
                if np.isnan(right):
                    panel.text(
                        0.03 * end,
                        y,
                        row.status,
                        va="center",
                        size=6.5,
                        color="0.4",
                        style="italic",
                    )
                    continue
                panel.barh(
                    y,
                    1e3 * row.mean,
                    0.7,
                    xerr=1e3 * np.nan_to_num(row.std),
                    color=colour,
                    alpha=0.6,
                    error_kw={"lw": 0.8},
                )
                panel.text(
                    right + 0.03 * end, y, milliseconds(row.mean, row.std), va="center", size=6.5
                )
            panel.set(title=f"n = {n}", xlim=(0, end), xticks=[])
            panel.grid(False)
        axes[0].set_yticks(range(len(methods)), [plain(name_of(m)) for m in methods], size=7)
        axes[0].set_ylim(len(methods) - 0.4, -0.6)
    return figure


def _caption(report: Report) -> str:
    return (
        f"Mean ± standard deviation of a whole call of solve over {report.settings['runs']} runs, "
        "with adaptive ω. The methods are warmed up and take turns, on one BLAS thread. Each panel "
        "has its own scale, and names the status of a method that missed the tolerance. "
        + compiled_note(report.compared(timing.TABLE))
    ).rstrip()


PLOT = Plot(
    name="timing", studies=(timing.STUDY,), data=timing.TABLE, draw=_figure, caption=_caption
)


def _sections(report: Report) -> Iterator[Section]:
    if PLOT.can_draw(report):
        runs = report.compared(timing.TABLE)
        failed = runs[runs["status"].isin(FAULTS)].drop_duplicates(["method", "status"])
        causes = [
            f"{r.method}: {r.status} on {r.instance}: {r.message}" for r in failed.itertuples()
        ]
        yield Section("Time to tolerance", [PLOT.picture(report), *causes])


TOPIC = Topic([PLOT], _sections)
