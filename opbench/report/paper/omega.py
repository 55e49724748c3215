"""Figure 2: err against sweeps for several ω."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ...paper.settings import OWN
from ...paper.studies import facts, omega
from ..layout import finish, label_rows, panels
from ..style import ink, name_of, plain, visible
from ..sweep.curves import Curve, draw
from .convergence import ERROR, SWEEPS
from .source import Plot, Report, Topic

MARKERS = "x+1234os^vD"


def _figure(report: Report, *, every_method: bool = True) -> Figure:
    """err against sweeps for each ω, one panel a method."""
    curves = report.table(omega.TABLE)
    if not every_method:
        curves = curves[curves["method"] == curves["method"].iloc[0]]
    figure, axes = panels(curves["method"].nunique(), height=3.8, sharey=True)
    for panel, (method, own) in zip(axes, curves.groupby("method", sort=False), strict=True):
        groups = own.groupby("setting", sort=False)
        shades = colormaps["viridis"](np.linspace(0, 1, len(groups) + 1)[1:])
        size = 4 / 3 * rcParams["lines.markersize"]
        lines = []
        for index, (setting, curve) in enumerate(groups):
            look: dict[str, Any] = {"label": f"{setting} ω = {curve['omega'].iloc[0]:.3f}"}
            if setting == "optimal":
                look |= {"color": ink(), "ls": "--"}
            elif setting == "estimated":
                # A broad band, as it can coincide with a fixed ω.
                look |= {"color": "#F5B98A", "lw": 5, "zorder": 1.9}
            else:
                look = {"color": visible(to_hex(shades[index])), "ms": size, "mfc": "none"}
                look["marker"] = MARKERS[index % len(MARKERS)]
                look["label"] = f"ω = {setting}"
            lines.append(Curve(curve["sweep"], curve["error"], look))
        draw(panel, lines)
        panel.set(title=plain(name_of(method)), xlabel=SWEEPS, xlim=(0, None))
    label_rows(axes, ERROR)
    finish(figure)
    return figure


def _caption(report: Report) -> str:
    warmup = report.settings_of(omega.STUDY)["subjects"][0]["warmup"]
    return (
        f"{report.instances_in(omega.TABLE)} Each run makes {warmup} iterations at ω = 1 first. "
        "The optimal ω comes from β²."
    )


PLOT = Plot(
    name="omega",
    studies=(omega.STUDY,),
    optional=(facts.STUDY,),
    data=omega.TABLE,
    draw=_figure,
    caption=_caption,
    rows=lambda report: report.table(omega.TABLE),
    absent="only Cholesky-OR and a user's methods with an ω are run here",
)

PANEL = replace(
    PLOT,
    name="2",
    instances=("frame",),
    draw=partial(_figure, every_method=False),
    rows=lambda report: report.table(omega.TABLE).head(1),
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
