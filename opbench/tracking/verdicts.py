"""The changes of all series in a history, each with its status."""

import json
import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..solver.blas import Array
from .environments import RUN, controls, lines, without_environment
from .levels import Change, detect
from .results import case_of, is_control
from .thresholds import COARSE, NOISY, threshold_of

SERIES = ["machine", "environment", "benchmark", "parameters"]
# In the order of showing. "time only" is a slower time whose case has a flat count.
STATUSES = ["regression", "unconfirmed", "time only", "accepted", "mended", "improvement"]
WORSE_NOW = ("regression", "unconfirmed")
COLUMNS = [*SERIES, "unit", "start", "end", "before", "after", "now", "status", "cause", "row"]
# The columns of a history that older report folders lack, with the values that mean "none".
OPTIONAL = {"waived": False, "threshold": math.nan}
RECENT = 5  # commits before a change, whose hardware is that of the old level

Columns = dict[str, Array]  # those of one series, which NumPy slices faster than pandas does


def unbuilt(table: pd.DataFrame) -> pd.Series:
    """The rows of runs in which every benchmark failed, as they do if the commit does not build."""
    failed = table["status"] == "failed"
    return failed.groupby([table[name] for name in RUN]).transform("all").astype(bool)


def uncounted(table: pd.DataFrame) -> pd.Series:
    """The counts of runs in which the counting itself failed, as a failed control shows."""
    names = [name for name in table["benchmark"].unique() if is_control(name)]
    failed = table["benchmark"].isin(names) & (table["status"] == "failed")
    in_run = failed.groupby([table[name] for name in RUN]).transform("any").astype(bool)
    return in_run & (table["unit"] == "instructions")


def all_changes(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each change in a history, by status and then the largest first.

    `row` is the history's row at which the change ends. `cause` names the libraries, processors or
    kernels on its two sides, if they differ.
    """
    missing = {name: value for name, value in OPTIONAL.items() if name not in table}
    table = table.assign(line=lines(table), place=pd.factorize(table["commit"])[0], **missing)
    table = table[~unbuilt(table) & ~uncounted(table) & (table["status"] != "skipped")]
    records = [record for _, rows in table.groupby("line") for record in _of_line(rows)]
    found = pd.DataFrame(records, columns=COLUMNS)
    found = found.astype({"before": float, "after": float, "now": float})
    found["ratio"] = found["after"] / found["before"]
    with np.errstate(all="ignore"):
        size = np.abs(np.log(found["ratio"].abs())).fillna(np.inf)
    return found.iloc[np.lexsort([-size, found["status"].map(STATUSES.index)])]


def _of_line(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """The changes in one line of environments."""
    by_row = controls(table).reindex(pd.MultiIndex.from_frame(table[RUN])).ffill().bfill()
    control_logs = by_row.to_numpy(float)
    columns = {name: table[name].to_numpy() for name in table} | {"row": table.index.to_numpy()}
    groups = table.groupby(["unit", "benchmark", "parameters"]).indices
    counts_first = sorted(groups, key=lambda key: key[0] != "instructions")  # the times need them
    counts: dict[Hashable, pd.Series] = {}
    for unit, benchmark, parameters in counts_first:
        if is_control(benchmark):
            continue
        rows = groups[unit, benchmark, parameters]
        series = {name: column[rows] for name, column in columns.items()}
        case = case_of(benchmark, json.loads(parameters))
        if unit == "instructions":
            if control_logs.size:
                series["value"] = without_environment(series["value"], control_logs[rows])
            counts[case] = pd.Series(series["value"], series["place"])

        changes = _from_first_commit(series, unit)
        if unit in NOISY and case in counts:
            changes = _beside_count(changes, series["place"], counts[case])
        for change in changes:
            if change.status in WORSE_NOW and _is_waived(change, series, unit):
                change = change._replace(status="accepted")
            yield _record(change, series)


def _record(change: Change, series: Columns) -> dict[str, Any]:
    record = change._asdict()
    record |= {name: series[name][change.end] for name in [*SERIES, "unit", "row"]}
    record["start"] = series["commit"][change.start]
    record["end"] = series["commit"][change.end]
    record["cause"] = _cause(series, change.start, change.end)
    return record


def _from_first_commit(series: Columns, unit: str) -> list[Change]:
    """The changes of a series, which starts anew at its entry in `regressions_first_commits`."""
    values = series["value"]
    relative = series["threshold"][-1]
    first = int(series["accepted"].sum())
    found = []
    if first > 0:
        for change in detect(values, unit, relative):
            if change.start < first:
                status = "accepted" if change.status in WORSE_NOW else change.status
                found.append(change._replace(status=status))
    if first < len(values):
        for change in detect(values[first:], unit, relative):
            found.append(change._replace(start=change.start + first, end=change.end + first))
    return found


def _is_waived(change: Change, series: Columns, unit: str) -> bool:
    """Whether trailers accept a change. In a drift, they excuse only their own commits' part."""
    rows = range(change.start + 1, change.end + 1)
    others = [row for row in rows if not series["waived"][row]]
    if len(others) == len(rows):
        return False
    values = series["value"]
    unexcused = sum(values[row] - values[row - 1] for row in others)
    threshold = threshold_of(unit, series["threshold"][-1])
    return not threshold.is_worse(change.before + unexcused, change.before)


def _beside_count(changes: list[Change], places: Array, counts: pd.Series) -> list[Change]:
    """Turn a regression of time into a remark if the count is flat and the time not far up."""
    standing = [change for change in changes if change.status == "regression"]
    if not standing or not standing[-1].now <= COARSE * standing[0].before:
        return changes

    def has_flat_count(change: Change) -> bool:
        before = counts.loc[: places[change.start]]
        since = counts.loc[places[change.end] :]
        if before.empty or since.empty:
            return False
        return not threshold_of("instructions").is_worse(since.min(), before.iloc[-1])

    flat = [change for change in standing if has_flat_count(change)]
    return [change._replace(status="time only") if change in flat else change for change in changes]


def _cause(series: Columns, start: int, end: int) -> str:
    """What else changed between two rows, or an empty string."""
    old, new = series["environment"][[start, end]]
    if old != new:
        return f"other libraries: {old} before, and {new} after"
    for name in "processor", "kernel":
        before = set(series[name][: start + 1][-RECENT:]) - {""}
        after = set(series[name][end:]) - {""}
        if before and after and before.isdisjoint(after):
            old, new = ", ".join(sorted(before)), ", ".join(sorted(after))
            return f"another {name}: {old} before, and {new} after"
    return ""
