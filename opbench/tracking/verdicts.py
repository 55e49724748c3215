"""The changes of all series in a history, each with its status."""

import json
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .environments import RUN, controls, lines, without_environment
from .levels import Change, detect
from .results import case_of, is_control
from .thresholds import COARSE, NOISY, worse

SERIES = ["machine", "environment", "benchmark", "parameters"]
# In the order of showing. "time only" is a slower time whose case has a flat count.
STATUSES = ["regression", "unconfirmed", "time only", "accepted", "mended", "improvement"]
COLUMNS = [*SERIES, "unit", "start", "end", "before", "after", "status", "cause", "row"]
RECENT = 5  # commits before a change, whose hardware is that of the old level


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
    """One row for each change in a history, with the `row` at which it ends, and a `status`.

    `cause` names the libraries, processors or kernels on its two sides, if they differ.
    """
    table = table.assign(line=lines(table), place=pd.factorize(table["commit"])[0])
    table = table[~unbuilt(table) & ~uncounted(table) & (table["status"] != "skipped")]
    found = pd.DataFrame(
        [change for _, rows in table.groupby("line") for change in _of_line(rows)], columns=COLUMNS
    ).astype({"before": float, "after": float})
    found["ratio"] = found["after"] / found["before"]
    with np.errstate(all="ignore"):
        size = np.abs(np.log(found["ratio"].abs())).fillna(np.inf)
    return found.iloc[np.lexsort([-size, found["status"].map(STATUSES.index)])]


def _of_line(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    """The changes in one line of environments. The counts come first, as the times need them."""
    by_row = controls(table).reindex(pd.MultiIndex.from_frame(table[RUN])).ffill().bfill()
    logs = by_row.to_numpy(float)
    columns = {name: table[name].to_numpy() for name in table} | {"row": table.index.to_numpy()}
    groups = table.groupby(["unit", "benchmark", "parameters"]).indices
    counts: dict[Hashable, pd.Series] = {}
    for unit, benchmark, parameters in sorted(groups, key=lambda key: key[0] != "instructions"):
        if is_control(benchmark):
            continue
        rows = groups[unit, benchmark, parameters]
        series = {name: column[rows] for name, column in columns.items()}
        values, case = series["value"], case_of(benchmark, json.loads(parameters))
        if unit == "instructions":
            values = without_environment(values, logs[rows]) if logs.size else values
            counts[case] = pd.Series(values, series["place"])
        changes = _after_acceptance(values, unit, int(series["accepted"].sum()))
        if unit in NOISY and case in counts:
            changes = _beside_count(changes, series["place"], counts[case])
        for start, end, *outcome in changes:
            yield (
                *(series[name][end] for name in SERIES),
                unit,
                *series["commit"][[start, end]],
                *outcome,
                _cause(series, start, end),
                series["row"][end],
            )


def _after_acceptance(values: Any, unit: str, accepted: int) -> list[Change]:
    """The changes of a series that starts anew after its first `accepted` values."""
    earlier = [
        change._replace(status="accepted") if change.status in STATUSES[:2] else change
        for change in (detect(values, unit) if accepted else [])
        if change.start < accepted
    ]
    later = detect(values[accepted:], unit) if accepted < len(values) else []
    return earlier + [c._replace(start=c.start + accepted, end=c.end + accepted) for c in later]


def _beside_count(changes: list[Change], places: Any, counts: pd.Series) -> list[Change]:
    """Turn a regression of time into a remark if the count is flat and the time not far up."""
    standing = [change for change in changes if change.status == "regression"]

    def is_time_only(change: Change) -> bool:
        before, since = counts.loc[: places[change.start]], counts.loc[places[change.end] :]
        return (
            len(before) > 0
            and len(since) > 0
            and not worse(since.min(), before.iloc[-1], "instructions")
            and standing[-1].after <= COARSE * standing[0].before
        )

    return [
        change._replace(status="time only")
        if change in standing and is_time_only(change)
        else change
        for change in changes
    ]


def _cause(series: dict[str, Any], start: int, end: int) -> str:
    if (old := series["environment"][start]) != (new := series["environment"][end]):
        return f"other libraries: {old} before, and {new} after"
    for name in "processor", "kernel":
        sides = series[name][: start + 1][-RECENT:], series[name][end:]
        old, new = (sorted(set(side) - {""}) for side in sides)
        if old and new and not set(old) & set(new):
            return f"another {name}: {', '.join(old)} before, and {', '.join(new)} after"
    return ""
