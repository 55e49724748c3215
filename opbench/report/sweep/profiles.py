"""Performance profiles (Dolan and Moré, 2002)."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...harness.methods.identity import Identity
from ...solver.wording import counted
from ..document import number
from ..layout import (
    on_axes,
    plain_log_ticks,
    say,
)
from ..style import Looks, plain
from .ranking import COSTS, Costs, costs, looks_for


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
    return on_axes(ax, lambda axes: draw(axes, compared, looks_for(results)))


def _axis_end(ratios: pd.DataFrame) -> float:
    values = ratios.to_numpy(float)
    return 1.5 * values[np.isfinite(values)].max(initial=2)


def best_first(ratios: pd.DataFrame) -> list[Identity]:
    """Order the solvers by the area under their profiles."""
    values, end = ratios.to_numpy(float), _axis_end(ratios)
    return list(ratios.columns[np.argsort(np.log(values.clip(max=end)).sum(axis=0), kind="stable")])


def best_settings(compared: Costs) -> tuple[pd.DataFrame, list[str]]:
    """Keep one solver of each method, its best. Give their ratios, and notes on the rest."""
    ratios, notes = compared.ratios()
    # The optimal ω comes from the solution, whose cost is not counted. So it is the last choice.
    order = sorted(best_first(ratios), key=lambda solver: solver.omega.endswith("optimal"))
    best = {solver.method: solver for solver in reversed(order)}
    kept = ratios[[solver for solver in ratios if solver == best[solver.method]]]
    return kept.div(kept.min(axis=1), axis=0).fillna(np.inf), notes


def stated(solver: Identity, compared: Costs) -> Identity:
    """Name a solver's adaptive ω too, if its method ran with others."""
    has_others = any(other.method == solver.method and other.omega for other in compared.values)
    return replace(solver, omega=solver.omega or "adaptive") if has_others else solver


def draw(axes: Axes, compared: Costs, looks: Looks) -> list[str]:
    """Draw a line for each method, with markers at places of its own. Return notes on the rest."""
    cost, (ratios, notes) = compared.cost, best_settings(compared)
    if ratios.empty:
        say(axes, f"no {cost} to compare")
        return notes
    end = _axis_end(ratios)
    styles = {solver: looks(stated(solver, compared)) for solver in ratios}
    for index, solver in enumerate(best_first(ratios)):
        own = np.sort(ratios[solver].to_numpy(float))
        marks = np.geomspace(1, end, 7)[:-1] * end ** ((index + 0.5) / ratios.shape[1] / 6)
        x = np.unique([1, *own[np.isfinite(own)], *marks, end])
        share = np.searchsorted(own, x, "right") / len(own)
        marked = np.searchsorted(x, marks).tolist()
        axes.step(x, share, where="post", markevery=marked, **styles[solver])
    axes.set(
        title=f"{counted(len(ratios), 'instance')} to {tolerance(ratios)}",
        xscale="log",
        xlim=(1, end),
        xlabel=f"{cost} ÷ the best method's\n({COSTS[cost]})",
        ylim=(-0.02, 1.02),
        yticks=np.linspace(0, 1, 6),
        ylabel="share of instances solved",
    )
    plain_log_ticks(axes.xaxis)
    if compared.compiled:
        axes.set_title(f"{axes.get_title()}\n{plain(compared.compiled)}")
    return notes


def tolerance(table: pd.DataFrame) -> str:
    """Name the tolerances of a table of instances, as in "err ≤ 1e-10 (1e-5 for 4)"."""
    counts = pd.to_numeric(table.index.get_level_values("tol").to_series()).value_counts()
    if counts.empty:
        return "their tolerance"
    usual, *others = (number(tol) for tol in counts.index)
    rest = ", ".join(f"{tol} for {n}" for tol, n in zip(others, counts.iloc[1:], strict=True))
    text = f"err ≤ {usual} ({rest})" if rest else f"err ≤ {usual}"
    if len(warmups := sorted(table.index.unique("warmup"))) > 1:
        text += f", after warm-ups of {' or '.join(map(str, warmups))} sweeps"
    return text
