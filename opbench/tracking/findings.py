"""The changes of all series in a history, and the findings that they make for a reader."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..solver.wording import counted
from .levels import detect
from .results import Parameters
from .thresholds import NOISY, shown

SERIES = ["machine", "environment", "benchmark", "parameters"]
STATUSES = ["regression", "unconfirmed", "mended", "improvement"]  # in the order of showing
FEWEST_MOVES = 8  # from commit to commit, from which to estimate a noise
USUAL_NOISE = 0.02  # of a log time, if there are fewer
RECENT = 5  # commits before a change, whose hardware is that of the old level
HEADER = ["benchmark", "parameters", "before", "after", "ratio"]


def unbuilt(table: pd.DataFrame) -> pd.Series:
    """The rows of runs in which every benchmark failed, as they do if the commit does not build."""
    failed = table["status"] == "failed"
    return (
        failed.groupby([table[name] for name in (*SERIES[:2], "commit")])
        .transform("all")
        .astype(bool)
    )


def all_changes(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each change in a history, with the `row` at which it ends, and a `status`.

    `hardware` names the processors or kernels on its two sides, if they have none in common.
    """
    table = table[~unbuilt(table)]
    newest = table.groupby(SERIES[:2])["commit"].last()
    rows = []
    for (*_, unit), alike in table[table["status"] != "skipped"].groupby([*SERIES[:2], "unit"]):
        usual = _noise(alike, "commit", USUAL_NOISE) if unit in NOISY else 0.0
        for key, series in alike.groupby(SERIES, sort=False):
            noise = _noise(series, "unit", usual) if unit in NOISY else 0.0
            commits = series["commit"].tolist()
            for start, end, before, after, status in detect(series["value"], unit, noise):
                if commits[-1] != newest[key[:2]] and status in STATUSES[:2]:
                    status = "mended"  # it is no longer run
                hardware = _hardware(series[: start + 1][-RECENT:], series[end:])
                rows.append(
                    (
                        *key,
                        unit,
                        commits[start],
                        commits[end],
                        before,
                        after,
                        status,
                        hardware,
                        series.index[end],
                    )
                )
    columns = [*SERIES, "unit", "start", "end", "before", "after", "status", "hardware", "row"]
    found = pd.DataFrame(rows, columns=columns).astype({"before": float, "after": float})
    found["ratio"] = found["after"] / found["before"]
    with np.errstate(all="ignore"):
        size = np.abs(np.log(found["ratio"].abs())).fillna(np.inf)
    return found.iloc[np.lexsort([-size, found["status"].map(STATUSES.index)])]


def _noise(rows: pd.DataFrame, by: str, otherwise: float) -> float:
    """The standard deviation of a log time, from its moves between commits, apart from the median
    move of each group `by`. A short series takes that of all series in its unit."""
    logs = np.log(rows["value"].where(rows["value"].between(0, np.inf, inclusive="neither")))
    moves = logs.groupby([rows["benchmark"], rows["parameters"]]).diff().dropna()
    if len(moves) < FEWEST_MOVES:
        return otherwise
    own = moves - moves.groupby(rows[by]).transform("median")
    return float(1.48 * own.abs().median() / math.sqrt(2))  # 1.48 MAD is σ for a Gaussian


def _hardware(before: pd.DataFrame, after: pd.DataFrame) -> str:
    for column in "processor", "kernel":
        old, new = (sorted(set(rows[column]) - {""}) for rows in (before, after))
        if old and new and not set(old) & set(new):
            return f"another {column}: {', '.join(old)} before, and {', '.join(new)} after"
    return ""


class Finding(NamedTuple):
    """All series that change in one way between the same commits, as text."""

    status: str
    headline: str
    rows: pd.DataFrame


def findings(changes: pd.DataFrame, table: pd.DataFrame) -> Iterator[Finding]:
    """Those of some changes in a history, in their order."""
    places = {commit: place for place, commit in enumerate(table["commit"].unique())}
    several = table.groupby(SERIES[:2]).ngroups > 1
    key = ["status", "start", "end", *SERIES[:2]]
    for (status, start, end, machine, environment), own in changes.groupby(key, sort=False):
        span = places[end] - places[start]
        where = f"between {start[:8]} and {end[:8]}"
        if span > 1:
            where += f", over {span} measured commits"
        headline = f"{status.capitalize()} {where}: {len(own)} series"
        if several:
            headline += f" on {machine}, in {environment}"
        if hardware := max(own["hardware"]):
            headline += f". It coincides with {hardware}"
        if status == "unconfirmed":
            headline += ". One slow run may be noise, so the next commit must show it too"
        cells = [
            (
                row.benchmark,
                str(Parameters(json.loads(row.parameters))),
                shown(row.before, row.unit),
                shown(row.after, row.unit),
                f"{row.ratio:.3g}" if math.isfinite(row.before + row.after + row.ratio) else "",
            )
            for row in own.itertuples()
        ]
        yield Finding(status, f"{headline}.", pd.DataFrame(cells, columns=HEADER))


def remarks(table: pd.DataFrame) -> list[str]:
    """A line on each commit that has no results, and on those that are off the main line."""
    lines = [
        f"{commit[:8]} does not build, or all of its benchmarks fail, so it is left out."
        for commit in table.loc[unbuilt(table), "commit"].unique()
    ]
    if count := table.attrs.get("off_line"):
        lines.append(f"Left out: {counted(count, 'commit')} not on the first-parent line of HEAD.")
    return lines
