"""The tables of a sweep's page: median costs, mean times, and failures."""

import math
from collections.abc import Iterator

import pandas as pd

from ...harness.methods.contender import NOT_RUN
from ...solver.wording import counted
from ...storage.tables import to_csv
from ..document import Block, Section, Table, number, with_left_out
from ..tables import method_table, time_table
from .profiles import tolerance
from .ranking import Costs, costs
from .rows import COSTS, cell_names, family_columns, group_names, size_names, with_solvers

NO_MEANS = "as in any folder older than version 5"


def cost_tables(results: pd.DataFrame, compared: Costs, tag: str) -> Iterator[Section]:
    """Tabulate the median cost by group, then by size if that says more, and the mean times."""
    if compared.values.empty:
        return
    yield Section("Methods × groups", _medians(compared, tag))
    by_size = results.assign(group=size_names(results))
    if by_size["group"].nunique() > group_names(results).nunique():
        yield Section("Methods × sizes", _medians(costs(by_size, compared.cost), f"-by-size{tag}"))
    yield Section("Mean time", _mean_times(results, tag))


def _medians(compared: Costs, tag: str) -> list[Block]:
    """Lay out the median costs by group, with their CSV and LaTeX files."""
    medians, solved, sizes, best = compared.by_group()
    shares = solved.astype(str).add("/" + sizes.astype(str), axis=0)
    missed_some = ~solved.eq(sizes, axis=0) & medians.notna()
    cells = medians.map(number) + (" (" + shares + ")").where(missed_some, "")
    caption = (
        f"Median {compared.cost} ({COSTS[compared.cost]}) to {tolerance(compared.values)}. A miss "
        "counts as infinite, and brackets show the instances solved if not all were. Bold marks, "
        "among the methods that solved all, those whose quartiles cannot be separated from the "
        f"best's.{_advantages(compared)}"
    )
    counts = solved.assign(instances=sizes)
    data = {
        f"tables/{compared.cost}{tag}.csv": to_csv(medians.reset_index(allow_duplicates=True)),
        f"tables/solved{tag}.csv": to_csv(counts.reset_index(allow_duplicates=True)),
    }
    by_solver = cells.T.set_axis(compared.values.columns)
    return method_table(f"{compared.cost}{tag}", caption, by_solver, best.T, data)


def _advantages(compared: Costs) -> str:
    """Give a caption's sentences on the methods whose cost flatters them, each after a space."""
    text = f" {compared.compiled}".rstrip()
    if (compared.rows["setting"] == "optimal").any():
        text += " The optimal ω comes from the solution, whose cost is not counted."
    return text


def _mean_times(results: pd.DataFrame, tag: str) -> list[Block]:
    """Lay out mean ± standard deviation of the wall time, with a column for each size."""
    is_old = (results["status"] == "converged") & results["time_mean"].isna()
    if is_old.any() and not results["time_mean"].count():
        return [f"No means or standard deviations were stored, {NO_MEANS}. Run its spec again."]
    compared = costs(results.assign(group=size_names(results))[~is_old], "time")
    notes = list(compared.left_out)
    if is_old.any():
        notes.append(f"{counted(is_old.sum(), 'case')} with no stored mean, {NO_MEANS}")
    if compared.rows.empty:
        return [with_left_out("There are no wall times to compare.", notes)]

    cells = compared.rows.groupby(["group", "solver"], sort=False)
    times = pd.DataFrame(
        {"method": solver, "case": group} | _pooled(rows) for (group, solver), rows in cells
    )
    caption = (
        f"Wall time to {tolerance(compared.values)} in milliseconds, on one thread: mean ± "
        "standard deviation over the timed samples."
    )
    shapes = size_names(results, without=family_columns(results)).unique()
    if len(shapes) == 1 and times["case"].str.startswith(f"{shapes[0]}, ").all():
        # The heads need only the settings.
        times["case"] = times["case"].str.removeprefix(f"{shapes[0]}, ")
        caption = f"{shapes[0]}. {caption}"
    if cells.size().max() > 1:
        caption += (
            " A cell pools the instances of one size and setting, such as its seeds, with equal "
            "weights, so the deviation includes their differences. It has a time only if all were "
            "solved."
        )
    caption = with_left_out(caption + _advantages(compared), notes)
    return time_table(times, caption, f"time{tag}", compared.rows["waiting"])


def _pooled(rows: pd.DataFrame) -> dict[str, object]:
    """Give the mean and the deviation of the time of a random sample on a random one of the rows.

    Its variance is the mean of the rows' variances, plus the variance of their means.
    """
    solved = (rows["status"] == "converged").sum()
    if solved < len(rows):
        is_uniform = rows["status"].nunique() == 1
        status = rows["status"].iloc[0] if is_uniform else f"{solved}/{len(rows)} solved"
        return {"mean": math.nan, "std": math.nan, "status": status}
    within = (rows["time_std"].fillna(0) ** 2).mean()  # a single sample has no deviation
    between = rows["time_mean"].var(ddof=0)
    std = math.sqrt(within + between) or math.nan
    return {"mean": rows["time_mean"].mean(), "std": std, "status": "converged"}


def failures(results: pd.DataFrame) -> Section:
    """Count the cases that did not converge by method and group, and list them."""
    rows = with_solvers(results)
    rows = rows.assign(group=cell_names(rows))
    failed = rows[rows["status"] != "converged"]
    if failed.empty:
        return Section("Who failed where", ["Every case converged."])

    totals = rows.groupby(["group", "label"]).size()
    cells: dict[str, dict[str, str]] = {}
    for (method, group), own in failed.groupby(["label", "group"], sort=False):
        counts = [f"{count} {status}" for status, count in own["status"].value_counts().items()]
        cells.setdefault(method, {})[group] = f"{', '.join(counts)} of {totals[group, method]}"
    summary = pd.DataFrame.from_dict(cells, orient="index").fillna("")
    summary = summary.rename_axis("Method").reset_index(allow_duplicates=True)

    listed = pd.DataFrame(
        {
            "Instance": failed["instance"],
            "Method": failed["label"],
            "ω": failed["setting"],
            "Status": failed["status"],
            "Sweeps": failed["sweeps"].astype(object).mask(failed["status"].isin(NOT_RUN), "–"),
            "err": failed["error"].map(number),
            "Cause": failed["message"].where(failed["status"].isin([*NOT_RUN, "infeasible"]), ""),
        }
    )
    return Section(
        "Who failed where",
        [Table(summary), Table(listed, folded="Every case that did not converge", data="results")],
    )
