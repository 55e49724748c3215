"""List the steps and drifts in stored asv results, and exit 1 if a regression stands."""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from ..io import atomic, markdown
from ..solver.wording import counted
from ..tracking import accepted
from ..tracking.findings import Finding, findings, remarks
from ..tracking.history import commits_after, history
from ..tracking.verdicts import all_changes, unbuilt
from .output import one_line, print_table

SHOWN_SERIES = 8  # of a finding, on the terminal
# Findings that are no regression, on the terminal and in Markdown. GitHub's summary takes 1 MiB.
SHOWN_OF_THE_PAST, WRITTEN_OF_THE_PAST = 10, 20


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
    add("--markdown", type=Path, metavar="FILE", help="also write the findings to this file")


def run(arguments: argparse.Namespace) -> int:
    if arguments.markdown:
        atomic.require_writable(arguments.markdown)
    table, notes, unseen = history(arguments.results)
    changes, notes = all_changes(table), notes + remarks(table)
    if arguments.since:
        later = commits_after(arguments.since, arguments.results, table)
        changes = changes[changes["end"].isin(later)]
    stands = changes["status"] == "regression"
    standing = list(findings(changes[stands], table))
    past = changes[~stands].sort_values("row", ascending=False, kind="stable")
    others = list(islice(findings(past, table), WRITTEN_OF_THE_PAST))
    entries = accepted.entries(changes[stands].sort_values("row"))

    if kinds := [f"{count} {status}" for status, count in past["status"].value_counts().items()]:
        notes.append(f"Other changes of a series, newest shown first: {', '.join(kinds)}.")
    if unseen and standing:
        notes.append(f"There may be more: {unseen}.")
    if standing:
        notes.append(f'To accept what stands, add this to "{accepted.KEY}" in asv.conf.json:')
    commits = counted(table.loc[~unbuilt(table), "commit"].nunique(), "commit")
    since = f" since {arguments.since}" if arguments.since else ""
    verdict = counted(len(standing), "regression") if standing else "No regression"
    summary = f"{verdict}{since}, in the results of {commits}."
    cannot_tell = "" if standing else unseen

    if arguments.markdown:
        headline = f"Cannot tell: {cannot_tell}." if cannot_tell else summary
        parts = _markdown(headline, notes, entries, standing + others)
        atomic.write_text(arguments.markdown, "\n\n".join(parts) + "\n")
    for finding in standing + others[:SHOWN_OF_THE_PAST]:
        _print(finding)
    for note in notes:
        print(one_line(note))
    for entry in entries:
        print(f"  {entry}")
    if cannot_tell:
        raise ValueError(f"cannot tell: {cannot_tell}")
    print(one_line(summary))
    return int(bool(standing))


def _print(finding: Finding) -> None:
    print(one_line(finding.headline))
    rows = [list(finding.rows), *finding.rows.to_numpy()[:SHOWN_SERIES]]
    print_table([["", *row] for row in rows])
    more = len(finding.rows) - SHOWN_SERIES
    print(f"  and {more} more\n" if more > 0 else "")


def _markdown(
    headline: str, notes: list[str], entries: list[str], found: list[Finding]
) -> Iterator[str]:
    yield f"**{markdown.escape(headline)}**"
    yield from map(markdown.escape, notes)
    if entries:
        yield "\n".join(f"    {entry}" for entry in entries)
    for finding in found:
        yield markdown.escape(finding.headline)
        yield markdown.table(finding.rows)
