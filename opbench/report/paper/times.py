"""What the figures of wall times share: means with their deviations, and marks for misses."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..layout import plain_log_ticks
from ..style import Looks, ink

MISS_ROW = 0.05  # the share of a panel's height that one method's misses take
MISS_SHADE = 0.08  # of the foreground


def summary(runs: pd.DataFrame, *further: str) -> pd.DataFrame:
    """The `mean` and `std` of the seconds of each case. Both are NaN if it missed the tolerance."""
    case = ["panel", "tol", *further, "method", "status"]
    return runs.groupby(case, sort=False, dropna=False)["time"].agg(["mean", "std"]).reset_index()


def draw_times(panel: Axes, times: pd.DataFrame, x: str, looks: Looks) -> None:
    """A line with error bars for each method, which has a gap where the method missed."""
    for method, own in times.sort_values(x, kind="stable").groupby("method", sort=False):
        mean, std, look = 1e3 * own["mean"], 1e3 * own["std"], looks(method, lw=1)
        panel.plot(own[x], mean, **look)
        panel.vlines(own[x], mean - std, mean + std, look["color"], lw=0.8)


def mark_misses(panel: Axes, times: pd.DataFrame, x: str, looks: Looks) -> list[Patch]:
    """Scale the axis of time, and put misses in a band above it. Returns the band's legend."""
    missed = times[times["mean"].isna()].groupby("method", sort=False)
    band = min(MISS_ROW * (len(missed) + 0.5), 0.5) if len(missed) else 0
    if times["mean"].count():
        panel.set_yscale("log")
        low, high = np.log([times["mean"].min() * 1e3 / 1.4, times["mean"].max() * 1e3 * 1.4])
        panel.set_ylim(*np.exp([low, high]))
        plain_log_ticks(panel.yaxis)
        panel.set_yticks([tick for tick in panel.get_yticks() if low <= np.log(tick) <= high])
        panel.set_ylim(*np.exp([low, low + (high - low) / (1 - band)]))
    else:
        panel.set_yticks([])
    edge: dict[str, Any] = {"transform": panel.get_xaxis_transform(), "ls": "", "zorder": 4}
    for row, (method, own) in enumerate(missed):
        y = 1 - band * (row + 0.75) / (len(missed) + 0.5)
        panel.plot(own[x], np.full(len(own), y), **looks(method, label=None) | edge)
    if not band:
        return []
    panel.fill_between(
        [0, 1], 1 - band, 1, color=ink(MISS_SHADE), transform=panel.transAxes, zorder=3
    )
    return [Patch(color=ink(MISS_SHADE), label="missed the tolerance")]


def spread(runs: int) -> str:
    """Say in a caption what a point is."""
    return f"Mean ± standard deviation of the wall time of {runs} runs" if runs > 1 else "One run"
