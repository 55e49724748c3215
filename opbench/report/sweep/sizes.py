"""A sweep's cost against the size of the instances."""

import pandas as pd
from matplotlib.axes import Axes

from ..layout import on_axes, say
from ..style import Looks
from .rows import (
    SHAPE,
    Drawn,
    checked,
    chosen,
    common_settings,
    looks_for,
    settings_at_one_size,
    split_by_conditions,
    with_costs,
    with_remarks,
)
from .trends import Cost, draw_medians, draw_ranges, label_panel


def scaling(results: pd.DataFrame, group: str, cost: Cost = "work", ax: Axes | None = None) -> Axes:
    """Draw each method's cost against the size of one group's instances.

    A point is the median over the seeds, with a bar for their range. A miss counts as infinite, and
    there is no point where the median is. Each setting of a family's parameters has its own line.

    Parameters
    ----------
    results : DataFrame
        From `opbench.harness.sweep` or `opbench.harness.load`. Select rows to draw a subset.
    group : str
        A value of the column `group`. The size is n, k or m, whichever first tells the group's
        shapes apart, or else the product kmn.
    cost : "work", "time" or "sweeps"
    ax : Axes, optional
        By default, those of a new pyplot figure.

    Returns
    -------
    Axes

    Warns
    -----
    UserWarning
        If rows are left out.

    Examples
    --------
    >>> import opbench
    >>> from matplotlib.figure import Figure
    >>> sizes = [{"n": 3, "k": 9}, {"n": 6, "k": 18}]
    >>> spec = {"methods": ["anderson(memory=[2, 5])"], "repeats": 1}
    >>> results = opbench.harness.sweep(spec | {"problems": [{"family": "frame", "sizes": sizes}]})
    >>> scaling(results, "frame", ax=Figure().subplots()).get_xlabel()
    'n'
    """
    results = checked(results)
    rows = chosen(results, "group", group)
    return on_axes(ax, lambda axes: draw(axes, rows, cost, looks_for(results)).notes)


def draw(axes: Axes, results: pd.DataFrame, cost: str, looks: Looks) -> Drawn:
    """Draw the rows of one group."""
    rows, notes = with_costs(results, cost)
    if rows.empty:
        say(axes, f"no {cost} was stored")
        return Drawn(rows, notes)
    rows = with_remarks(split_by_conditions(rows), settings_at_one_size(rows))

    shapes = rows.drop_duplicates(SHAPE)
    size = next((name for name in "nkm" if shapes[name].is_unique), "kmn")
    rows["x"] = rows[list(size)].prod(axis=1)
    styles = looks.each(rows["solver"])
    for solver, own in rows.groupby("solver", sort=False):
        draw_medians(axes, own["x"], own["value"], styles[solver])
        draw_ranges(axes, own["x"], own["value"], styles[solver]["color"])

    ticks = sorted(rows["x"].unique())
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_xticks([], minor=True)
    label_panel(axes, rows, rows["group"].iloc[0] + common_settings(rows), size, cost)
    return Drawn(rows, notes)
