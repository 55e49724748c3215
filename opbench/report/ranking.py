"""Compare the methods of a sweep: like with like, and with a word on all that is left out."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..harness.cases import UNTUNED
from ..solver.wording import listing

COSTS = {
    "work": "time in plain Sinkhorn sweeps",
    "time": "wall time",
    "sweeps": "sweeps, whatever each costs",
}
MOST_SOLVERS = 24
INSTANCE = ["environment", "instance", "input", "tol", "max_iter"]


@dataclass(frozen=True)
class Costs:
    """Instances × solvers: infinite for a miss, and NaN for no run.

    A solver is a method with one setting of ω. `labels` has their display names.
    """

    cost: str
    values: pd.DataFrame
    labels: dict[str, str]
    left_out: list[str]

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
        if not rows.all():
            groups = list(ran.index[~rows].unique("group"))
            notes.append(
                f"{(~rows).sum()} instance(s) that not every method ran, in "
                f"{listing('group', groups)}"
            )
        if not solvers.all():
            absent = [self.labels[solver] for solver in ran.columns[~solvers]]
            notes.append(f"{listing('method', absent)}, for lack of some instances")
        return block.div(block.min(axis=1), axis=0).fillna(np.inf), notes

    def by_group(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
        """Groups × methods: the median cost, and the instances solved; and each group's size."""
        several = self.values.index.get_level_values("environment").nunique() > 1
        levels = ["environment", "group"] if several else "group"
        values = self.values.rename(columns=self.labels).rename_axis(columns="method")
        groups = values.groupby(level=levels, sort=False)
        medians = groups.agg(lambda costs: np.median(costs.dropna()) if costs.count() else np.nan)
        return medians, (values < np.inf).groupby(level=levels, sort=False).sum(), groups.size()


def costs(results: pd.DataFrame, cost: str) -> Costs:
    """Of rows that repeat a case, as joined folders have, any miss counts, or else the median."""
    if cost not in COSTS:
        raise ValueError(f"cost must be one of {', '.join(COSTS)}, not {cost!r}")
    rows = results.assign(**{name: "" for name in [*INSTANCE, "group"] if name not in results})
    notes = []
    if cost == "time" and (parallel := rows["parallel"].astype(bool)).any():
        notes.append(f"{parallel.sum()} case(s) timed in parallel, whose work can be compared")
        rows = rows[~parallel]
    solved = rows["status"] == "converged"
    if (unmeasured := solved & rows[cost].isna()).any():
        notes.append(f"{unmeasured.sum()} case(s) with no {cost}, as in a folder of version 1")
        rows = rows[
            rows["environment"].isin(rows.loc[solved & ~unmeasured, "environment"]) & ~unmeasured
        ]
    suffix = (", ω = " + rows["setting"]).where(~rows["setting"].isin(UNTUNED), "")
    rows = rows.assign(
        solver=rows["method"] + suffix,
        label=rows.get("label", rows["method"]) + suffix,
        value=rows[cost].astype(float).clip(lower=1e-9).where(solved, np.inf),
    )
    index = ["group", *INSTANCE]
    repeats = rows.groupby([*index, "solver"], sort=False, dropna=False)["value"]
    values = repeats.median().where(repeats.max() < np.inf, np.inf).unstack("solver")
    order = pd.MultiIndex.from_frame(rows[index].drop_duplicates())
    values = values.reindex(index=order, columns=rows["solver"].unique())

    # A fixed ω beside the adaptive one is a solver of its own if it ran on the same instances.
    methods = dict(zip(rows["solver"], rows["method"], strict=True))
    beside = [solver for solver, method in methods.items() if solver != method and method in values]
    partial = [s for s in beside if (values[methods[s]].notna() & values[s].isna()).any()]
    if dropped := beside if len(methods) - len(partial) > MOST_SOLVERS else partial:
        names = list(dict.fromkeys(methods[solver] for solver in dropped))
        notes.append(f"fixed values of ω for {listing('method', names)}, which the ω map shows")
        values = values.drop(columns=dropped).dropna(how="all")
    return Costs(cost, values, dict(zip(rows["solver"], rows["label"], strict=True)), notes)


def table(results: pd.DataFrame, cost: str = "work") -> pd.DataFrame:
    """Groups × methods: the median cost over the group's instances.

    Parameters
    ----------
    results : DataFrame
        From `opbench.harness.sweep` or `opbench.harness.load`.
    cost : "work", "time" or "sweeps"

    Returns
    -------
    DataFrame
        A miss counts as infinite, and NaN means that the method did not run. With several
        environments, each has rows of its own.

    Warns
    -----
    UserWarning
        If rows are left out.
    """
    compared = costs(results, cost)
    warn_left_out(compared.left_out)
    return compared.by_group()[0]


def warn_left_out(notes: list[str]) -> None:
    """Tell the caller of a public function."""
    if notes:
        warnings.warn(f"left out: {'; '.join(notes)}", stacklevel=3)
