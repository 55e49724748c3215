"""A sweep's cost against the size of the instances, or against a parameter of a method."""

import textwrap
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...harness.cases import PARAMETER, UNTUNED
from ...harness.methods.identity import Identity
from ...solver.wording import listing
from ..layout import (
    on_axes,
    plain_log_ticks,
    say,
)
from ..style import Looks, plain
from .curves import chosen
from .ranking import (
    looks_for,
    median_cost,
    require_sweep,
    split_by_conditions,
    with_costs,
    with_solvers,
)

Cost = Literal["work", "time", "sweeps"]
AXES = {"work": "work (plain Sinkhorn sweeps)", "time": "wall time (s)", "sweeps": "sweeps"}
LONGEST_LINEAR = 8  # a positive parameter whose values span a larger factor gets a logarithmic axis


def scaling(results: pd.DataFrame, group: str, cost: Cost = "work", ax: Axes | None = None) -> Axes:
    """Draw each method's cost against the size of one group's instances.

    A point is the median over the seeds, with a bar for their range. A miss counts as infinite, and
    there is no point where the median is.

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
    require_sweep(results)
    rows = chosen(results, "group", group)
    return on_axes(ax, lambda axes: draw_sizes(axes, rows, cost, looks_for(results)))


def sensitivity(
    results: pd.DataFrame, parameter: str, cost: Cost = "work", ax: Axes | None = None
) -> Axes:
    """Draw the cost against a parameter of the methods, or against a fixed ω.

    A point is the median over the instances that were run with every value. Methods that do not
    have the parameter, and the adaptive and the optimal ω, are horizontal lines without markers.
    Select the rows of one `group`, since the best value of one family need not suit another.

    Parameters
    ----------
    results : DataFrame
        From `opbench.harness.sweep` or `opbench.harness.load`. Select rows to draw a subset.
    parameter : str
        The name of a method's keyword, "omega" or "warmup".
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
    >>> sensitivity(results, "memory", ax=Figure().subplots()).get_xlabel()
    'memory'
    """
    require_sweep(results)
    if parameter not in (known := _parameters(results)):
        raise ValueError(f"no method has a parameter {parameter!r}; choose from {', '.join(known)}")
    looks = looks_for(results)
    return on_axes(ax, lambda axes: draw_parameter(axes, results, parameter, cost, looks))


def _parameters(results: pd.DataFrame) -> list[str]:
    named = [column.removeprefix(PARAMETER) for column in results if column.startswith(PARAMETER)]
    return list(dict.fromkeys([*named, "omega", "warmup"]))


def _values_of(rows: pd.DataFrame, parameter: str) -> pd.Series:
    """A parameter's value in rows that have their solvers; NaN where there is none."""
    if PARAMETER + parameter in rows:
        return rows[PARAMETER + parameter]
    return pd.to_numeric(rows["setting" if parameter == "omega" else "grid"], errors="coerce")


def varied_parameters(results: pd.DataFrame) -> list[str]:
    """List the parameters of which some rows have several values, with ω and the warm-up last."""
    rows = with_solvers(results)
    return [name for name in _parameters(results) if _values_of(rows, name).nunique() > 1]


def _finish(axes: Axes, rows: pd.DataFrame, title: str, xlabel: str, cost: str) -> None:
    """Label a panel. Its title says so if the instances have different limits."""
    for column, name in ("tol", "tolerances"), ("warmup", "warm-ups"):
        if column in rows and len(values := sorted(rows[column].unique())) > 1:
            title += f"\n{name} {', '.join(f'{value:g}' for value in values)}"
    axes.set(title=plain(title), xlabel=plain(xlabel), ylabel=AXES[cost])
    if np.isfinite(rows["value"]).any():
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)


def draw_sizes(axes: Axes, results: pd.DataFrame, cost: str, looks: Looks) -> list[str]:
    """Draw the rows of one group, and return notes on those that are left out."""
    rows, notes = with_costs(results, cost)
    if rows.empty:
        say(axes, f"no {cost} was stored")
        return notes
    rows = split_by_conditions(rows).assign(kmn=rows["k"] * rows["m"] * rows["n"])
    styles = looks.each(rows["solver"])
    shapes = rows.drop_duplicates(["k", "m", "n"])
    size = next((name for name in "nkm" if shapes[name].is_unique), "kmn")
    for solver, own in rows.groupby("solver", sort=False):
        seeds, look = own.groupby(size)["value"], styles[solver]
        medians = seeds.agg(median_cost).replace(np.inf, np.nan)
        axes.plot(medians.index, medians, **look)
        highest = seeds.max().replace(np.inf, np.nan)
        axes.vlines(
            medians.index, seeds.min().where(medians.notna()), highest, look["color"], lw=0.8
        )
    axes.set_xscale("log")
    axes.set_xticks(ticks := sorted(rows[size].unique()), [f"{tick:,}" for tick in ticks])
    axes.set_xticks([], minor=True)
    _finish(axes, rows, rows["group"].iloc[0], size, cost)
    return notes


def draw_parameter(
    axes: Axes, results: pd.DataFrame, parameter: str, cost: str, looks: Looks
) -> list[str]:
    """Draw the rows of a sweep, and return notes on those that are left out."""
    rows, notes = with_costs(results, cost)
    rows = rows.assign(x=_values_of(rows, parameter))
    if not rows["x"].count():
        say(axes, f"no {cost} was stored for a value of {parameter}")
        return [*notes, f"all rows, as none has both {cost} and a value of {parameter}"]
    rows = split_by_conditions(rows)
    ran = pd.crosstab(rows["instance"], rows["solver"]) > 0
    common = ran[rows.dropna(subset="x")["solver"].unique()].all(axis=1)
    if not common.any():
        say(axes, f"no instance was run with every value of {parameter}")
    if not common.all():
        notes.append(
            f"{(~common).sum()} instance(s) that were not run with every value of {parameter}"
        )
    rows = rows[rows["instance"].map(common) & rows["solver"].map(ran[common].all())]
    if parameter != "omega":  # with every ω, each method would be many lines
        rows = rows[rows["x"].notna() | rows["setting"].isin(UNTUNED)]
    if rows.empty:
        return notes
    constant = set(rows.loc[rows["x"].isna(), "solver"])

    def line_of(solver: Identity) -> Identity:
        line = solver.without(parameter)
        return line.with_remark(f", by {parameter}") if line in constant else line  # a default

    rows = rows.assign(solver=[s if s in constant else line_of(s) for s in rows["solver"]])
    _lines(axes, rows, looks)
    count = rows["instance"].nunique()
    groups = textwrap.shorten(", ".join(rows["group"].unique()), 60, placeholder=" …")
    title = f"{groups}: median of {count} instances" if count > 1 else rows["instance"].iloc[0]
    _finish(axes, rows, title, {"omega": "ω", "warmup": "warm-up"}.get(parameter, parameter), cost)
    if lost := [
        s.text
        for s, own in rows.groupby("solver", sort=False)
        if not np.isfinite(own["value"]).any()
    ]:
        notes.append(f"{listing('method', lost)}, which solved none of them")
    return notes


def _lines(axes: Axes, rows: pd.DataFrame, looks: Looks) -> None:
    given: list[Any] = list(rows["x"].dropna().unique())
    numeric = all(isinstance(x, int | float | np.number) and not isinstance(x, bool) for x in given)
    places = {x: x for x in sorted(given)} if numeric else {x: i for i, x in enumerate(given)}
    styles = looks.each([*rows.dropna(subset="x")["solver"], *rows["solver"]])
    for solver, own in rows.groupby("solver", sort=False):
        if own["x"].isna().all():
            if np.isfinite(level := median_cost(own["value"])):
                ends = [min(places.values()), max(places.values())]
                axes.plot(ends, [level] * 2, lw=0.9, **styles[solver])[0].set_marker("")
        else:
            medians = own.groupby(own["x"].map(places))["value"].agg(median_cost)
            axes.plot(medians.index, medians.replace(np.inf, np.nan), lw=1.8, **styles[solver])
    if numeric and 0 < LONGEST_LINEAR * min(given) < max(given):
        axes.set_xscale("log")
    if len(places) <= 12 or not numeric:
        axes.set_xticks(list(places.values()), [f"{x:g}" if numeric else plain(x) for x in places])
        axes.set_xticks([], minor=True)
