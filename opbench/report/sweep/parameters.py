"""A sweep's cost against a parameter of a method, of the rule for ω, or of a family."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...harness.cases import FAMILY, PARAMETER, UNTUNED
from ...harness.methods.identity import Identity
from ...solver.wording import counted, listing
from ..layout import on_axes, plain_log_ticks, say
from ..style import Looks, plain
from .rows import (
    Drawn,
    checked,
    common_settings,
    family_columns,
    group_names,
    lags_of,
    looks_for,
    median_cost,
    size_names,
    split_by_conditions,
    with_costs,
    with_remarks,
    with_solvers,
)
from .trends import Cost, draw_medians, draw_ranges, label_panel

# The settings of a relaxed method that a spec can vary, with their names on an axis.
SETTINGS = {"omega": "ω", "warmup": "warm-up", "lag": "lag"}
# A positive parameter gets a logarithmic axis if its values span more than this factor.
LONGEST_LINEAR = 8
# Up to this many values of a parameter each get a tick.
MOST_TICKS = 12
LONGEST_TITLE = 60  # characters, for a list of groups


def sensitivity(
    results: pd.DataFrame, parameter: str, cost: Cost = "work", ax: Axes | None = None
) -> Axes:
    """Draw the cost against a parameter of the methods or of a family, or against a fixed ω.

    For a method's parameter, a point is the median over the instances that were run with every
    value. Methods that do not have the parameter, and an ω that is not a number, are horizontal
    lines without markers. Select the rows of one `group`, since the best value of one family need
    not suit another.

    For a family's parameter, a point is the median over the seeds, with a bar for their range.

    Parameters
    ----------
    results : DataFrame
        From `opbench.harness.sweep` or `opbench.harness.load`. Select rows to draw a subset.
    parameter : str
        A method's keyword, "omega", "warmup", "lag", or a key of a family's sizes. If a method has
        a keyword of the same name, write the family's as its column, such as "family_eps".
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
    results = checked(results)
    looks = looks_for(results)
    of_methods = _of_methods(results)
    if parameter in of_methods:
        return on_axes(ax, lambda axes: draw(axes, results, parameter, cost, looks).notes)

    of_families = family_columns(results)
    for column in FAMILY + parameter, parameter:
        if column in of_families:
            break
    else:
        known = [*of_methods, *(column.removeprefix(FAMILY) for column in of_families)]
        raise ValueError(
            f"no method has a parameter {parameter!r}, nor has a family; choose from "
            f"{', '.join(known)}"
        )
    return on_axes(ax, lambda axes: draw_family(axes, results, column, cost, looks).notes)


def _of_methods(results: pd.DataFrame) -> list[str]:
    keywords = [name.removeprefix(PARAMETER) for name in results if name.startswith(PARAMETER)]
    return list(dict.fromkeys([*keywords, *SETTINGS]))


def _values_of(rows: pd.DataFrame, parameter: str) -> pd.Series:
    """Give a method's parameter in rows that have their solvers; NaN where there is none."""
    if PARAMETER + parameter in rows:
        return rows[PARAMETER + parameter]
    if parameter == "lag":
        return lags_of(rows)
    return pd.to_numeric(rows["setting" if parameter == "omega" else "grid"], errors="coerce")


def varied_parameters(results: pd.DataFrame) -> list[str]:
    """List the methods' parameters that have several values, with the `SETTINGS` last."""
    rows = with_solvers(results)
    return [name for name in _of_methods(results) if _values_of(rows, name).nunique() > 1]


def draw(axes: Axes, results: pd.DataFrame, parameter: str, cost: str, looks: Looks) -> Drawn:
    """Draw the cost against a parameter of the methods."""
    rows, notes = with_costs(results, cost)
    rows = rows.assign(x=_values_of(rows, parameter))
    if not rows["x"].count():
        say(axes, f"no {cost} was stored for a value of {parameter}")
        notes.append(f"all rows, as none has both {cost} and a value of {parameter}")
        return Drawn(rows.iloc[:0], notes)

    instances = rows["instance"].nunique()
    rows = _on_common_instances(split_by_conditions(rows))
    dropped = instances - rows["instance"].nunique()
    if dropped:
        notes.append(f"{dropped} instance(s) that were not run with every value of {parameter}")
    if rows.empty:
        say(axes, f"no instance was run with every value of {parameter}")
        return Drawn(rows, notes)
    if parameter != "omega":  # with every fixed ω, each method would be many horizontal lines
        rows = rows[rows["x"].notna() | rows["setting"].isin([*UNTUNED, "reestimated"])]

    rows = rows.assign(solver=_lines_through(rows, parameter))
    places = _places(rows["x"])
    styles = looks.each([*rows.dropna(subset="x")["solver"], *rows["solver"]])
    for solver, own in rows.groupby("solver", sort=False):
        if own["x"].count():
            draw_medians(axes, own["x"].map(places), own["value"], styles[solver] | {"lw": 1.8})
        elif np.isfinite(level := median_cost(own["value"])):
            ends = [min(places.values()), max(places.values())]
            thin: dict[str, Any] = styles[solver] | {"lw": 0.9, "marker": ""}
            axes.plot(ends, [level, level], **thin)
    _tick(axes, places)

    count = rows["instance"].nunique()
    if count > 1:
        title = (
            f"{_shortened(group_names(rows))}{common_settings(rows)}: median of {count} instances"
        )
    else:
        title = rows["instance"].iloc[0]
    label_panel(axes, rows, title, SETTINGS.get(parameter, parameter), cost)
    return Drawn(rows, notes + _notes_on_unsolved(rows))


def draw_family(axes: Axes, results: pd.DataFrame, column: str, cost: str, looks: Looks) -> Drawn:
    """Draw the cost against a parameter of a family, which is in a `column`."""
    key = column.removeprefix(FAMILY)
    rows, notes = with_costs(results, cost)
    lacking = rows.loc[rows[column].isna(), "instance"].nunique()
    if lacking:
        notes.append(f"{counted(lacking, 'instance')} with no {key}")
    rows = rows.dropna(subset=column)
    if rows.empty:
        say(axes, f"no {cost} was stored for a value of {key}")
        return Drawn(rows, notes)

    # Instances that share a value, but differ in their size or another parameter, are drawn apart.
    rows = split_by_conditions(rows)
    sizes = size_names(rows, without=[column])
    if sizes.groupby(rows[column]).nunique().max() > 1:
        rows = with_remarks(rows, " on " + sizes)

    places = _places(rows[column])
    styles = looks.each(rows["solver"])
    for solver, own in rows.groupby("solver", sort=False):
        x = own[column].map(places)
        draw_medians(axes, x, own["value"], styles[solver])
        draw_ranges(axes, x, own["value"], styles[solver]["color"])
    _tick(axes, places)
    title = _shortened(sizes if sizes.nunique() == 1 else rows["group"]) + common_settings(rows)
    label_panel(axes, rows, title, key, cost)
    return Drawn(rows, notes + _notes_on_unsolved(rows))


def _on_common_instances(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the instances that were run with every value of x, and the solvers that ran them all."""
    ran = pd.crosstab(rows["instance"], rows["solver"]) > 0
    with_a_value = rows.dropna(subset="x")["solver"].unique()
    is_common = ran[with_a_value].all(axis=1)
    ran_all_common = ran[is_common].all()
    return rows[rows["instance"].map(is_common) & rows["solver"].map(ran_all_common)]


def _lines_through(rows: pd.DataFrame, parameter: str) -> list[Identity]:
    """Name the line of each row: the solvers that differ only in the parameter share one."""
    horizontal = set(rows.loc[rows["x"].isna(), "solver"])
    lines = []
    for solver in rows["solver"]:
        line = solver
        if solver not in horizontal:
            line = solver.without(parameter)
            if line in horizontal:  # the method also ran with its default
                line = line.with_remark(f", by {parameter}")
        lines.append(line)
    return lines


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _places(values: pd.Series) -> dict[Any, float]:
    """Place a parameter's values on an axis: numbers as they are, and others in their order."""
    distinct = list(values.dropna().unique())
    if all(map(_is_number, distinct)):
        return {value: value for value in sorted(distinct)}
    return {value: position for position, value in enumerate(distinct)}


def _tick(axes: Axes, places: dict[Any, float]) -> None:
    """Scale and tick the axis of a parameter."""
    if not all(map(_is_number, places)):
        axes.set_xticks(list(places.values()), [plain(value) for value in places])
        return
    if 0 < LONGEST_LINEAR * min(places) < max(places):
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    if len(places) <= MOST_TICKS:
        axes.set_xticks(list(places), [f"{value:g}" for value in places])


def _shortened(names: pd.Series) -> str:
    return textwrap.shorten(", ".join(names.unique()), LONGEST_TITLE, placeholder=" …")


def _notes_on_unsolved(rows: pd.DataFrame) -> list[str]:
    least = rows.groupby("solver", sort=False)["value"].min()
    unsolved = [solver.text for solver in least.index[least == np.inf]]
    return [f"{listing('method', unsolved)}, which solved none of them"] if unsolved else []
