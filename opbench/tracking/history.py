"""asv's results along the main line, as the flat table that a report stores and draws."""

from __future__ import annotations

import json
import os
import warnings
from pathlib import Path

import pandas as pd

from ..storage.tables import Schema
from .findings import SERIES, all_changes
from .git import git, oldest_first
from .results import Parameters, load, nearby
from .thresholds import unmasked

TABLE = Schema("history", text=(*SERIES, "commit", "date", "unit", "status", "processor", "kernel"))
CHANGES = [*SERIES, "unit", "start", "end", "before", "after", "ratio", "regression"]


def main_line(directory: Path, commits: set[str]) -> tuple[Path, list[str]] | None:
    """The repository that has some of the commits, and the first-parent line of its HEAD, oldest
    first."""
    for folder in nearby(directory):
        if oldest_first(commits, folder):
            return folder, (
                git("rev-list", "--first-parent", "--reverse", "HEAD", cwd=folder) or ""
            ).split()
    return None


def history(directory: Path) -> pd.DataFrame:
    """One row for each series and commit of the main line, with `step` set where a change ends.

    Of a benchmark's versions only the newest is kept: the others measured something else.
    Series that were never run are left out. ``attrs["off_line"]`` counts the other commits.
    """
    table = load(directory)
    commits = set(table["commit"])
    if found := main_line(directory, commits):
        places = table["commit"].map({commit: place for place, commit in enumerate(found[1])})
        table = table.loc[places.dropna().sort_values(kind="stable").index]
    elif commits:
        warnings.warn(
            f"no repository here has the commits of {directory}, so they are taken as one line, in "
            "the order of their dates",
            stacklevel=3,
        )
    off_line = len(commits) - table["commit"].nunique()
    versions = table["version"].mask((table["version"] == "") & (table["status"] == "failed"))
    newest = versions.groupby([table[name] for name in SERIES[:3]]).transform("last")
    table = table[versions.isna() | (versions == newest)]
    samples = [pd.Series(values, dtype=float) for values in table["samples"]]
    table = table.drop(columns=["samples", "version"]).assign(
        date=table["date"].astype(str),
        parameters=[json.dumps(parameters) for parameters in table["parameters"]],
        value=list(map(unmasked, table["value"], table["unit"])),
        mean=[values.mean() for values in samples],
        std=[values.std() for values in samples],
    )
    was_run = (table["status"] != "skipped").groupby([table[name] for name in SERIES])
    table = table[was_run.transform("any").astype(bool)].reset_index(drop=True)
    confirmed = all_changes(table).query("status != 'unconfirmed'")
    table["step"] = table.index.isin(confirmed["row"]).astype(int)
    table.attrs["off_line"] = off_line
    return table


def changes(directory: str | os.PathLike[str]) -> pd.DataFrame:
    """The steps and drifts in asv's results, along the first-parent line of HEAD.

    Parameters
    ----------
    directory : path
        asv's ``results_dir``.

    Returns
    -------
    DataFrame
        One row for each change of a series' level, regressions first and worst first. `machine`,
        `environment`, `benchmark`, `parameters` and `unit` are as in `load`. `start` is the last
        commit at the level `before`, and `end` the first at the level `after`; `ratio` is the
        second over the first. `regression` is true if the change is for the worse, and still stands
        at the newest commit. A run that does not converge is infinite, and one that fails is NaN.
        A time that only the newest commit has is no change yet.

    Warns
    -----
    UserWarning
        If no repository has the commits. They are then taken in the order of `load`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as results:  # in a checkout, use ".asv/results"
    ...     changes(results).columns[5:].tolist()
    ['start', 'end', 'before', 'after', 'ratio', 'regression']
    """
    found = all_changes(history(Path(directory))).query("status != 'unconfirmed'")
    return found.assign(
        parameters=[Parameters(json.loads(text)) for text in found["parameters"]],
        regression=found["status"] == "regression",
    )[CHANGES].reset_index(drop=True)


def commits_after(revision: str, directory: Path, table: pd.DataFrame) -> set[str]:
    """Those of a history that the revision does not contain."""
    commits = set(table["commit"])
    folder, _ = main_line(directory, commits) or (Path.cwd(), [])
    listed = git("rev-list", "--end-of-options", f"{revision}^{{commit}}", "--", cwd=folder)
    if listed is None:
        raise ValueError(f"{revision!r} is not a commit")
    return commits - set(listed.split())


def history_if_any(directory: Path) -> pd.DataFrame | None:
    """For a folder that nobody asked for, and that must not stop a report."""
    try:
        table = history(directory) if directory.is_dir() else None
    except ValueError as error:
        warnings.warn(f"left out the history: {error}", stacklevel=2)
        return None
    return None if table is None or table.empty else table
