"""One method's sweeps by size and ω."""

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ... import theory
from ..layout import (
    columns_for,
    finish,
    new_figure,
    plain_log_ticks,
)
from ..style import ink, plain
from .ranking import by_size


def omega_map(results: pd.DataFrame, name: str) -> Figure:
    """Draw the median sweeps for the sizes that ran with a chosen ω, with the adaptive ω last."""
    import seaborn as sns  # it takes a second, which most figures do without

    sweeps = results["sweeps"].astype(float).clip(lower=1)
    results = results.assign(
        size=by_size(results).map(plain),
        sweeps=sweeps.where(results["status"] == "converged", np.inf),
    )
    tuned = results[results["setting"] != "adaptive"]
    fixed = sorted(set(tuned["setting"]) - {"optimal"}, key=float)
    grid = results.groupby(["size", "setting"])["sweeps"].agg(lambda s: np.median(s)).unstack()
    grid = grid.reindex(index=tuned["size"].unique(), columns=[*fixed, "optimal", "adaptive"])
    grid = grid.dropna(axis=1, how="all")

    figure = new_figure(max(1.6, 0.8 + 0.3 * len(grid)))
    panel, is_narrow = figure.subplots(), columns_for(2) == 1
    finite = grid.where(np.isfinite(grid))
    counts = finite.to_numpy()[finite.notna()]
    low, high = (counts.min(), 1.01 * counts.max()) if counts.size else (1, 10)
    sns.heatmap(
        finite.fillna(low),
        mask=finite.isna(),
        norm=LogNorm(low, high),
        vmin=low,
        vmax=high,
        cmap="crest",
        annot=True,
        fmt=".0f",
        annot_kws={"size": "small", "rotation": 90 if is_narrow else 0},
        linewidths=0.5,
        ax=panel,
        xticklabels=True,
        yticklabels=True,
        cbar_kws={"label": "sweeps", "pad": 0.02, "aspect": 15},
    )
    plain_log_ticks(figure.axes[-1].yaxis)
    for row, column in np.argwhere(np.isinf(grid.to_numpy())):
        panel.text(column + 0.5, row + 0.5, "×", ha="center", va="center")
    panel.axvline(len(fixed), color=ink(0), lw=5)
    for row, beta2 in enumerate(results.groupby("size")["beta2"].median().reindex(grid.index)):
        best = theory.optimal_omega(beta2) if np.isfinite(beta2) else 0
        x = (
            np.interp(best, list(map(float, fixed)), np.arange(len(fixed)) + 0.5, -1, -1)
            if fixed
            else -1
        )
        if x >= 0:  # two ticks, which leave the cell's number clear
            ticks = [row, row + 0.25, np.nan, row + 0.75, row + 1]
            panel.plot(
                [x] * 5, ticks, color="#D55E00", lw=3, solid_capstyle="butt", label="optimal ω"
            )
    panel.set(title=plain(name), xlabel="ω", ylabel="")
    panel.grid(False)
    panel.tick_params(rotation=0)
    panel.tick_params("x", rotation=90 if is_narrow else 0)
    finish(figure)
    return figure
