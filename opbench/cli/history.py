"""List the steps and drifts in stored asv results, and exit 1 if a regression stands."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..solver.wording import counted
from .output import one_line, print_table

# On the terminal; the Markdown has them all.
SHOWN_SERIES, SHOWN_OF_THE_PAST = 8, 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--results",
        type=Path,
        default=Path(".asv/results"),
        metavar="DIR",
        help="default: .asv/results",
    )
    add("--since", metavar="REV", help="only the changes that end after this commit")
    add("--markdown", type=Path, metavar="FILE", help="also write every change to this file")


def run(arguments: argparse.Namespace) -> int:
    from ..io import atomic, markdown
    from ..tracking.findings import all_changes, findings, remarks, unbuilt
    from ..tracking.history import commits_after, history

    if arguments.markdown:
        atomic.require_writable(arguments.markdown)
    table = history(arguments.results)
    changes, notes = all_changes(table), remarks(table)
    if arguments.since:
        changes = changes[
            changes["end"].isin(commits_after(arguments.since, arguments.results, table))
        ]
    found, failed = list(findings(changes, table)), unbuilt(table)
    standing = sum(finding.status == "regression" for finding in found)
    commits = table.loc[~failed, "commit"].nunique()
    since = f" since {arguments.since}" if arguments.since else ""
    verdict = counted(standing, "regression") if standing else "No regression"
    summary, cannot_tell = f"{verdict}{since}, in the results of {counted(commits, 'commit')}.", ""
    if commits < 2:
        cannot_tell = f"{arguments.results} has results for fewer than two commits of the main line"
    elif not standing and failed.iloc[-1]:
        cannot_tell = "the newest commit has no results"

    if arguments.markdown:
        parts = [
            f"**{markdown.escape(f'Cannot tell: {cannot_tell}.' if cannot_tell else summary)}**"
        ]
        parts += map(markdown.escape, notes)
        parts += [f"{markdown.escape(f.headline)}\n\n{markdown.table(f.rows)}" for f in found]
        atomic.write_text(arguments.markdown, "\n\n".join(parts) + "\n")
    for finding in found[: standing + SHOWN_OF_THE_PAST]:
        print(one_line(finding.headline))
        print_table(
            [["", *finding.rows], *(["", *row] for row in finding.rows.to_numpy()[:SHOWN_SERIES])]
        )
        more = len(finding.rows) - SHOWN_SERIES
        print(f"  and {more} more\n" if more > 0 else "")
    if (more := len(found) - standing - SHOWN_OF_THE_PAST) > 0:
        notes.append(f"--markdown lists {more} more, none of them a regression.")
    for note in notes:
        print(note)
    if cannot_tell:
        raise ValueError(f"cannot tell: {cannot_tell}")
    print(one_line(summary))
    return int(standing > 0)
