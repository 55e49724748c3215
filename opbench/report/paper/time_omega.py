"""Wall time against ω, beside the time that ρ(ω) predicts."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...harness.methods.identity import Identity
from ...paper.settings import PAPER_LAG
from ...paper.studies import facts, time_omega
from ..document import Block, Table, milliseconds, number
from ..layout import finish, label_rows, panels
from ..style import Looks, ink, name_of, plain
from .source import Plot, Report, Topic
from .times import draw_times, mark_misses, spread, summary

OSI = Identity("osi")
GEODESIC = Identity("geodesic-or")


def _times(report: Report) -> pd.DataFrame:
    return summary(report.compared(time_omega.TABLE), "setting", "omega", "predicted")


def _figure(report: Report) -> Figure:
    groups = _times(report).groupby(["panel", "tol"], sort=False)
    figure, axes = panels(len(groups), 3, height=3.1)
    extra: list[object] = [
        Line2D([], [], color=ink(0.65), ls="--", lw=0.9, label="predicted by ρ(ω)"),
        Line2D([], [], color=ink(0.65), ls="", marker="o", label="filled: adaptive ω"),
    ]
    for panel, ((title, tol), times) in zip(axes, groups, strict=True):
        _draw(panel, times, report.looks)
        panel.set(
            xlabel="ω",
            xlim=(min(1, times["omega"].min()) - 0.05, 2),
            title=f"{plain(title)}\nerr ≤ {number(tol)}",
        )
        extra += mark_misses(panel, times, "omega", report.looks)
    label_rows(axes, "wall time (ms)")
    finish(figure, extra)
    return figure


def _draw(panel: Axes, times: pd.DataFrame, looks: Looks) -> None:
    """Draw the fixed values of ω with their predictions, the adaptive ω, and OSI's level."""
    fixed = times[~times["setting"].isin(["none", "adaptive"])]
    draw_times(panel, fixed, "omega", looks)
    for method, own in fixed.sort_values("omega", kind="stable").groupby("method", sort=False):
        panel.plot(own["omega"], 1e3 * own["predicted"], "--", color=looks(method)["color"], lw=0.9)
    for row in times[times["setting"] == "adaptive"].itertuples():
        look = looks(row.method, label=None, ls="", zorder=2.5)
        look["markerfacecolor"] = look["color"]
        panel.errorbar(row.omega, 1e3 * row.mean, 1e3 * row.std, lw=0.8, **look)
    for row in times[(times["method"] == OSI) & times["mean"].notna()].itertuples():
        look = looks(row.method)
        panel.axhline(1e3 * row.mean, color=look["color"], ls="-.", lw=0.9, label=look["label"])
    optimal = fixed.loc[fixed["setting"] == "optimal", "omega"]
    if len(optimal):
        panel.axvline(optimal.iloc[0], color=ink(0.6), ls=":", label="optimal ω")


def _caption(report: Report) -> str:
    races = report.settings_of(time_omega.STUDY)["races"]
    warmups = " or ".join(dict.fromkeys(str(race["warmup"]) for race in races))
    caption = (
        f"{report.instances_in(time_omega.TABLE)} {spread(report.settings['runs'])} of solve, "
        f"each after {warmups} iterations at ω = 1. The "
        "prediction lets err fall at ρ(ω) from the end of the warm-up. It turns those iterations "
        "into time by the method's own cost of a call and of an iteration, which are fitted to "
        "its runs without the theory. Misses are marked in the band at the top."
    )
    lags = {race["lag"] for race in races}
    if lags != {PAPER_LAG}:
        shown = " or ".join(dict.fromkeys(str(race["lag"]) for race in races))
        caption += f" The adaptive ω has the lag {shown}."
    if GEODESIC in set(report.compared(time_omega.TABLE)["method"]):
        caption += (
            " At ω = 1 Geodesic-OR needs no geodesic, so it can be faster there than at a larger ω "
            "that takes fewer iterations."
        )
    return caption


def _blocks(report: Report) -> list[Block]:
    rows = []
    for (title, tol, method), own in _times(report).groupby(["panel", "tol", "method"], sort=False):
        ratios = (own["mean"] / own["predicted"]).dropna()
        fixed = own[own["setting"] != "adaptive"].dropna(subset="mean")
        if ratios.empty or fixed.empty:
            continue
        best = fixed.loc[fixed["mean"].idxmin()]
        remark = " (optimal)" if best["setting"] == "optimal" else ""
        rows.append(
            {
                "Instance": f"{title}, err ≤ {number(tol)}",
                "Method": name_of(method),
                "Fastest ω": f"{best['omega']:.4g}{remark}",
                "Its time (ms)": milliseconds(best["mean"], best["std"]),
                "Measured ÷ predicted": f"{ratios.min():.2f} to {ratios.max():.2f}",
            }
        )
    tables = [Table(pd.DataFrame(rows))] if rows else []
    return [PLOT.picture(report), *tables]


PLOT = Plot(
    name="time-omega",
    studies=(time_omega.STUDY,),
    optional=(facts.STUDY,),
    data=time_omega.TABLE,
    draw=_figure,
    caption=_caption,
    absent="it has no ω, or was not timed over a range of ω",
    shows_times=True,
)
TOPIC = Topic("Time against ω", [PLOT], _blocks)
