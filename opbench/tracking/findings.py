"""The changes in a history, and what it cannot show, as text for a reader."""

import json
import math
import re
import shlex
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from ..solver.wording import counted, listing
from .environments import control_moves, lines
from .levels import WINDOW
from .patterns import any_of
from .results import Parameters, asv_name
from .thresholds import COARSE, NOISY, shown, threshold_of
from .verdicts import unbuilt, uncounted

HEADER = ["benchmark", "parameters", "before", "after", "ratio"]
EXPLANATIONS = {
    "unconfirmed": "One slow run may be noise, so later commits must show it too",
    "time only": "The instruction counts are flat, so it is no regression below a ratio of "
    f"{COARSE}",
}
LISTED = 5  # names in a remark, and remarks of one kind


class Finding(NamedTuple):
    """All series that change in one way between the same commits, as text.

    `command` compares those commits on one of the series, and so explains the change.
    """

    status: str
    headline: str
    rows: pd.DataFrame
    command: str


def findings(changes: pd.DataFrame, table: pd.DataFrame) -> Iterator[Finding]:
    """Group some changes of a history into findings, in their order."""
    places = {commit: place for place, commit in enumerate(table["commit"].unique())}
    has_several_places = table.groupby(["machine", "environment"]).ngroups > 1
    key = ["status", "start", "end", "machine", "environment"]
    for (status, start, end, machine, environment), own in changes.groupby(key, sort=False):
        headline = f"{status.capitalize()} between {start[:8]} and {end[:8]}"
        span = places[end] - places[start]
        if span > 1:
            headline += f", over {span} measured commits"
        headline += f": {len(own)} series"
        if has_several_places:
            headline += f" on {machine}, in {environment}"
        cause = max(own["cause"])
        if cause:
            headline += f". It coincides with {cause}"
        if status in EXPLANATIONS:
            headline += f". {EXPLANATIONS[status]}"

        rows = pd.DataFrame(map(_cells, own.itertuples()), columns=HEADER)
        if status in ("regression", "accepted") and any(map(_has_moved_since, own.itertuples())):
            rows["now"] = list(map(shown, own["now"], own["unit"]))
        yield Finding(status, f"{headline}.", rows, _command(own))


def _cells(change: Any) -> list[str]:
    has_ratio = math.isfinite(change.before + change.after + change.ratio)
    return [
        change.benchmark,
        str(Parameters(json.loads(change.parameters))),
        shown(change.before, change.unit),
        shown(change.after, change.unit),
        f"{change.ratio:.3g}" if has_ratio else "",
    ]


def _has_moved_since(change: Any) -> bool:
    is_worse = threshold_of(change.unit).is_worse
    return is_worse(change.now, change.after) or is_worse(change.after, change.now)


def _command(changes: pd.DataFrame) -> str:
    """The comparison of the worst series. One that repeats exactly is preferred to a time."""
    exact = changes[~changes["unit"].isin(NOISY)]
    worst = (changes if exact.empty else exact).iloc[0]
    name = asv_name(worst["benchmark"], json.loads(worst["parameters"]))
    # --bench takes a name as it is, unless a shell or a regular expression would act on it.
    is_plain = re.fullmatch(r"[\w.,' =-]+(\([\w.,' =-]*\))?", name)
    argument = f'"{name}"' if is_plain else shlex.quote(any_of([name]))
    return f"opbench compare {worst['start'][:8]} {worst['end'][:8]} --bench {argument}"


def remarks(table: pd.DataFrame) -> list[str]:
    """A sentence on each thing that the history cannot show."""
    failed = unbuilt(table)
    faults = {
        "does not build, or all of its benchmarks fail, so it is left out": failed,
        "has no instruction counts, as the counting failed": uncounted(table) & ~failed,
    }
    found = []
    for fault, rows in faults.items():
        found += _newest([f"{commit[:8]} {fault}." for commit in table["commit"][rows].unique()])
    table = table[~failed]
    found += _newest(control_moves(table))
    return found + list(_on_series(table))


def _on_series(table: pd.DataFrame) -> Iterator[str]:
    """Name the series that never worked, have ended, have only just begun, or are short."""
    table = table.assign(line=lines(table), works=table["status"] == "ok")
    measured = table[table["status"] != "skipped"]
    series = measured.groupby(["line", "benchmark", "parameters"], sort=False).agg(
        commit=("commit", "last"),
        unit=("unit", "last"),
        runs=("commit", "size"),
        has_worked=("works", "any"),
    )
    line_of_series = series.index.get_level_values("line")
    commits = table.groupby("line")["commit"]
    is_current = series["commit"] == commits.last()[line_of_series].to_numpy()

    broken = series[is_current & ~series["has_worked"]]
    if len(broken):
        yield f"Failed on every commit, so never compared: {_names(broken)}."
    ended = series[~is_current].groupby("commit", sort=False)
    yield from _newest([f"Not measured since {last[:8]}: {_names(own)}." for last, own in ended])
    if table["commit"].nunique() > 1:
        new = series[is_current & series["has_worked"] & (series["runs"] == 1)]
        if len(new):
            yield f"Measured only once, so not yet compared: {_names(new)}."
    short = (series["unit"].isin(NOISY) & (series["runs"] <= WINDOW)).sum()
    if short:
        yield (
            f"{short} series of times {'has' if short == 1 else 'have'} fewer than {WINDOW + 1} "
            "commits, so only a large change can be told from noise there."
        )


def _newest(sentences: list[str]) -> list[str]:
    more = len(sentences) - LISTED
    if more > 0:
        return [*sentences[-LISTED:], f"The like holds for {counted(more, 'more commit')}."]
    return sentences


def _names(series: pd.DataFrame) -> str:
    names = [asv_name(name, json.loads(parameters)) for _, name, parameters in series.index]
    return listing("benchmark", names, LISTED)
