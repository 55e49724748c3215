"""Figure 2: err against sweeps for several ω."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import seaborn as sns
from matplotlib.figure import Figure

from ...paper.studies import omega
from ..document import Section
from ..style import legend, name_of, panels, plain
from ..sweep.curves import Curve, draw
from .source import Plot, Report, Topic


def _figure(report: Report) -> Figure:
    """err against sweeps for each ω, one panel a method."""
    curves = report.table(omega.TABLE)
    figure, axes = panels(curves["method"].nunique(), height=3.2, sharey=True)
    for panel, (method, own) in zip(axes, curves.groupby("method", sort=False), strict=True):
        groups = own.groupby("setting", sort=False)
        shades = sns.color_palette("viridis", len(groups) - 1)
        lines = []
        for index, (setting, curve) in enumerate(groups):
            look: dict[str, Any] = {"label": f"{setting}, {curve['omega'].iloc[0]:.3f}"}
            if setting == "optimal":
                look |= {"color": "black", "ls": "--"}
            elif setting == "estimated":
                look |= {"color": "#D55E00", "ls": "-."}
            else:
                look = {"color": shades[index], "marker": "x+1234"[index], "ms": 6, "mew": 1}
                look["label"] = f"ω = {setting}"
            lines.append(Curve(curve["sweep"], curve["error"], look))
        draw(panel, lines)
        panel.set(title=plain(name_of(method)), xlabel="sweeps", xlim=(0, None))
    axes[0].set_ylabel("err")
    legend(figure)
    return figure


def _caption(report: Report) -> str:
    warmup = report.settings_of(omega.STUDY)["subjects"][0]["warmup"]
    return f"Each run makes {warmup} sweeps at ω = 1 first. The optimal ω comes from β²."


PLOT = Plot(name="omega", studies=(omega.STUDY,), data=omega.TABLE, draw=_figure, caption=_caption)


def _sections(report: Report) -> Iterator[Section]:
    if PLOT.can_draw(report):
        title = "The effect of ω" if report.settings["instance"] else "Figure 2: the effect of ω"
        yield Section(title, [PLOT.picture(report)])


TOPIC = Topic([PLOT], _sections)
