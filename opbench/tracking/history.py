"""asv's results along the main line, as the flat table that a report stores and draws."""

import json
import math
import os
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..solver.wording import counted, listing
from ..storage.tables import Schema
from .accepted import annotated
from .environments import lines
from .git import git, oldest_first
from .results import Parameters, load, nearby
from .thresholds import unmasked
from .verdicts import OPTIONAL, SERIES, all_changes, unbuilt, uncounted

TABLE = Schema(
    "history",
    text=(*SERIES, "commit", "date", "unit", "status", "processor", "kernel"),
    numbers=("value", "mean", "std", "q25", "q75", "threshold"),
    flags=("accepted", "waived"),
    optional=tuple(OPTIONAL),
)
CHANGES = [*SERIES, "unit", "start", "end", "before", "after", "ratio", "regression"]
TOO_FEW = "there are results for fewer than two commits of the main line"


class History(NamedTuple):
    """The results along the main line.

    Attributes
    ----------
    table
        One row for each series and commit. See `accepted.annotated` for its last columns.
    remarks
        A sentence on everything that was left out.
    unseen
        Why a regression at HEAD could have been missed, or an empty string.
    """

    table: pd.DataFrame
    remarks: list[str]
    unseen: str


def main_line(directory: Path, commits: set[str]) -> tuple[Path, list[str]] | None:
    """Find the repository of some commits, and the first-parent line of its HEAD, oldest first."""
    for folder in nearby(directory):
        if oldest_first(commits, folder):
            line = git("rev-list", "--first-parent", "--reverse", "HEAD", cwd=folder) or ""
            return folder, line.split()
    return None


def history(directory: Path) -> History:
    """Read the results of the main line. Series that were never run are left out."""
    table = load(directory)
    commits = table["commit"].unique().tolist()
    repository, line = main_line(directory, set(commits)) or (None, commits)
    if commits and not repository:
        warnings.warn(
            f"no repository here has the commits of {directory}, so they are taken as one line, in "
            "the order of their dates",
            stacklevel=3,
        )

    remarks = []
    places = table["commit"].map({commit: place for place, commit in enumerate(line)})
    table = table.loc[places.dropna().sort_values(kind="stable").index]
    off_line = len(commits) - table["commit"].nunique()
    if off_line:
        left_out = counted(off_line, "commit")
        remarks.append(f"Left out: {left_out} not on the first-parent line of HEAD.")
    table = _without_quick_runs(table, remarks)
    table = _newest_versions(table, remarks)
    table = _flattened(table)

    shallow = git("rev-parse", "--is-shallow-repository", cwd=repository or Path.cwd()) == "true"
    if shallow and (off_line or not repository):
        unseen = "the clone is shallow, and lacks measured commits: run git fetch --unshallow"
        return History(table.assign(accepted=False), remarks, unseen)
    table, on_entries = annotated(table, repository, line)
    return History(table, remarks + on_entries, _unseen(table, line))


def _flattened(table: pd.DataFrame) -> pd.DataFrame:
    """The table with only text and numbers in its cells, and without series that never ran."""
    moments = pd.DataFrame(map(_moments, table["samples"]), table.index, ["mean", "std"], float)
    table = table.drop(columns=["samples", "version", "repeat"]).assign(
        date=table["date"].map({date: str(date) for date in table["date"].unique()}),
        parameters=list(map(json.dumps, table["parameters"])),
        value=list(map(unmasked, table["value"], table["unit"])),
        **moments,
    )
    was_run = (table["status"] != "skipped").groupby([table[name] for name in SERIES])
    return table[was_run.transform("any").astype(bool)].reset_index(drop=True)


def _without_quick_runs(table: pd.DataFrame, remarks: list[str]) -> pd.DataFrame:
    quick = (table["repeat"] == 1) | (table["samples"].map(len) == 1)
    quick &= table["unit"] == "seconds"
    commits = [commit[:8] for commit in table.loc[quick, "commit"].unique()]
    if commits:
        remarks.append(
            f"Left out: the times of {listing('commit', commits, 5)}. They have one sample each, "
            "as from asv run --quick, and one sample is no measurement."
        )
    return table.assign(
        status=table["status"].mask(quick, "skipped"), value=table["value"].mask(quick)
    )


def _newest_versions(table: pd.DataFrame, remarks: list[str]) -> pd.DataFrame:
    """Keep only the newest version of each benchmark, as the others measured something else."""
    # A run that did not build has no versions.
    versions = table["version"].mask((table["version"] == "") & (table["status"] == "failed"))
    newest = versions.groupby([lines(table), table["benchmark"]]).transform("last")
    current = versions.isna() | (versions == newest)
    names = table.loc[~current, "benchmark"].unique().tolist()
    if names:
        remarks.append(
            f"The version of {listing('benchmark', names, 5)} was raised, so those series start "
            f"again after {table.loc[~current, 'commit'].iloc[-1][:8]}."
        )
    return table[current]


def _moments(samples: list[float]) -> tuple[float, float]:
    """The mean and the standard deviation. NumPy is slow on so many short lists."""
    if len(samples) < 2:
        return math.nan, math.nan
    mean = math.fsum(samples) / len(samples)
    return mean, math.dist(samples, [mean] * len(samples)) / math.sqrt(len(samples) - 1)


def _unseen(table: pd.DataFrame, line: list[str]) -> str:
    """Why a regression at HEAD could have been missed, or an empty string."""
    failed = unbuilt(table)
    measured = table["status"] != "skipped"
    at_head = table["commit"].isin(line[-1:])
    if (at_head & failed).any():
        return "the newest commit has no results, as it does not build or all its benchmarks fail"
    if (at_head & uncounted(table)).any():
        return "the instructions of the newest commit could not be counted"
    commits = table.loc[measured & ~failed, "commit"]
    if commits.nunique() < 2:
        return TOO_FEW
    if not (at_head & measured).any():
        behind = counted(len(line) - 1 - line.index(commits.iloc[-1]), "commit")
        return f"HEAD was not measured; the newest results are {behind} older"
    return _why_alone(table.assign(line=lines(table))[measured & ~failed], line[-1])


def _why_alone(table: pd.DataFrame, head: str) -> str:
    """Why no series of HEAD has an earlier value, or an empty string if one has."""
    newest = table[table["commit"] == head]
    earlier = table[(table["commit"] != head) & (table["status"] == "ok")]
    key = ["line", "benchmark", "parameters"]
    if len(newest[key].merge(earlier[key].drop_duplicates())):
        return ""
    if earlier.empty or newest["machine"].isin(earlier["machine"]).any():
        return "HEAD was compared with nothing, as none of its series has an earlier value"
    new_name = newest["machine"].iloc[-1]
    old_name = earlier["machine"].iloc[-1]
    return (
        f"HEAD was compared with nothing, as the machine {new_name} has no earlier results. If it "
        f"is {old_name} under a new name, as in a container, keep one series by always giving one "
        f"name: make bench HOST={old_name}, or asv run --machine {old_name}"
    )


def changes(directory: str | os.PathLike[str]) -> pd.DataFrame:
    """Find the steps and drifts in asv's results, along the first-parent line of HEAD.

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
        second over the first. `regression` is true if the change is for the worse, still stands,
        and is accepted neither in asv.conf.json nor by a commit's trailer. A run that does not
        converge is infinite, and one that fails is NaN. A time that only the newest commit has is
        no change yet.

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
    found = all_changes(history(Path(directory)).table).query("status != 'unconfirmed'")
    return found.assign(
        parameters=[Parameters(json.loads(text)) for text in found["parameters"]],
        regression=found["status"] == "regression",
    )[CHANGES].reset_index(drop=True)


def commits_after(revision: str, directory: Path, table: pd.DataFrame) -> set[str]:
    """The commits of a history that the revision does not contain."""
    commits = set(table["commit"])
    folder, _ = main_line(directory, commits) or (Path.cwd(), [])
    listed = git("rev-list", "--end-of-options", f"{revision}^{{commit}}", "--", cwd=folder)
    if listed is None:
        raise ValueError(f"{revision!r} is not a commit")
    return commits - set(listed.split())


def history_to_store(directory: Path) -> pd.DataFrame:
    """The table that a report keeps, with `step` set where a change ends."""
    table = history(directory).table
    confirmed = all_changes(table).query("status != 'unconfirmed'")
    return table.assign(step=table.index.isin(confirmed["row"]).astype(int))


def history_if_any(directory: Path) -> pd.DataFrame | None:
    """The table to store, or None. Results that nobody asked for must not stop a report."""
    if not directory.is_dir():
        return None
    try:
        table = history_to_store(directory)
    except ValueError as error:
        warnings.warn(f"left out the history: {error}", stacklevel=2)
        return None
    return None if table.empty else table
