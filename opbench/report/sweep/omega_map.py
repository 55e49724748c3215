"""One method's sweeps by size and ω."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ... import theory
from ...harness.cases import NAMED_SETTINGS
from ..layout import columns_for, finish, new_figure, plain_log_ticks
from ..style import ink, plain
from .rows import median_cost, size_names

OPTIMUM_COLOUR = "#D55E00"
# Beyond this many columns, a name such as "reestimated" is wider than its own, and is turned.
MOST_COLUMNS_WITH_NAMES = 6


def rows_to_map(rows: pd.DataFrame) -> pd.DataFrame:
    """Select one method's rows at the sizes where it ran with an ω other than the adaptive one."""
    sizes = size_names(rows)
    return rows[sizes.isin(sizes[rows["setting"] != "adaptive"])]


def omega_map(rows: pd.DataFrame, name: str) -> Figure:
    """Draw the median sweeps of rows that have their solvers: the fixed ω, and then the rules."""
    sizes = size_names(rows).map(plain)
    grid = _median_sweeps(rows, sizes)
    fixed = [float(x) for x in sorted(set(rows["setting"]) - set(NAMED_SETTINGS), key=float)]

    figure = new_figure(max(1.6, 0.8 + 0.3 * len(grid)))
    panel = figure.subplots()
    is_narrow = columns_for(2) == 1
    _draw_cells(panel, grid, turn_numbers=is_narrow)
    plain_log_ticks(figure.axes[-1].yaxis)
    panel.axvline(len(fixed), color=ink(0), lw=5)  # a gap before the rules
    for row, beta2 in enumerate(rows["beta2"].groupby(sizes).median().reindex(grid.index)):
        _mark_optimum(panel, row, beta2, fixed)

    has_long_names = any(len(column) > len("adaptive") for column in grid)
    is_crowded = has_long_names and len(grid.columns) > MOST_COLUMNS_WITH_NAMES
    panel.set(title=plain(name), xlabel="ω", ylabel="")
    panel.grid(False)
    panel.tick_params(rotation=0)
    panel.tick_params("x", rotation=90 if is_narrow or is_crowded else 0)
    finish(figure)
    return figure


def _median_sweeps(rows: pd.DataFrame, sizes: pd.Series) -> pd.DataFrame:
    """Tabulate the sweeps by size and setting: infinite for a miss, and NaN for no run."""
    sweeps = rows["sweeps"].astype(float).clip(lower=1)
    sweeps = sweeps.where(rows["status"] == "converged", np.inf)
    lags = rows["solver"].map(lambda solver: f", lag {solver.lag}" if solver.lag else "")
    settings = rows["setting"] + lags

    fixed = sorted(set(rows["setting"]) - set(NAMED_SETTINGS), key=float)
    rules = [setting for setting in settings.unique() if setting not in fixed]
    rules.sort(key=lambda rule: rule != "optimal")
    grid = sweeps.groupby([sizes, settings]).agg(median_cost).unstack()
    return grid.reindex(index=sizes.unique(), columns=[*fixed, *rules])


def _draw_cells(panel: Axes, grid: pd.DataFrame, *, turn_numbers: bool) -> None:
    import seaborn as sns  # it takes a second, which most figures do without

    solved = grid.where(np.isfinite(grid))
    counts = solved.to_numpy()[solved.notna()]
    low, high = 1, 10
    if counts.size:
        low, high = counts.min(), 1.01 * counts.max()  # the scale needs two different ends
    sns.heatmap(
        solved.fillna(low),
        mask=solved.isna(),
        norm=LogNorm(low, high),
        vmin=low,
        vmax=high,
        cmap="crest",
        annot=True,
        fmt=".0f",
        annot_kws={"size": "small", "rotation": 90 if turn_numbers else 0},
        linewidths=0.5,
        ax=panel,
        xticklabels=True,
        yticklabels=True,
        cbar_kws={"label": "sweeps", "pad": 0.02, "aspect": 15},
    )
    for row, column in np.argwhere(np.isinf(grid.to_numpy())):
        panel.text(column + 0.5, row + 0.5, "×", ha="center", va="center")


def _mark_optimum(panel: Axes, row: int, beta2: float, fixed: list[float]) -> None:
    """Mark the optimal ω in a row of cells, if it lies among the fixed values."""
    if not (fixed and np.isfinite(beta2)):
        return
    optimum = theory.optimal_omega(beta2)
    if fixed[0] <= optimum <= fixed[-1]:
        x = np.interp(optimum, fixed, np.arange(len(fixed)) + 0.5)
        two_ticks = [row, row + 0.25, np.nan, row + 0.75, row + 1]  # they leave the number clear
        panel.plot(
            np.full(len(two_ticks), x),
            two_ticks,
            color=OPTIMUM_COLOUR,
            lw=3,
            solid_capstyle="butt",
            label="optimal ω",
        )
