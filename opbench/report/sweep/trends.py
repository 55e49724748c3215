"""What the figures of a cost against some quantity share."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..layout import plain_log_ticks
from ..style import plain
from .rows import median_cost

Cost = Literal["work", "time", "sweeps"]
AXES = {"work": "work (plain Sinkhorn sweeps)", "time": "wall time (s)", "sweeps": "sweeps"}


def draw_medians(axes: Axes, x: pd.Series, values: pd.Series, look: dict[str, Any]) -> None:
    """Draw a line through the median cost at each x, with a gap where that is a miss."""
    medians = values.groupby(x).agg(median_cost)
    axes.plot(medians.index, medians.replace(np.inf, np.nan), **look)


def draw_ranges(axes: Axes, x: pd.Series, values: pd.Series, colour: str) -> None:
    """Draw a bar from the least to the greatest cost at each x at which none is a miss."""
    at_each = values.groupby(x)
    least = at_each.min().replace(np.inf, np.nan)
    greatest = at_each.max().replace(np.inf, np.nan)
    axes.vlines(least.index, least, greatest, colour, lw=0.8)


def label_panel(axes: Axes, rows: pd.DataFrame, title: str, xlabel: str, cost: str) -> None:
    """Label a panel. Its title says so if the instances have different limits."""
    for column, name in ("tol", "tolerances"), ("warmup", "warm-ups"):
        values = sorted(rows[column].unique())
        if len(values) > 1:
            title += f"\n{name} {', '.join(f'{value:g}' for value in values)}"
    axes.set(title=plain(title), xlabel=plain(xlabel), ylabel=AXES[cost])
    if np.isfinite(rows["value"]).any():
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
