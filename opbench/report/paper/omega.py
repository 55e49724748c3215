"""Figure 2: err against sweeps for several ω."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from matplotlib import colormaps, rcParams
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ...paper.settings import OWN
from ...paper.studies import facts, omega
from ..layout import finish, label_rows, panels
from ..style import ink, name_of, plain, visible
from ..sweep.curves import Curve, draw
from .convergence import ERROR, SWEEPS, on_the_lag
from .source import Plot, Report, Topic

MARKERS = "x+1234os^vD"


def _all_rows(report: Report) -> pd.DataFrame:
    return report.table(omega.TABLE)


def _papers_rows(report: Report) -> pd.DataFrame:
    """The curves of Cholesky-OR, which is always run first."""
    rows = report.table(omega.TABLE)
    return rows[rows["method"] == rows["method"].iloc[0]]


def _figure(rows_of: Callable[[Report], pd.DataFrame], report: Report) -> Figure:
    """err against sweeps for each ω, one panel a method."""
    by_method = rows_of(report).groupby("method", sort=False)
    figure, axes = panels(len(by_method), height=3.8, sharey=True)
    for panel, (method, own) in zip(axes, by_method, strict=True):
        by_setting = own.groupby("setting", sort=False)
        curves = [
            Curve(curve["sweep"], curve["error"], _look(curve, index, len(by_setting)))
            for index, (_, curve) in enumerate(by_setting)
        ]
        draw(panel, curves)
        panel.set(title=plain(name_of(method)), xlabel=SWEEPS, xlim=(0, None))
    label_rows(axes, ERROR)
    finish(figure)
    return figure


def _look(curve: pd.DataFrame, index: int, count: int) -> dict[str, Any]:
    """The plotting options of one of so many curves."""
    setting, value = curve["setting"].iloc[0], curve["omega"].iloc[0]
    if setting == "optimal":
        return {"label": f"optimal ω = {value:.3f}", "color": ink(), "ls": "--"}
    if setting == "estimated":  # a broad band, as it can coincide with a fixed ω
        return {"label": f"estimated ω = {value:.3f}", "color": "#F5B98A", "lw": 5, "zorder": 1.9}
    return {
        "label": f"ω = {setting}",
        "color": visible(to_hex(colormaps["viridis"]((index + 1) / count))),
        "marker": MARKERS[index % len(MARKERS)],
        "ms": 4 / 3 * rcParams["lines.markersize"],
        "mfc": "none",
    }


def _caption(report: Report) -> str:
    subject = report.settings_of(omega.STUDY)["subjects"][0]
    return (
        f"{report.instances_in(omega.TABLE)} Each run makes {subject['warmup']} iterations at "
        f"ω = 1 first. The optimal ω comes from β².{on_the_lag(subject['lag'])}"
    )


PLOT = Plot(
    name="omega",
    studies=(omega.STUDY,),
    optional=(facts.STUDY,),
    data=omega.TABLE,
    draw=partial(_figure, _all_rows),
    caption=_caption,
    rows=_all_rows,
    absent="only Cholesky-OR and a user's methods with an ω are run here",
)

PANEL = replace(
    PLOT,
    name="2",
    instances=("frame",),
    draw=partial(_figure, _papers_rows),
    rows=_papers_rows,
    absent="the paper's Figure 2 has Cholesky-OR alone; the figure omega has more",
)


TOPIC = Topic(
    "Figure 2: the effect of ω",
    [PANEL, PLOT],
    lambda report: [PLOT.picture(report), PANEL.picture(report, shown=False)],
)
OWN_TOPIC = Topic(
    "The effect of ω", [replace(PLOT, instances=(OWN,))], lambda report: [PLOT.picture(report)]
)
