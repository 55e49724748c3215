"""What a project says of its regressions: in asv.conf.json, and in the trailers of its commits."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from . import patterns
from .environments import lines
from .git import commit_of, git
from .results import asv_name, configuration

KEY = "regressions_first_commits"


def annotated(
    table: pd.DataFrame, repository: Path | None, line: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """A history with three more columns, and remarks on the entries of asv.conf.json.

    `line` has the commits in their order. An entry that would stop asv is a ValueError.

    accepted
        Whether the row precedes its series' entry in `regressions_first_commits`.
    waived
        Whether a commit since the series' last row accepts its slowdown by a trailer.
    threshold
        The series' entry in `regressions_thresholds`, or NaN.
    """
    config = _configuration(repository or Path.cwd())
    series = list(zip(table["benchmark"], table["parameters"], strict=True))
    name_of = {key: asv_name(key[0], json.loads(key[1])) for key in set(series)}
    names = pd.Series([name_of[key] for key in series], table.index, object)

    thresholds = patterns.RelativeThresholds(config)
    relative = {name: thresholds.of(name) for name in name_of.values()}
    places = {commit: place for place, commit in enumerate(line)}
    rows = table.assign(name=names, place=table["commit"].map(places))
    accepted, remarks = _before_first_commits(rows, config, repository, places)
    columns = {
        "accepted": accepted,
        "waived": _waived(rows, repository, places) if repository else False,
        "threshold": names.map(relative).astype(float),
    }
    return table.assign(**columns), remarks


def entries(regressions: pd.DataFrame) -> list[str]:
    """The lines of asv.conf.json that accept these regressions, given oldest first."""
    newest = regressions.drop_duplicates(["benchmark", "parameters"], keep="last")
    found = []
    for commit, rows in newest.groupby("end", sort=False):
        names = map(asv_name, rows["benchmark"], map(json.loads, rows["parameters"]))
        pattern = f"({patterns.any_of(names)})(@|$)"
        found.append(f'{json.dumps(pattern)}: "{commit}",')
    return found


def _configuration(inside: Path) -> dict[str, Any]:
    top = git("rev-parse", "--show-toplevel", cwd=inside) or inside
    path = Path(top, "asv.conf.json")
    return configuration(path.read_text("utf-8")) if path.is_file() else {}


def _before_first_commits(
    rows: pd.DataFrame, config: dict[str, Any], repository: Path | None, places: dict[str, int]
) -> tuple[pd.Series, list[str]]:
    setting = patterns.Setting(config, KEY)
    accepted = pd.Series(False, rows.index)
    remarks = []
    for pattern, revision in setting.entries.items():
        names = [name for name in rows["name"].unique() if setting.applies(pattern, name)]
        matching = rows["name"].isin(names)
        if revision is None:
            accepted |= matching
            continue
        if repository is None:  # the results are not this checkout's, so neither is the commit
            continue

        entry = setting.entry(pattern)
        commit = commit_of(revision, repository) or ""
        if commit not in places:
            raise ValueError(
                f"{entry} names {revision!r}, which is no commit on the first-parent line of "
                "HEAD in this clone"
            )
        accepted |= matching & (rows["place"] < places[commit])
        measured_there = matching & (rows["commit"] == commit) & (rows["status"] != "skipped")
        if not names:
            remarks.append(f"No series matches {entry}.")
        elif not measured_there.any():
            remarks.append(
                f"{commit[:8]} was not measured, so {entry} hides later regressions on asv's "
                "site. Name the first slow commit that was measured."
            )
    return accepted, remarks


def _waived(rows: pd.DataFrame, repository: Path, places: dict[str, int]) -> pd.Series:
    """Mark, for each trailer, the first value of each of its series that includes its commit."""
    valued = rows.assign(line=lines(rows))[rows["status"] == "ok"]
    waived = pd.Series(False, rows.index)
    for commit, own in patterns.trailers("HEAD", repository).items():
        since = valued[valued["place"] >= _place_of(commit, repository, places)]
        names = [n for n in since["name"].unique() if any(patterns.matches(p, n) for p in own)]
        firsts = since[since["name"].isin(names)].drop_duplicates(["line", "name"])
        waived[firsts.index] = True
    return waived


def _place_of(commit: str, repository: Path, places: dict[str, int]) -> float:
    """Where a commit joins the first-parent line: at itself, or at the merge that brought it."""
    if commit in places:
        return places[commit]
    descendants = git("rev-list", "--ancestry-path", f"{commit}..HEAD", cwd=repository) or ""
    return min((places[c] for c in descendants.split() if c in places), default=math.inf)
