"""A sweep's cost against the difficulty of its instances.

Near the solution, a sweep of OSI multiplies err by β², so it needs about 1/(1 − β²) sweeps to gain
a factor e. That number is the difficulty. At the optimal ω the rate is about 1 − 2√(1 − β²)
(Theorem 3.3), so the sweeps grow as its square root. On logarithmic axes the slopes are 1 and 1/2.
"""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...harness.methods.identity import Identity
from ...rates import NOT_UNIQUE
from ...solver.wording import counted
from ..document import number
from ..layout import plain_log_ticks, say
from ..style import Looks, ink
from .rows import Drawn, size_names, split_by_conditions, with_costs
from .trends import draw_medians, label_panel

# The guides, by their slope, with their labels and dashes.
GUIDES = {1.0: ("slope 1", "--"), 0.5: ("slope 1/2", ":")}
# They start this factor below the least cost, to keep clear of the lines.
GUIDE_GAP = 1.5
# The markers of a method's second and later settings. Those of its first are hollow.
FILLS = ("full", "left", "bottom", "right", "top")


def difficulty_of(rows: pd.DataFrame) -> pd.Series:
    """Compute 1/(1 − β²) for each row, or NaN where β² does not tell how hard the instance is.

    That is so if the largest eigenvalue is 1. The row's `beta2` is then the next one, which says
    nothing of an instance that is solvable only in the limit.
    """
    is_regular = (rows["beta2"] < 1) & ~rows["note"].str.contains(NOT_UNIQUE, regex=False)
    return 1 / (1 - rows["beta2"].where(is_regular))


def draw(axes: Axes, results: pd.DataFrame, cost: str, looks: Looks) -> Drawn:
    """Draw the rows of one family and tolerance. Those that are given back have a `difficulty`."""
    rows, notes = with_costs(results, cost)
    rows = split_by_conditions(rows).assign(difficulty=difficulty_of(rows))
    unknown = rows.loc[rows["difficulty"].isna(), "instance"].nunique()
    if unknown:
        notes.append(f"{counted(unknown, 'instance')} whose β² is 1 or is not known")
    rows = rows.dropna(subset="difficulty")
    solved = rows[rows["value"] < np.inf]
    if len(solved) < len(rows):
        notes.append(f"{counted(len(rows) - len(solved), 'run')} that did not converge")
    if solved.empty:
        say(axes, f"no {cost} to draw")
        return Drawn(solved, notes)

    # The seeds of one size and setting differ in difficulty. The line takes them at their median.
    typical = rows["difficulty"].groupby(size_names(rows)).transform("median")
    styles = looks.each(rows["solver"])
    settings_drawn: Counter[Identity] = Counter()
    for solver, own in rows.groupby("solver", sort=False):
        look = styles[solver]
        earlier = settings_drawn[solver.method]
        settings_drawn[solver.method] += 1
        if earlier:  # points have no dashes, so the settings of one method differ in their filling
            fill = FILLS[(earlier - 1) % len(FILLS)]
            look |= {"markerfacecolor": look["color"], "fillstyle": fill}
        draw_medians(axes, typical[own.index], own["value"], look | {"markevery": []})
        points = own[own["value"] < np.inf]
        unjoined: dict[str, Any] = look | {"ls": "", "label": None}
        axes.plot(points["difficulty"], points["value"], **unjoined)
    _draw_guides(axes, solved)

    axes.set_xscale("log")
    plain_log_ticks(axes.xaxis)
    title = f"{rows['family'].iloc[0]}, err ≤ {number(rows['tol'].iloc[0])}"
    label_panel(axes, rows, title, "difficulty, 1/(1 − β²)", cost)
    return Drawn(solved, notes)


def _draw_guides(axes: Axes, solved: pd.DataFrame) -> None:
    ends = np.array([solved["difficulty"].min(), solved["difficulty"].max()])
    start = solved["value"].min() / GUIDE_GAP
    for slope, (label, dashes) in GUIDES.items():
        heights = start * (ends / ends[0]) ** slope
        axes.plot(ends, heights, ls=dashes, color=ink(0.5), lw=0.8, label=label, zorder=1.9)
