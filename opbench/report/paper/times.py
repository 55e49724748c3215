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
MARGIN = 1.4  # the factor by which the axis of time reaches beyond the means


def summary(runs: pd.DataFrame, *further: str) -> pd.DataFrame:
    """The `mean` and `std` of the seconds of each case. Both are NaN if it missed the tolerance."""
    case = ["panel", "tol", *further, "method", "status"]
    return runs.groupby(case, sort=False, dropna=False)["time"].agg(["mean", "std"]).reset_index()


def draw_times(panel: Axes, times: pd.DataFrame, x: str, looks: Looks) -> None:
    """A line with error bars for each method, which has a gap where the method missed."""
    for method, own in times.sort_values(x, kind="stable").groupby("method", sort=False):
        mean, std = 1e3 * own["mean"], 1e3 * own["std"]
        look = looks(method, lw=1)
        panel.plot(own[x], mean, **look)
        panel.vlines(own[x], mean - std, mean + std, look["color"], lw=0.8)


def mark_misses(panel: Axes, times: pd.DataFrame, x: str, looks: Looks) -> list[Patch]:
    """Scale the axis of time, and put misses in a band above it. Returns the band's legend."""
    missed = times[times["mean"].isna()].groupby("method", sort=False)
    if not len(missed):
        _scale_times(panel, 1e3 * times["mean"], band=0)
        return []
    rows = len(missed) + 0.5  # with a quarter of a row above them and below them
    band = min(MISS_ROW * rows, 0.5)
    _scale_times(panel, 1e3 * times["mean"].dropna(), band)
    in_band: dict[str, Any] = {"transform": panel.get_xaxis_transform(), "ls": "", "zorder": 4}
    for row, (method, own) in enumerate(missed):
        y = 1 - band * (row + 0.75) / rows
        panel.plot(own[x], np.full(len(own), y), **looks(method, label=None) | in_band)
    panel.fill_between(
        [0, 1], 1 - band, 1, color=ink(MISS_SHADE), transform=panel.transAxes, zorder=3
    )
    return [Patch(color=ink(MISS_SHADE), label="missed the tolerance")]


def _scale_times(panel: Axes, means: pd.Series, band: float) -> None:
    """Fit a logarithmic axis to some times, and leave a share of it at the top without ticks."""
    if means.empty:
        panel.set_yticks([])
        return
    low, high = means.min() / MARGIN, means.max() * MARGIN
    panel.set(yscale="log", ylim=(low, high))
    plain_log_ticks(panel.yaxis)
    panel.set_yticks([tick for tick in panel.get_yticks() if low <= tick <= high])
    panel.set_ylim(low, low * (high / low) ** (1 / (1 - band)))


def spread(runs: int) -> str:
    """Say in a caption what a point is."""
    return f"Mean ± standard deviation of the wall time of {runs} runs" if runs > 1 else "One run"
