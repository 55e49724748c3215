"""The changes in a history, and what it cannot show, as text for a reader."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ..solver.wording import counted, listing
from .environments import control_moves, lines
from .levels import WINDOW
from .results import Parameters, asv_name
from .thresholds import COARSE, NOISY, shown
from .verdicts import SERIES, unbuilt, uncounted

HEADER = ["benchmark", "parameters", "before", "after", "ratio"]
EXPLANATIONS = {
    "unconfirmed": "One slow run may be noise, so later commits must show it too",
    "time only": "The instruction counts are flat, so it is no regression below a ratio of "
    f"{COARSE}",
}
LISTED = 5  # names in a remark, and remarks of one kind


class Finding(NamedTuple):
    """All series that change in one way between the same commits, as text."""

    status: str
    headline: str
    rows: pd.DataFrame


def findings(changes: pd.DataFrame, table: pd.DataFrame) -> Iterator[Finding]:
    """Group some changes of a history into findings, in their order."""
    places = {commit: place for place, commit in enumerate(table["commit"].unique())}
    several = table.groupby(SERIES[:2]).ngroups > 1
    key = ["status", "start", "end", *SERIES[:2]]
    for (status, start, end, machine, environment), own in changes.groupby(key, sort=False):
        headline = f"{status.capitalize()} between {start[:8]} and {end[:8]}"
        if (span := places[end] - places[start]) > 1:
            headline += f", over {span} measured commits"
        headline += f": {len(own)} series"
        if several:
            headline += f" on {machine}, in {environment}"
        if cause := max(own["cause"]):
            headline += f". It coincides with {cause}"
        if status in EXPLANATIONS:
            headline += f". {EXPLANATIONS[status]}"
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
    """A sentence on each thing that the history cannot show."""
    found = []
    failed = unbuilt(table)
    for rows, fault in [
        (failed, "does not build, or all of its benchmarks fail, so it is left out"),
        (uncounted(table) & ~failed, "has no instruction counts, as the counting failed"),
    ]:
        found += _newest([f"{c[:8]} {fault}." for c in table.loc[rows, "commit"].unique()])
    table = table[~failed]
    found += _newest(control_moves(table))
    measured = table[table["status"] != "skipped"].assign(line=lines(table))
    series = measured.groupby(["line", "benchmark", "parameters"], sort=False).agg(
        commit=("commit", "last"), unit=("unit", "last"), runs=("commit", "size")
    )
    newest = table["commit"].groupby(lines(table)).last()
    stale = series[series["commit"] != newest[series.index.get_level_values("line")].to_numpy()]
    since = [
        f"Not measured since {commit[:8]}: {_names(own)}."
        for commit, own in stale.groupby("commit", sort=False)
    ]
    found += _newest(since)
    if short := (series["unit"].isin(NOISY) & (series["runs"] <= WINDOW)).sum():
        found.append(
            f"{short} series of times {'has' if short == 1 else 'have'} fewer than {WINDOW + 1} "
            "commits, so only a large change can be told from noise there."
        )
    return found


def _newest(sentences: list[str]) -> list[str]:
    if (more := len(sentences) - LISTED) > 0:
        return [*sentences[-LISTED:], f"The like holds for {counted(more, 'more commit')}."]
    return sentences


def _names(series: pd.DataFrame) -> str:
    names = [asv_name(name, json.loads(parameters)) for _, name, parameters in series.index]
    return listing("benchmark", names, LISTED)
