"""A sweep's rows, made ready for comparing like with like.

A *solver* is a method together with its settings of ω, warm-up and lag: one line of a figure, or
one row of a table. Every function here keeps the index of the rows that it is given, so that a
figure can say which of them it drew.
"""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...harness.cases import DEFAULT_LAG, FAMILY, UNTUNED
from ...harness.methods.identity import Identity
from ...harness.methods.labels import LOOK_KEYS
from ...harness.results import identities
from ...solver.wording import counted, listing
from ..style import Looks

COSTS = {
    "work": "time in plain Sinkhorn sweeps",
    "time": "wall time",
    "sweeps": "sweeps, whatever each costs",
}
# The columns that must agree for two rows to be about the same task.
INSTANCE = ["environment", "instance", "input", "tol", "max_iter", "warmup"]
SHAPE = ["k", "m", "n"]
# The limits of a run, by column, with their names for a reader.
LIMITS = {"tol": "tol", "max_iter": "max_iter", "warmup": "warm-up"}
# A measured cost is taken to be uncertain by at least this factor. A case's samples are close in
# time, so its quartiles miss slower changes: copies of one method differ by this much even on a
# quiet machine.
RESOLUTION = 1.05
# A cost of 0, as of a run that needs no sweep, counts as this, so that ratios exist.
LEAST_COST = 1e-9


class Drawn(NamedTuple):
    """The rows that a panel shows, and notes on what it leaves out."""

    rows: pd.DataFrame
    notes: list[str]


def checked(results: pd.DataFrame) -> pd.DataFrame:
    """Refuse any table but a sweep's, and make its index unique if it is not."""
    for name in "method", "setting", "status":
        if name not in results:
            raise ValueError(
                f"these are not the rows of a sweep, as they have no column {name!r}. To draw "
                "from a report's folder, use opbench.report.figure(folder, name)"
            )
    return results if results.index.is_unique else results.reset_index(drop=True)


def chosen(results: pd.DataFrame, column: str, name: str) -> pd.DataFrame:
    """Select the rows of one instance or group."""
    known = list(results[column].unique())
    if name not in known:
        nearest = difflib.get_close_matches(str(name), known, 5, cutoff=0)
        raise ValueError(f"there is no {column} {name!r}; the nearest are {nearest}")
    return results[results[column] == name]


def looks_for(results: pd.DataFrame) -> Looks:
    """Give all methods of a sweep their colours and markers, which the spec may have set."""
    columns = results.reindex(columns=list(LOOK_KEYS), fill_value="").fillna("")
    given = {}
    for method, look in zip(identities(results), columns.to_dict("records"), strict=True):
        given[method] = {key: value for key, value in look.items() if value}
    return Looks(given, given)


# Solvers


def with_solvers(rows: pd.DataFrame) -> pd.DataFrame:
    """Add each row's `solver`, and its `identity`, which is the solver without its ω and lag.

    The warm-ups of a grid are settings of a method, as its ω is. They move to the column `grid` and
    into the identity, and all rows of the instance count as made with the same limits.
    """
    methods = list(identities(rows))
    if "warmup" in rows:
        rows = _with_grid_of_warmups(rows)
        methods = [
            method if pd.isna(warmup) else replace(method, warmup=f"{warmup:g}")
            for method, warmup in zip(methods, rows["grid"], strict=True)
        ]

    lags = lags_of(rows)
    names_lags = (lags.dropna() != DEFAULT_LAG).any()
    solvers = []
    for method, setting, lag in zip(methods, rows["setting"], lags, strict=True):
        if setting not in UNTUNED:
            solvers.append(method.with_omega(setting))
        elif names_lags and pd.notna(lag):
            solvers.append(replace(method, lag=f"{lag:g}"))
        else:
            solvers.append(method)
    return rows.assign(
        identity=pd.Series(methods, rows.index, dtype=object),
        solver=pd.Series(solvers, rows.index, dtype=object),
    )


def _with_grid_of_warmups(rows: pd.DataFrame) -> pd.DataFrame:
    case = [name for name in ("folder", "instance", "method", "setting") if name in rows]
    has_several = rows.groupby(case)["warmup"].transform("nunique") > 1
    grid = rows["warmup"].where(has_several & (rows["setting"] != "none"))
    common = grid.groupby(rows["instance"]).transform("first")
    return rows.assign(grid=grid, warmup=rows["warmup"].mask(common.notna(), common))


def lags_of(rows: pd.DataFrame) -> pd.Series:
    """Give the lag of each row with the adaptive ω, and NaN for the others."""
    lags = pd.Series(rows.get("lag", DEFAULT_LAG), rows.index, dtype=float)
    return lags.where(rows["setting"] == "adaptive")


def with_remarks(rows: pd.DataFrame, remarks: pd.Series) -> pd.DataFrame:
    """Add a text to each row's solver, so that rows with different texts are drawn apart."""
    solvers = list(map(Identity.with_remark, rows["solver"], remarks))
    return rows.assign(solver=pd.Series(solvers, rows.index, dtype=object))


def split_by_conditions(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each environment, and each setting of an instance's limits, solvers of its own."""
    remarks = differing_limits(rows, rows["instance"])
    if "environment" in rows and rows["environment"].nunique() > 1:
        numbers, _ = pd.factorize(rows["environment"])
        remarks += [f" (environment {number + 1})" for number in numbers]
    return with_remarks(rows, remarks)


# Costs


def with_costs(results: pd.DataFrame, cost: str) -> tuple[pd.DataFrame, list[str]]:
    """Select the rows that can be compared by a cost, and give notes on the others.

    They gain the `solver`, and the cost as `value`, which is infinite for a miss. `low` and `high`
    bound its spread.
    """
    if cost not in COSTS:
        raise ValueError(f"cost must be one of {', '.join(COSTS)}, not {cost!r}")
    absent = [name for name in [*INSTANCE, "group"] if name not in results]
    rows, notes = _measured(results.assign(**dict.fromkeys(absent, "")), cost)
    rows = with_solvers(rows)

    solved = rows["status"] == "converged"
    value = rows[cost].astype(float).clip(lower=LEAST_COST).where(solved, np.inf)
    if cost == "sweeps":  # a count is exact
        return rows.assign(value=value, low=value, high=value), notes
    quartiles = rows.reindex(columns=["work_q25", "work_q75"])
    factors = quartiles.div(rows.get("work", 1), axis=0).fillna(1)
    low = value * factors["work_q25"].clip(upper=1 / RESOLUTION)
    high = value * factors["work_q75"].clip(lower=RESOLUTION)
    return rows.assign(value=value, low=low, high=high), notes


def _measured(rows: pd.DataFrame, cost: str) -> tuple[pd.DataFrame, list[str]]:
    """Drop the rows whose cost means nothing or was not stored, and give notes on them."""
    notes = []
    if cost == "time":
        parallel = rows["parallel"].astype(bool)
        if parallel.any():
            count = counted(parallel.sum(), "case")
            notes.append(f"{count} timed in parallel, whose work can be compared")
            rows = rows[~parallel]
    if cost == "sweeps" and "one_shot" in rows:
        one_shot = rows["one_shot"].astype(bool)
        if one_shot.any():
            names = list(rows.loc[one_shot, "method"].unique())
            notes.append(f"{listing('method', names)}, with one call and no sweeps")
            rows = rows[~one_shot]

    solved = rows["status"] == "converged"
    unmeasured = solved & rows[cost].isna()
    if unmeasured.any():
        count = counted(unmeasured.sum(), "case")
        notes.append(f"{count} with no {cost}, as in a folder of version 1")
        # An environment with no cost at all loses its misses too, or only those would be left.
        measured_environments = rows.loc[solved & ~unmeasured, "environment"]
        rows = rows[rows["environment"].isin(measured_environments) & ~unmeasured]
    return rows, notes


def median_cost(values: pd.Series) -> float:
    """Take the median of costs in which a miss is infinite, which pandas' would turn into NaN."""
    return float(np.median(values.dropna())) if values.count() else np.nan


# Names that keep unlike instances apart


def family_columns(rows: pd.DataFrame) -> list[str]:
    """List the columns of a family's parameters in which some of the rows have a value."""
    return [name for name in rows if name.startswith(FAMILY) and rows[name].count()]


def group_names(rows: pd.DataFrame) -> pd.Series:
    """Name each row's group, split by its family's settings, as in "weak, eps=0.1".

    A parameter splits a group if it differs between instances of one shape. One that only changes
    with the size does not, since a group is meant to hold several sizes.
    """
    return rows["group"] + settings_at_one_size(rows)


def settings_at_one_size(rows: pd.DataFrame) -> pd.Series:
    """Write the parameters that differ between a group's instances of one shape: ", eps=0.1"."""
    settings = pd.Series("", rows.index, dtype=object)
    for column in family_columns(rows):
        differs = rows.groupby(["group", *SHAPE])[column].transform("nunique") > 1
        splits_group = differs.groupby(rows["group"]).transform("any")
        settings += _settings(rows, column).where(splits_group, "")
    return settings


def size_names(rows: pd.DataFrame, without: Sequence[str] = ()) -> pd.Series:
    """Name each row's group, shape and setting, as in "weak: 12×6×6, eps=0.1".

    A frame's shape is k × n, and a stack's k × m × n. The setting has the family's parameters that
    differ within the group, `without` some columns.
    """
    shapes = [
        f"{group}: {k}×{n}" if family == "frame" else f"{group}: {k}×{m}×{n}"
        for group, family, k, m, n in rows.reindex(columns=["group", "family", *SHAPE]).itertuples(
            index=False
        )
    ]
    names = pd.Series(shapes, rows.index, dtype=object)
    for column in family_columns(rows):
        if column not in without:
            differs = rows.groupby("group")[column].transform("nunique") > 1
            names += _settings(rows, column).where(differs, "")
    return names


def common_settings(rows: pd.DataFrame) -> str:
    """Write the family's parameters that all the rows share, for a title: ", eps=0.1"."""
    shared = [name for name in family_columns(rows) if rows[name].nunique(dropna=False) == 1]
    return "".join(_settings(rows, column).iloc[0] for column in shared)


def _settings(rows: pd.DataFrame, column: str) -> pd.Series:
    """Write one parameter of each row as ", key=value", or as "" where the row has none."""
    key = column.removeprefix(FAMILY)
    texts = ["" if pd.isna(value) else f", {key}={value_text(value)}" for value in rows[column]]
    return pd.Series(texts, rows.index, dtype=object)


def value_text(value: object) -> str:
    """Write a parameter's value in full. A whole number may have become a float in its column."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def differing_limits(rows: pd.DataFrame, within: pd.Series) -> pd.Series:
    """Write each row's limits that differ among the rows with its name, as in " (tol 1e-06)"."""
    parts: list[list[str]] = [[] for _ in rows.index]
    for column, name in LIMITS.items():
        if column in rows:
            differs = rows[column].groupby(within).transform("nunique") > 1
            for position in np.flatnonzero(differs):
                parts[position].append(f"{name} {rows[column].iloc[position]:g}")
    texts = [f" ({', '.join(own)})" if own else "" for own in parts]
    return pd.Series(texts, rows.index, dtype=object)


def cell_names(rows: pd.DataFrame) -> pd.Series:
    """Name the part of its group, by setting and by limits, that each row may be pooled with."""
    groups = group_names(rows)
    return groups + differing_limits(rows, groups)
