"""Performance profiles.

For each solver and instance, let r be the solver's cost over the least cost of any solver, and
infinite for a miss. The solver's profile at τ is the share of instances with r ≤ τ (E. D. Dolan and
J. J. Moré, Benchmarking optimization software with performance profiles, 2002).
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...harness.methods.identity import Identity
from ...solver.wording import counted
from ..document import number
from ..layout import on_axes, plain_log_ticks, say
from ..style import Looks, plain
from .ranking import INDEX, Costs, costs, over_the_best
from .rows import COSTS, Drawn, looks_for

# The axis ends at this factor times the largest finite ratio, or times 2 if that is more.
AXIS_MARGIN = 1.5
MARKERS_ON_A_LINE = 6


def profile(results: pd.DataFrame, cost: str = "work", ax: Axes | None = None) -> Axes:
    """Draw the share of instances that each method solves within a factor of the best cost.

    A method that ran with several values of ω or warm-ups is drawn at the one with the highest
    profile, which the legend states.

    Parameters
    ----------
    results : DataFrame
        From `opbench.harness.sweep` or `opbench.harness.load`. Select rows to draw a subset.
    cost : "work", "time" or "sweeps"
    ax : Axes, optional
        By default, those of a new pyplot figure.

    Returns
    -------
    Axes

    Warns
    -----
    UserWarning
        If rows are left out. Only instances that every method ran are compared.

    References
    ----------
    E. D. Dolan and J. J. Moré, Benchmarking optimization software with performance profiles,
    Mathematical Programming 91 (2002).

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> results = pd.DataFrame({"method": ["a", "b"], "work": [10, 30]}).assign(
    ...     instance="one", group="all", setting="none", status="converged", tol=1e-10
    ... )
    >>> profile(results, ax=Figure().subplots()).get_title()
    '1 instance to err ≤ 1e-10'
    """
    compared = costs(results, cost)
    return on_axes(ax, lambda axes: draw(axes, compared, looks_for(results)).notes)


def _axis_end(ratios: pd.DataFrame) -> float:
    values = ratios.to_numpy(float)
    return AXIS_MARGIN * values[np.isfinite(values)].max(initial=2)


def best_first(ratios: pd.DataFrame) -> list[Identity]:
    """Order the solvers by the area under their profiles, as these are drawn."""
    on_the_axis = ratios.to_numpy(float).clip(max=_axis_end(ratios))
    area_above = np.log(on_the_axis).sum(axis=0)
    return list(ratios.columns[np.argsort(area_above, kind="stable")])


def best_settings(compared: Costs) -> tuple[pd.DataFrame, list[str]]:
    """Keep one solver of each method, its best. Give their ratios, and notes on the rest."""
    ratios, notes = compared.ratios()
    # The optimal ω comes from the solution, whose cost is not counted. So it is the last choice.
    order = sorted(best_first(ratios), key=lambda solver: solver.omega.endswith("optimal"))
    best: dict[Identity, Identity] = {}
    for solver in order:
        best.setdefault(solver.method, solver)
    kept = [solver for solver in ratios if solver == best[solver.method]]
    return over_the_best(ratios[kept]), notes


def stated(solver: Identity, compared: Costs) -> Identity:
    """Name a solver's adaptive ω too, if its method ran with others."""
    has_others = any(other.method == solver.method and other.omega for other in compared.values)
    if has_others and not solver.omega:
        return replace(solver, omega="adaptive")
    return solver


def draw(axes: Axes, compared: Costs, looks: Looks) -> Drawn:
    """Draw a line for each method. The rows that are given back have their `ratio`."""
    cost = compared.cost
    ratios, notes = best_settings(compared)
    if ratios.empty:
        say(axes, f"no {cost} to compare")
        return Drawn(compared.rows.iloc[:0].assign(ratio=np.nan), notes)

    end = _axis_end(ratios)
    styles = {solver: looks(stated(solver, compared)) for solver in ratios}
    for rank, solver in enumerate(best_first(ratios)):
        own = np.sort(ratios[solver].to_numpy(float))
        # Each line has its markers at places of its own, so that coinciding lines all show.
        offset = (rank + 0.5) / len(styles)
        markers = end ** ((np.arange(MARKERS_ON_A_LINE) + offset) / MARKERS_ON_A_LINE)
        x = np.unique([1, *own[np.isfinite(own)], *markers, end])
        share = np.searchsorted(own, x, "right") / len(own)
        marked = np.searchsorted(x, markers).tolist()
        axes.step(x, share, where="post", markevery=marked, **styles[solver])

    title = f"{counted(len(ratios), 'instance')} to {tolerance(ratios)}"
    if compared.compiled:
        title += f"\n{plain(compared.compiled)}"
    axes.set(
        title=title,
        xscale="log",
        xlim=(1, end),
        xlabel=f"{cost} ÷ the best method's\n({COSTS[cost]})",
        ylim=(-0.02, 1.02),
        yticks=np.linspace(0, 1, 6),
        ylabel="share of instances solved",
    )
    plain_log_ticks(axes.xaxis)
    return Drawn(_with_ratios(compared.rows, ratios), notes)


def _with_ratios(rows: pd.DataFrame, ratios: pd.DataFrame) -> pd.DataFrame:
    """Select the rows that are in a table of ratios, and add each one's entry."""
    i = ratios.index.get_indexer(pd.MultiIndex.from_frame(rows[INDEX]))
    j = ratios.columns.get_indexer(rows["solver"])
    return rows.assign(ratio=ratios.to_numpy(float)[i, j])[(i >= 0) & (j >= 0)]


def tolerance(table: pd.DataFrame) -> str:
    """Name the tolerances of a table of instances, as in "err ≤ 1e-10 (1e-5 for 4)"."""
    counts = pd.to_numeric(table.index.get_level_values("tol").to_series()).value_counts()
    if counts.empty:
        return "their tolerance"
    text = f"err ≤ {number(counts.index[0])}"
    others = [f"{number(tol)} for {count}" for tol, count in counts.iloc[1:].items()]
    if others:
        text += f" ({', '.join(others)})"
    warmups = sorted(table.index.unique("warmup"))
    if len(warmups) > 1:
        text += f", after warm-ups of {' or '.join(map(str, warmups))} sweeps"
    return text
