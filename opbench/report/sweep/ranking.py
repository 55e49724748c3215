"""Compare the methods of a sweep: like with like, and with a word on all that is left out."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...solver.wording import counted, listing
from .rows import INSTANCE, cell_names, checked, median_cost, with_costs

# The index of a table of costs.
INDEX = ["group", *INSTANCE]


class Groups(NamedTuple):
    """A cost by group and solver.

    Attributes
    ----------
    solved, sizes
        How many instances each solver solved, and how many the group has.
    best
        Of the solvers that solved a whole group, all that the spread cannot separate from the one
        with the least median.
    """

    medians: pd.DataFrame
    solved: pd.DataFrame
    sizes: pd.Series
    best: pd.DataFrame


@dataclass(frozen=True)
class Costs:
    """A cost by instance and solver.

    Attributes
    ----------
    values
        Infinite for a miss, and NaN for no run.
    low, high
        The bounds of the values' spread.
    rows
        The rows behind the values, as `with_costs` gives them.
    left_out
        Notes on the other rows.
    compiled
        A sentence on the methods that ran the kernel, or "".
    """

    cost: str
    values: pd.DataFrame
    low: pd.DataFrame
    high: pd.DataFrame
    rows: pd.DataFrame
    left_out: list[str]
    compiled: str

    def least(self, block: pd.DataFrame) -> pd.DataFrame:
        """Mark the solvers that the spread cannot separate from the best, on each instance."""
        low = self.low.reindex_like(block)
        best_high = self.high.reindex_like(block).min(axis=1)
        return low.le(best_high, axis=0) & (low < np.inf)

    def ratios(self) -> tuple[pd.DataFrame, list[str]]:
        """Divide by the best cost, on the largest block in which every solver ran every instance.

        Also give notes on all that is left out.
        """
        notes = list(self.left_out)
        ran = self.values.notna()
        if ran.empty:
            return self.values, notes
        instances, solvers = _largest_full_block(ran.to_numpy())
        block = self.values.loc[instances, solvers]

        names = block.index.to_frame(index=False)
        is_repeat = names.duplicated(["environment", "instance", "input"]).to_numpy()
        if is_repeat.any():
            count = counted(is_repeat.sum(), "repeat")
            notes.append(f"{count} of an instance with another tolerance or limit")
            block = block[~is_repeat]
        if not instances.all():
            count = counted((~instances).sum(), "instance")
            groups = list(ran.index[~instances].unique("group"))
            notes.append(f"{count} that not every method ran, in {listing('group', groups)}")
        if not solvers.all():
            absent = [solver.text for solver in ran.columns[~solvers]]
            notes.append(f"{listing('method', absent)}, for lack of some instances")
        return over_the_best(block), notes

    def by_group(self) -> Groups:
        """Summarise each group. With several environments, each has groups of its own."""
        has_several = self.values.index.get_level_values("environment").nunique() > 1
        levels = ["environment", "group"] if has_several else "group"

        def grouped(table: pd.DataFrame) -> Any:
            named = table.rename(columns=lambda solver: solver.text).rename_axis(columns="method")
            return named.groupby(level=levels, sort=False)

        solved = grouped(self.values < np.inf).sum()
        sizes = grouped(self.values).size()
        solved_all = solved.eq(sizes, axis=0)
        low = grouped(self.low).agg(median_cost)
        best_high = grouped(self.high).agg(median_cost).where(solved_all).min(axis=1)
        best = solved_all & low.le(best_high, axis=0)
        return Groups(grouped(self.values).agg(median_cost), solved, sizes, best)


def over_the_best(costs: pd.DataFrame) -> pd.DataFrame:
    """Divide each row by its least entry. Where every solver missed, all ratios are infinite."""
    return costs.div(costs.min(axis=1), axis=0).fillna(np.inf)


def _largest_full_block(ran: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Choose rows and columns of a table of flags, such that all their entries are true.

    The candidates are the sets of solvers that some instance has. The one that covers the most
    entries wins, but a set of one solver compares nothing, and is the last choice.
    """
    candidates = np.unique(ran, axis=0)
    blocks: list[Any] = [(ran[:, solvers].all(axis=1), solvers) for solvers in candidates]

    def merit(block: tuple[np.ndarray, np.ndarray]) -> tuple[bool, int]:
        instances, solvers = block
        return solvers.sum() > 1, instances.sum() * solvers.sum()

    return max(blocks, key=merit)


def compiled_note(rows: pd.DataFrame) -> str:
    """Name the methods that ran the kernel, which no other built-in method can; or give ""."""
    if "compiled" not in rows or not rows["compiled"].astype(bool).any():
        return ""
    used = rows[rows["compiled"].astype(bool)]
    names = ", ".join(map(str, used.get("label", used["method"]).unique()))
    return f"{names} ran compiled code on {used['instance'].nunique()} instance(s)."


def costs(results: pd.DataFrame, cost: str) -> Costs:
    """Tabulate a cost by instance and solver.

    Rows with different limits, or different settings of a family, are in different groups. Of rows
    that repeat a case, as joined folders have, any miss counts, or else the median.
    """
    rows, notes = with_costs(checked(results), cost)
    rows = rows.assign(group=cell_names(rows))
    compiled = compiled_note(rows)

    repeats = rows.groupby([*INDEX, "solver"], sort=False, dropna=False)
    always_solved = repeats["value"].max() < np.inf
    instances = pd.MultiIndex.from_frame(rows[INDEX].drop_duplicates())

    def tabulated(entries: pd.Series) -> pd.DataFrame:
        table = entries.where(always_solved, np.inf).unstack("solver")
        return table.reindex(index=instances, columns=rows["solver"].unique())

    values = tabulated(repeats["value"].median())

    # A chosen ω beside the adaptive one is a solver of its own if it ran on the same instances.
    by_default = dict(zip(rows["solver"], rows["identity"], strict=True))
    partial = [
        solver
        for solver, default in by_default.items()
        if default in values and (values[default].notna() & values[solver].isna()).any()
    ]
    if partial:
        names = list(dict.fromkeys(str(by_default[solver]) for solver in partial))
        notes.append(f"fixed values of ω for {listing('method', names)}, which the ω map shows")
        values = values.drop(columns=partial).dropna(how="all")

    return Costs(
        cost=cost,
        values=values,
        low=tabulated(repeats["low"].min()).reindex_like(values),
        high=tabulated(repeats["high"].max()).reindex_like(values),
        rows=rows[~rows["solver"].isin(partial)],
        left_out=notes,
        compiled=compiled,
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
        So has each value of a family's parameter that differs between instances of one shape.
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
