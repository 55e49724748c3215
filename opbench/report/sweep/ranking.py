"""Compare the methods of a sweep: like with like, and with a word on all that is left out."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...harness.cases import UNTUNED
from ...harness.methods.identity import Identity
from ...harness.results import identities
from ...solver.wording import listing
from ..style import Looks

COSTS = {
    "work": "time in plain Sinkhorn sweeps",
    "time": "wall time",
    "sweeps": "sweeps, whatever each costs",
}
INSTANCE = ["environment", "instance", "input", "tol", "max_iter", "warmup"]
LIMITS = {"tol": "tol", "max_iter": "max_iter", "warmup": "warm-up"}
# A case's samples are close in time, so its quartiles miss slower changes. Copies of one method
# differ by about this factor even on a quiet machine, so no spread is taken to be narrower.
RESOLUTION = 1.05


@dataclass(frozen=True)
class Costs:
    """A cost by instance and solver: infinite for a miss, and NaN for no run.

    A solver is the identity of a method with its setting of ω. `low` and `high` bound the spread of
    the values.
    """

    cost: str
    values: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    left_out: list[str]
    compiled: str

    def least(self, block: pd.DataFrame) -> pd.DataFrame:
        """Mark the solvers that the spread cannot separate from the best, on each instance."""
        low, high = (bound.reindex_like(block) for bound in (self.low, self.high))
        return low.le(high.min(axis=1), axis=0) & (low < np.inf)

    def ratios(self) -> tuple[pd.DataFrame, list[str]]:
        """Cost over the best, on the largest block in which every solver ran every instance."""
        ran = self.values.notna()
        if ran.empty:
            return self.values, self.left_out
        blocks = [
            (ran.loc[:, p].all(axis=1).to_numpy(), p) for p in np.unique(ran.to_numpy(), axis=0)
        ]
        rows, solvers = max(blocks, key=lambda b: (b[1].sum() > 1, b[0].sum() * b[1].sum()))
        block, notes = self.values.loc[rows, solvers], list(self.left_out)
        named = block.index.to_frame(index=False)
        if (again := named.duplicated(["environment", "instance", "input"]).to_numpy()).any():
            notes.append(f"{again.sum()} repeat(s) of an instance with another tolerance or limit")
            block = block[~again]
        if not rows.all():
            groups = list(ran.index[~rows].unique("group"))
            notes.append(
                f"{(~rows).sum()} instance(s) that not every method ran, in "
                f"{listing('group', groups)}"
            )
        if not solvers.all():
            absent = [solver.text for solver in ran.columns[~solvers]]
            notes.append(f"{listing('method', absent)}, for lack of some instances")
        return block.div(block.min(axis=1), axis=0).fillna(np.inf), notes

    def by_group(self) -> "Groups":
        several = self.values.index.get_level_values("environment").nunique() > 1

        def grouped(table: pd.DataFrame) -> Any:
            named = table.rename(columns=lambda solver: solver.text).rename_axis(columns="method")
            return named.groupby(level=["environment", "group"] if several else "group", sort=False)

        medians, low, high = (
            grouped(t).agg(median_cost) for t in (self.values, self.low, self.high)
        )
        solved, sizes = grouped(self.values < np.inf).sum(), grouped(self.values).size()
        whole = solved.eq(sizes, axis=0)
        best = whole & low.le(high.where(whole).min(axis=1), axis=0)
        return Groups(medians, solved, sizes, best)


class Groups(NamedTuple):
    """A cost by group and method.

    Of those that solved a whole group, the `best` are all that the spread cannot separate from the
    least median.
    """

    medians: pd.DataFrame
    solved: pd.DataFrame
    sizes: pd.Series
    best: pd.DataFrame


def require_sweep(results: pd.DataFrame) -> None:
    """Refuse any other table, such as one of a report's."""
    if missing := [name for name in ("method", "setting", "status") if name not in results]:
        raise ValueError(
            f"these are not the rows of a sweep, as they have no column {missing[0]!r}. To draw "
            "from a report's folder, use opbench.report.figure(folder, name)"
        )


def compiled_note(rows: pd.DataFrame) -> str:
    """A sentence on the methods that ran the kernel, which no other built-in method can; or ""."""
    used = rows[rows["compiled"].astype(bool)] if "compiled" in rows else rows.iloc[:0]
    if used.empty:
        return ""
    names = ", ".join(map(str, used.get("label", used["method"]).unique()))
    return f"{names} ran compiled code on {used['instance'].nunique()} instance(s)."


def median_cost(values: pd.Series) -> float:
    """The median of costs in which a miss is infinite, which pandas' would turn into NaN."""
    return float(np.median(values.dropna())) if values.count() else np.nan


def differing_limits(rows: pd.DataFrame, within: str) -> pd.Series:
    """Name each row's limits that differ within its group or instance, such as " (tol 1e-6)"."""
    parts: list[list[str]] = [[] for _ in rows.index]
    for column in filter(rows.__contains__, LIMITS):
        differs = rows.groupby(within)[column].transform("nunique") > 1
        for position in np.flatnonzero(differs):
            parts[position].append(f"{LIMITS[column]} {rows[column].iloc[position]:g}")
    return pd.Series(
        [f" ({', '.join(own)})" if own else "" for own in parts], rows.index, dtype=str
    )


def with_costs(results: pd.DataFrame, cost: str) -> tuple[pd.DataFrame, list[str]]:
    """The rows that can be compared by a cost, and notes on the others.

    They gain the `solver`, and the cost as `value`, `low` and `high`.
    """
    if cost not in COSTS:
        raise ValueError(f"cost must be one of {', '.join(COSTS)}, not {cost!r}")
    results = results.reset_index(drop=True)
    rows = results.assign(**{name: "" for name in [*INSTANCE, "group"] if name not in results})
    notes = []
    if cost == "time" and (parallel := rows["parallel"].astype(bool)).any():
        notes.append(f"{parallel.sum()} case(s) timed in parallel, whose work can be compared")
        rows = rows[~parallel]
    if cost == "sweeps" and "one_shot" in rows and (single := rows["one_shot"].astype(bool)).any():
        names = list(rows.loc[single, "method"].unique())
        notes.append(f"{listing('method', names)}, with one call and no sweeps")
        rows = rows[~single]
    solved = rows["status"] == "converged"
    if (unmeasured := solved & rows[cost].isna()).any():
        notes.append(f"{unmeasured.sum()} case(s) with no {cost}, as in a folder of version 1")
        measured = rows["environment"].isin(rows.loc[solved & ~unmeasured, "environment"])
        rows = rows[measured & ~unmeasured]
    rows = with_solvers(rows)
    value = rows[cost].astype(float).clip(lower=1e-9).where(solved, np.inf)
    shares = (
        rows.reindex(columns=["work_q25", "work_q75"]).div(rows.get("work", 1), axis=0).fillna(1)
    )
    low, high = shares["work_q25"].clip(upper=1 / RESOLUTION), shares["work_q75"].clip(RESOLUTION)
    spread = (
        {"low": value, "high": value}
        if cost == "sweeps"
        else {"low": value * low, "high": value * high}
    )
    return rows.assign(value=value, **spread), notes


def with_solvers(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the `identity` of each row's method, and the `solver`, which has a fixed ω too.

    The warm-ups of a grid are settings of a method, as its ω is. They move to the column `grid` and
    into the identity, and all rows of the instance count as made with the same limits.
    """
    methods = identities(rows)
    if "warmup" in rows:
        case = [name for name in ("folder", "instance", "method", "setting") if name in rows]
        several = rows.groupby(case)["warmup"].transform("nunique") > 1
        grid = rows["warmup"].where(several & (rows["setting"] != "none"))
        methods[:] = [
            method if pd.isna(warmup) else replace(method, warmup=f"{warmup:g}")
            for method, warmup in zip(methods, grid, strict=True)
        ]
        common = grid.groupby(rows["instance"]).transform("first")
        rows = rows.assign(grid=grid, warmup=rows["warmup"].mask(common.notna(), common))
    solvers = [
        method if setting in UNTUNED else method.with_omega(setting)
        for method, setting in zip(methods, rows["setting"], strict=True)
    ]
    return rows.assign(identity=methods, solver=pd.Series(solvers, rows.index, dtype=object))


def looks_for(results: pd.DataFrame) -> Looks:
    """Give all methods of a sweep their colours and markers, which the spec may have set."""
    marks = results.reindex(columns=["color", "marker"], fill_value="").fillna("")
    given = [{key: x for key, x in row.items() if x} for row in marks.to_dict("records")]
    return Looks(methods := identities(results), dict(zip(methods, given, strict=True)))


def by_size(results: pd.DataFrame) -> pd.Series:
    """Name each row's group and size: k × n for a frame, and k × m × n for a stack."""
    sizes = (
        f"{r.group}: {r.k}×{r.n}" if r.family == "frame" else f"{r.group}: {r.k}×{r.m}×{r.n}"
        for r in results.itertuples()
    )
    return pd.Series(sizes, results.index)


def split_by_conditions(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each environment, and each setting of an instance's limits, solvers of its own."""
    remarks = differing_limits(rows, "instance")
    if "environment" in rows and rows["environment"].nunique() > 1:
        remarks += [f" (environment {index + 1})" for index in pd.factorize(rows["environment"])[0]]
    return rows.assign(solver=list(map(Identity.with_remark, rows["solver"], remarks)))


def costs(results: pd.DataFrame, cost: str) -> Costs:
    """Tabulate a cost by instance and solver.

    Rows that were made with different limits are in different groups. Of rows that repeat a case,
    as joined folders have, any miss counts, or else the median.
    """
    require_sweep(results)
    rows, notes = with_costs(results, cost)
    rows = rows.assign(group=rows["group"] + differing_limits(rows, "group"))
    index = ["group", *INSTANCE]
    repeats = rows.groupby([*index, "solver"], sort=False, dropna=False)
    order = pd.MultiIndex.from_frame(rows[index].drop_duplicates())
    values, low, high = (
        each.where(repeats["value"].max() < np.inf, np.inf)
        .unstack("solver")
        .reindex(index=order, columns=rows["solver"].unique())
        for each in (repeats["value"].median(), repeats["low"].min(), repeats["high"].max())
    )

    # A fixed ω beside the adaptive one is a solver of its own if it ran on the same instances.
    methods = dict(zip(rows["solver"], rows["identity"], strict=True))
    beside = [solver for solver, method in methods.items() if solver != method and method in values]
    if dropped := [s for s in beside if (values[methods[s]].notna() & values[s].isna()).any()]:
        names = list(dict.fromkeys(str(methods[solver]) for solver in dropped))
        notes.append(f"fixed values of ω for {listing('method', names)}, which the ω map shows")
        values = values.drop(columns=dropped).dropna(how="all")
    return Costs(
        cost=cost,
        values=values,
        low=low.reindex_like(values),
        high=high.reindex_like(values),
        left_out=notes,
        compiled=compiled_note(rows),
    )


def table(results: pd.DataFrame, cost: str = "work") -> pd.DataFrame:
    """Tabulate each method's median cost over each group's instances.

    Parameters
    ----------
    results : DataFrame
        From `opbench.harness.sweep` or `opbench.harness.load`.
    cost : "work", "time" or "sweeps"

    Returns
    -------
    DataFrame
        A miss counts as infinite, and NaN means that the method did not run. With several
        environments, each has rows of its own, as has each tolerance or warm-up within a group.
        ``attrs["note"]`` says which methods ran the compiled kernel.

    Warns
    -----
    UserWarning
        If rows are left out.

    Examples
    --------
    >>> results = pd.DataFrame({"method": ["a", "b"], "work": [10, 30]}).assign(
    ...     instance="one", group="all", setting="none", status="converged", tol=1e-10
    ... )
    >>> table(results).loc["all"].to_dict()
    {'a': 10.0, 'b': 30.0}
    """
    compared = costs(results, cost)
    if compared.left_out:
        warnings.warn(f"left out: {'; '.join(compared.left_out)}", stacklevel=2)
    medians = compared.by_group().medians
    medians.attrs["note"] = compared.compiled
    return medians
