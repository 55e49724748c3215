"""List the steps and drifts in stored asv results, and exit 1 if a regression stands."""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import pandas as pd

from ..io import atomic, markdown
from ..solver.wording import counted
from ..tracking import accepted
from ..tracking.findings import Finding, findings, remarks
from ..tracking.history import commits_after, history
from ..tracking.verdicts import all_changes, unbuilt
from .output import one_line, print_table

SHOWN_SERIES = 8  # of a finding, on the terminal
# Of the findings that are no regression, so many are printed, and so many go into the Markdown.
# GitHub's summary takes 1 MiB.
SHOWN_OF_THE_PAST = 10
WRITTEN_OF_THE_PAST = 20
HOW_TO_ACCEPT = f'To accept what stands, add this to "{accepted.KEY}" in asv.conf.json:'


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
    changes = all_changes(table)
    if arguments.since:
        later = commits_after(arguments.since, arguments.results, table)
        changes = changes[changes["end"].isin(later)]

    regressions = changes[changes["status"] == "regression"]
    standing = list(findings(regressions, table))
    entries = accepted.entries(regressions.sort_values("row"))
    past = changes[changes["status"] != "regression"]
    past = past.sort_values("row", ascending=False, kind="stable")
    others = list(islice(findings(past, table), WRITTEN_OF_THE_PAST))

    notes += remarks(table)
    if len(past):
        kinds = [f"{count} {status}" for status, count in past["status"].value_counts().items()]
        notes.append(f"Other changes of a series, newest shown first: {', '.join(kinds)}.")
    if unseen and standing:
        notes.append(f"There may be more: {unseen}.")
    cannot_tell = bool(unseen) and not standing
    summary = _summary(standing, table, arguments.since)

    if arguments.markdown:
        headline = f"Cannot tell: {unseen}." if cannot_tell else summary
        paragraphs = _markdown(headline, standing, notes, entries, others)
        atomic.write_text(arguments.markdown, "\n\n".join(paragraphs) + "\n")
    for finding in standing + others[:SHOWN_OF_THE_PAST]:
        _print(finding)
    for note in notes:
        print(one_line(note))
    if entries:
        print(HOW_TO_ACCEPT, *entries, sep="\n  ")
    if cannot_tell:
        raise ValueError(f"cannot tell: {unseen}")
    print(one_line(summary))
    return int(bool(standing))


def _summary(standing: list[Finding], table: pd.DataFrame, since: str | None) -> str:
    verdict = counted(len(standing), "regression") if standing else "No regression"
    if since:
        verdict += f" since {since}"
    commits = table.loc[~unbuilt(table), "commit"].nunique()
    return f"{verdict}, in the results of {counted(commits, 'commit')}."


def _print(finding: Finding) -> None:
    print(one_line(finding.headline))
    rows = [list(finding.rows), *finding.rows.to_numpy()[:SHOWN_SERIES]]
    print_table([["", *row] for row in rows])
    more = len(finding.rows) - SHOWN_SERIES
    if more > 0:
        print(f"  and {more} more")
    if finding.status == "regression":
        print(f"  To explain it: {one_line(finding.command)}")
    print()


def _markdown(
    headline: str,
    standing: list[Finding],
    notes: list[str],
    entries: list[str],
    others: list[Finding],
) -> Iterator[str]:
    """The paragraphs: what stands and how to explain it, how to accept it, and then the past."""
    yield f"**{markdown.escape(headline)}**"
    for finding in standing:
        yield markdown.escape(finding.headline)
        yield markdown.table(finding.rows)
        yield "To explain it:"
        yield f"    {one_line(finding.command)}"
    yield from map(markdown.escape, notes)
    if entries:
        yield markdown.escape(HOW_TO_ACCEPT)
        yield "\n".join(f"    {entry}" for entry in entries)
    for finding in others:
        yield markdown.escape(finding.headline)
        yield markdown.table(finding.rows)
