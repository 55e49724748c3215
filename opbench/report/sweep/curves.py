"""Convergence curves, for the paper's report and for a user's sweep alike."""

import difflib
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ...harness.measure.curves import decode
from ...solver.wording import listing
from ..layout import (
    on_axes,
    plain_log_ticks,
    say,
)
from ..style import Looks, plain
from .ranking import looks_for, require_sweep, split_by_conditions, with_solvers

AXES = {"sweeps": "sweeps", "time": "wall time (ms)", "work": "work (plain Sinkhorn sweeps)"}
HIGHEST_ERROR = 1e3  # above it a run has diverged, and leaves the panel, as does an exact zero
MARKERS = 8  # on each curve
LONGEST_LINEAR = 20  # if the curves' lengths differ by more, the axis is logarithmic


class Curve(NamedTuple):
    """err from the start on, and how to draw it."""

    x: ArrayLike
    errors: ArrayLike
    look: dict[str, Any]


def draw(axes: Axes, curves: Sequence[Curve]) -> None:
    """Draw curves with their markers at different places, so that coinciding ones all show."""
    for index, (x, errors, look) in enumerate(curves):
        gap = max(np.size(x) // MARKERS, 2)
        places = slice(1 + index * gap // len(curves), None, gap) if np.size(x) > 2 else [-1]
        axes.plot(x, errors, markevery=places, **look)
    # The start, which is the same for all, can be far above the first sweep.
    later = np.concatenate([[], *(np.asarray(curve.errors)[1:] for curve in curves)])
    later = later[np.isfinite(later) & (later > 0)].clip(max=HIGHEST_ERROR)
    low, high = later.min(initial=1) / 4, later.max(initial=1e-2) * 4
    if axes.get_yscale() == "log":  # another panel shares this axis
        low, high = min(low, axes.get_ylim()[0]), max(high, axes.get_ylim()[1])
    axes.set_ylim(low, high)
    axes.set(yscale="log")
    plain_log_ticks(axes.yaxis)


def convergence(
    results: pd.DataFrame,
    instance: str,
    x: Literal["sweeps", "time", "work"] = "sweeps",
    ax: Axes | None = None,
) -> Axes:
    """Draw each method's err on one instance.

    Parameters
    ----------
    results : DataFrame
        From `opbench.harness.sweep` or `opbench.harness.load`. Select rows to draw a subset.
    instance : str
        A value of the column `instance`.
    x : "sweeps", "time" or "work"
        The sweeps' times are recorded on the processor clock, and stretched to end at the row's
        median. A method that is one call is drawn as a point.
    ax : Axes, optional
        By default, those of a new pyplot figure.

    Returns
    -------
    Axes

    Warns
    -----
    UserWarning
        If rows are left out, such as those of an older folder, which have no curves.

    Examples
    --------
    >>> import opbench
    >>> from matplotlib.figure import Figure
    >>> sizes = [{"n": 3, "k": 9}, {"n": 6, "k": 18}]
    >>> spec = {"methods": ["anderson(memory=[2, 5])"], "repeats": 1}
    >>> results = opbench.harness.sweep(spec | {"problems": [{"family": "frame", "sizes": sizes}]})
    >>> axes = convergence(results, results["instance"][0], "work", Figure().subplots())
    >>> axes.get_ylabel()
    'err'
    """
    require_sweep(results)
    if x not in AXES:
        raise ValueError(f"x must be one of {', '.join(AXES)}, not {x!r}")
    rows = chosen(results, "instance", instance)
    return on_axes(ax, lambda axes: draw_instance(axes, rows, x, looks_for(results)))


def chosen(results: pd.DataFrame, column: str, name: str) -> pd.DataFrame:
    """The rows of one instance or group."""
    if name not in (known := list(results[column].unique())):
        nearest = difflib.get_close_matches(str(name), known, 5, cutoff=0)
        raise ValueError(f"there is no {column} {name!r}; the nearest are {nearest}")
    return results[results[column] == name]


def draw_instance(axes: Axes, rows: pd.DataFrame, x: str, looks: Looks) -> list[str]:
    """Draw the rows of one instance, and return notes on those that are left out."""
    rows = split_by_conditions(with_solvers(rows.reset_index(drop=True))).drop_duplicates("solver")
    curves, missing, styles = [], [], looks.each(rows["solver"])
    for row in rows.itertuples():
        if (points := decode(getattr(row, "curve", ""))) is None:
            missing.append(row.solver.text)
            continue
        look = styles[row.solver] | ({"ls": ""} if row.one_shot else {})
        curves.append(Curve(points[x] * (1e3 if x == "time" else 1), points["error"], look))
    axes.set_title(plain(rows["instance"].iloc[0]))
    if not curves:
        say(axes, "no curves were stored")
    else:
        draw(axes, curves)
        ends = [np.asarray(curve.x)[-1] for curve in curves]
        axes.set(xlabel=AXES[x], ylabel="err")
        if max(ends) > LONGEST_LINEAR * min(ends):
            axes.set_xscale("log", nonpositive="mask")
            plain_log_ticks(axes.xaxis)
        else:
            axes.set_xlim(0, None)
    reason = "with no curve, as after a fault or in a folder older than version 3"
    return [f"{listing('method', missing)}, {reason}"] if missing else []
