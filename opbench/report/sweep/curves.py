"""Convergence curves, for the paper's report and for a user's sweep alike."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ...harness.cases import KEY
from ...harness.measure.curves import decode
from ...solver.wording import listing
from ..layout import on_axes, plain_log_ticks, say
from ..style import Looks, plain
from .rows import Drawn, checked, chosen, looks_for, split_by_conditions, with_solvers

AXES = {"sweeps": "sweeps", "time": "wall time (ms)", "work": "work (plain Sinkhorn sweeps)"}
# A run whose err exceeds this has diverged. It leaves the panel, as does one that reaches 0.
HIGHEST_ERROR = 1e3
# The axis of err goes on for this factor beyond the curves.
ERROR_MARGIN = 4
MARKERS_ON_A_LINE = 8
# The other axis is logarithmic if the longest curve is over this many times the shortest.
LONGEST_LINEAR = 20


class Curve(NamedTuple):
    """err from the start on, and how to draw it."""

    x: ArrayLike
    errors: ArrayLike
    look: dict[str, Any]


def draw(axes: Axes, curves: Sequence[Curve]) -> None:
    """Draw curves with their markers at different places, so that coinciding ones all show."""
    for index, (x, errors, look) in enumerate(curves):
        places: Any = [-1]  # a method that is one call has only its end
        if np.size(x) > 2:
            gap = max(np.size(x) // MARKERS_ON_A_LINE, 2)
            places = slice(1 + index * gap // len(curves), None, gap)
        axes.plot(x, errors, markevery=places, **look)

    # The start, which is the same for all, can be far above the first sweep.
    later = np.concatenate([[], *(np.asarray(curve.errors)[1:] for curve in curves)])
    later = later[np.isfinite(later) & (later > 0)].clip(max=HIGHEST_ERROR)
    low = later.min(initial=1) / ERROR_MARGIN
    high = later.max(initial=1e-2) * ERROR_MARGIN
    if axes.get_yscale() == "log":  # another panel shares this axis
        shared_low, shared_high = axes.get_ylim()
        low, high = min(low, shared_low), max(high, shared_high)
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
    results = checked(results)
    if x not in AXES:
        raise ValueError(f"x must be one of {', '.join(AXES)}, not {x!r}")
    rows = chosen(results, "instance", instance)
    return on_axes(ax, lambda axes: draw_instance(axes, rows, x, looks_for(results)).notes)


def draw_instance(axes: Axes, results: pd.DataFrame, x: str, looks: Looks) -> Drawn:
    """Draw the rows of one instance. Each row that is given back is one point of a curve."""
    rows = split_by_conditions(with_solvers(results)).drop_duplicates("solver")
    styles = looks.each(rows["solver"])
    names = [name for name in [*KEY, "label"] if name in results]
    unit = 1e3 if x == "time" else 1  # milliseconds
    curves, tables, missing = [], [], []
    for index, row in rows.iterrows():
        points = decode(row.get("curve"))
        if points is None:
            missing.append(row["solver"].text)
            continue
        look = styles[row["solver"]]
        if row["one_shot"]:  # nothing was measured between its start and its end
            look = look | {"ls": ""}
        curves.append(Curve(unit * points[x], points["error"], look))
        tables.append(results.loc[[index], names].merge(points, how="cross"))

    axes.set_title(plain(rows["instance"].iloc[0]))
    notes = []
    if missing:
        reason = "with no curve, as after a fault, if unsupported, or in a folder before version 3"
        notes.append(f"{listing('method', missing)}, {reason}")
    if not curves:
        say(axes, "no curves were stored")
        return Drawn(pd.DataFrame(), notes)

    draw(axes, curves)
    axes.set(xlabel=AXES[x], ylabel="err")
    ends = [np.asarray(curve.x)[-1] for curve in curves]
    if max(ends) > LONGEST_LINEAR * min(ends):
        axes.set_xscale("log", nonpositive="mask")
        plain_log_ticks(axes.xaxis)
    else:
        axes.set_xlim(0, None)
    return Drawn(pd.concat(tables).astype({"sweeps": int}), notes)
