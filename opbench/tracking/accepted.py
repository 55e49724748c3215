"""Known regressions, as asv's own setting `regressions_first_commits` accepts them."""

import json
import math
import re
from pathlib import Path

import pandas as pd

from .git import git
from .results import asv_name, configuration

KEY = "regressions_first_commits"


def accepted_rows(
    table: pd.DataFrame, repository: Path, line: list[str]
) -> tuple[pd.Series, list[str]]:
    """Whether each row of a history precedes its series' first commit, and remarks on the entries.

    `line` has the commits in their order. An entry that would stop asv is a ValueError.
    """
    path = Path(git("rev-parse", "--show-toplevel", cwd=repository) or repository, "asv.conf.json")
    config = configuration(path.read_text("utf-8")) if path.is_file() else {}
    places = {commit: place for place, commit in enumerate(line)}
    groups = table.groupby(["benchmark", "parameters"])
    branches = [f"@{branch}" if branch else "" for branch in config.get("branches") or ["main"]]
    row_places, accepted, remarks = table["commit"].map(places), pd.Series(False, table.index), []
    for pattern, revision in (config.get(KEY) or {}).items():
        entry = f"the entry {json.dumps(pattern)} of {KEY}"
        try:
            matches = re.compile(pattern).match
        except re.error as error:
            raise ValueError(f"{entry} is not a regular expression: {error}") from None
        rows = pd.Series(False, table.index)
        for (benchmark, parameters), own in groups.indices.items():
            name = asv_name(benchmark, json.loads(parameters))
            rows.iloc[own] = any(matches(name + branch) for branch in branches)
        first = math.inf
        if revision is not None:
            arguments = "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"
            if (commit := git(*arguments, cwd=repository)) not in places:
                raise ValueError(
                    f"{entry} names {revision!r}, which is no commit on the first-parent line of "
                    "HEAD in this clone"
                )
            first = places[commit]
            if not rows.any():
                remarks.append(f"No series matches {entry}.")
            elif not (rows & (row_places == first) & (table["status"] != "skipped")).any():
                remarks.append(
                    f"{commit[:8]} was not measured, so {entry} hides later regressions on asv's "
                    "site. Name the first slow commit that was measured."
                )
        accepted |= rows & (row_places < first)
    return accepted, remarks


def entries(regressions: pd.DataFrame) -> list[str]:
    """The lines of asv.conf.json that accept these regressions, given oldest first."""
    newest = regressions.drop_duplicates(["benchmark", "parameters"], keep="last")
    found = []
    for commit, rows in newest.groupby("end", sort=False):
        names = map(asv_name, rows["benchmark"], map(json.loads, rows["parameters"]))
        pattern = "|".join(re.escape(name).replace("\\ ", " ") for name in names)
        found.append(f'{json.dumps(f"({pattern})(@|$)")}: "{commit}",')
    return found
