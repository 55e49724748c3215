"""opbench beside other packages."""

import math

import pandas as pd
from matplotlib.figure import Figure

from ...harness.methods.identity import Identity
from ...paper import peers
from ...paper.peers.tyler import PLAIN_NUMPY
from ..document import Block, Table, milliseconds, number
from ..layout import finish, label_rows, panels, plain_log_ticks
from .source import Plot, Report, Topic


def _curves(report: Report) -> pd.DataFrame:
    points = report.table(peers.TABLE)
    with_parts = points["instance"].isin(points.loc[points["share"] < 1, "instance"])
    return points[with_parts & (points["status"] == "ok")]


def _figure(report: Report) -> Figure:
    """Time against the error reached, one panel a size."""
    groups = _curves(report).groupby("instance", sort=False)
    figure, axes = panels(len(groups), 3, height=2.3, sharex=True)
    for panel, (title, rows) in zip(axes, groups, strict=True):
        for solver, own in rows.groupby("solver", sort=False):
            panel.plot(
                own["error"],
                1e3 * own["time_median"],
                **report.looks(Identity(name=solver)),
            )
        panel.set(title=title, xscale="log", yscale="log", xlabel="err reached")
        plain_log_ticks(panel.yaxis)
        plain_log_ticks(panel.xaxis, most=4)
        panel.tick_params(labelbottom=True)
    label_rows(axes, "wall time (ms)")
    axes[0].invert_xaxis()
    finish(figure)
    return figure


PLOT = Plot(
    name="peers",
    studies=(peers.STUDY,),
    data=peers.TABLE,
    draw=_figure,
    caption=lambda _: "Time against the error reached with that effort, and with parts of it.",
    rows=_curves,
)


def _blocks(report: Report) -> list[Block]:
    """A table for each kind of problem, and the work-precision figure."""
    points = report.table(peers.TABLE)
    blocks: list[Block] = [
        "Milliseconds for a whole call to err ≤ 1e-10 on one thread, mean ± standard deviation of "
        f"{report.settings['runs']} runs that take turns. One residual scores every answer, and "
        "each peer gets its best settings and the fewest iterations that reach it. The speed-up is "
        "against the fastest other package. For batches, “plain NumPy” is no package but the "
        "textbook iteration, vectorised over the tables, and it has a ratio of its own. "
        "A time with no ± is of one run. robustat-py is compiled, as is opbench's kernel if the "
        "environment names one; the others are NumPy."
    ]
    for group, cases in points[points["share"] == 1].groupby("group", sort=False):
        kind = group.rpartition(", ")[2]
        rows = [
            {group: instance.removesuffix(f", {kind}")} | _times(own) | _speed_ups(own)
            for instance, own in cases.groupby("instance", sort=False)
        ]
        blocks.append(Table(pd.DataFrame(rows).fillna("–")))
    absent = points[points["status"] != "ok"].drop_duplicates(["solver", "message"])
    blocks += [f"{r.solver}: {r.status} at {r.instance} ({r.message})" for r in absent.itertuples()]
    if PLOT.can_draw(report):
        blocks.append(PLOT.picture(report))
    return blocks


def _times(case: pd.DataFrame) -> dict[str, str]:
    return {
        row.solver: milliseconds(row.time_mean, row.time_std) if row.status == "ok" else row.status
        for row in case.itertuples()
    }


def _speed_ups(case: pd.DataFrame) -> dict[str, str]:
    ratios = case.set_index("solver")["ratio"]
    packages = ratios[~ratios.index.str.startswith(("opbench", PLAIN_NUMPY))]
    speed_ups = {"Speed-up": packages.min()}
    if "statsmodels" in packages and len(packages) > 1:
        speed_ups["Over statsmodels"] = packages["statsmodels"]
    if PLAIN_NUMPY in ratios:
        speed_ups["Over plain NumPy"] = ratios[PLAIN_NUMPY]
    return {name: f"{number(x)}×" if math.isfinite(x) else "–" for name, x in speed_ups.items()}


TOPIC = Topic("Beside other packages", [PLOT], _blocks, studies=(peers.STUDY,))
