"""Measure two commits, or one and the working tree, and exit 1 if the second has a regression."""

import argparse
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from ..io import atomic, markdown
from ..solver.wording import counted
from ..tracking import explain, gate, patterns, summary
from ..tracking.explain import Explanation
from ..tracking.gate import Case
from ..tracking.git import git
from ..tracking.project import Project, Side, changed_libraries
from ..tracking.runner import Bench, can_count
from ..tracking.selection import default_selection
from .output import one_line, print_table

SHOWN = 15  # rows of each verdict on the terminal; the Markdown has them all
PROFILES = "profiles"  # the folder of the workspace in which they are kept


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "base",
        nargs="?",
        default="HEAD",
        help="to compare with (default: HEAD); main...HEAD takes the merge base of the two, and "
        "main... compares that with the working tree",
    )
    parser.add_argument("head", nargs="?", help="to judge (default: the working tree)")
    for side in "base", "head":
        parser.add_argument(
            f"--{side}-with",
            nargs="+",
            action="extend",
            default=[],
            metavar="NAME==VERSION",
            help=f"other libraries for the {side}; the sides are then compared by wall time",
        )
    parser.add_argument(
        "--bench",
        action="append",
        default=[],
        metavar="REGEX",
        help="benchmarks to run: a pattern, as for asv, or a name as it is printed; repeatable",
    )
    parser.add_argument(
        "--markdown",
        type=Path,
        metavar="FILE",
        help="where to write the full table (default: .asv/compare/comparison.md)",
    )


def run(arguments: argparse.Namespace) -> int:
    selected = _regexes(arguments.bench)
    project = Project(Path.cwd())
    base, head = _sides(project, arguments)
    libraries = changed_libraries(base, head)
    thresholds = patterns.RelativeThresholds(project.config)
    trailers = patterns.trailers(f"{base.commit}..{head.commit or 'HEAD'}", project.root)
    accepted = [pattern for own in trailers.values() for pattern in own]
    project.prepare()
    target = arguments.markdown or project.workspace / "comparison.md"
    atomic.require_writable(target)

    with _benches(project, base, head) as benches:
        cases = gate.compare(
            lambda side, regexes: benches[side].measure(regexes),
            selected or default_selection(not libraries, can_count()),
            _say,
            same_libraries=not libraries,
            accepted=accepted,
            thresholds=thresholds,
        )
        regressions = summary.having("regression", cases)
        gaps = summary.gaps(cases, arguments.bench)
        headline = summary.headline(cases, base, head, is_whole=not gaps)
        # The verdict is safe on disk before anything is explained.
        atomic.write_text(target, _markdown(headline, cases, [], []))
        _print_cases(cases)
        explanations, notes = _explained(regressions, benches, project.workspace / PROFILES)

    if regressions and not libraries:
        notes.append("No library changed.")
    notes += _on_the_measures(cases, libraries)
    if (project.workspace / PROFILES).exists():
        notes.append(f"The profiles are in {project.workspace / PROFILES}.")
    notes += [f"Not compared: {gap}." for gap in gaps]
    if any(case.failed for case in cases):
        notes.append(f"The errors are in base.log and head.log, in {project.workspace}.")
    if regressions:
        notes += _advice(project, base, head, regressions)

    atomic.write_text(target, _markdown(headline, cases, explanations, notes))
    for note in notes:
        print(one_line(note))
    print(f"{headline} The full table is in {target}")
    if regressions:
        return 1
    if gaps:
        raise ValueError("; ".join(gaps))
    return 0


def _say(text: str) -> None:
    sys.stdout.write(f"{text}\n")  # in one piece, as each side has a thread
    sys.stdout.flush()


def _regexes(texts: Sequence[str]) -> list[str]:
    for text in texts:
        try:
            re.compile(text)
        except re.error as error:
            raise ValueError(f"--bench {text!r} is not a regular expression: {error}") from None
    return [regex for text in texts for regex in patterns.as_regexes(text)]


def _sides(project: Project, arguments: argparse.Namespace) -> tuple[Side, Side]:
    base, head = arguments.base, arguments.head
    if "..." in base:
        if head is not None:
            raise ValueError(f"{base!r} names both sides, so leave out {head!r}")
        upstream, _, branch = base.partition("...")
        base = project.merge_base(upstream or "HEAD", branch or "HEAD")
        head = branch or None
    return (
        project.side("base", base, arguments.base_with),
        project.side("head", head, arguments.head_with),
    )


@contextmanager
def _benches(project: Project, base: Side, head: Side) -> Iterator[dict[str, Bench]]:
    """Hold the workspace, and give each side's bench by its name."""
    try:
        lock = FileLock(project.workspace / "lock").acquire(timeout=0)
    except Timeout:
        raise ValueError("another comparison is running in this checkout") from None
    with lock:
        shutil.rmtree(project.workspace / PROFILES, ignore_errors=True)
        benches = {side.name: Bench(project, side, _say) for side in (base, head)}
        try:
            yield benches
        finally:
            for bench in benches.values():
                shutil.rmtree(bench.counts, ignore_errors=True)


def _explained(
    regressions: list[Case], benches: dict[str, Bench], folder: Path
) -> tuple[list[Explanation], list[str]]:
    """Print each explanation as it is found. Return them, and notes on the kernel."""
    base, head = benches["base"], benches["head"]
    found = []
    notes = []
    try:
        notes += explain.on_the_kernel(base, head, bool(regressions))
        for explanation in explain.explanations(regressions, base, head, folder):
            _print_explanation(explanation)
            found.append(explanation)
    except Exception as error:  # whatever goes wrong here, the verdict stands
        notes.append(f"The cause could not be found: {type(error).__name__}: {error}")
    if found:
        print()
    return found, notes


def _on_the_measures(cases: Sequence[Case], libraries: list[str]) -> list[str]:
    """A sentence if the comparison is coarser than it can be."""
    if libraries:
        return [
            f"The libraries changed: {', '.join(libraries)}. Instructions and work move with them, "
            "so speed is compared by wall time only."
        ]
    if not can_count():
        return ["No instructions were counted: that needs valgrind, on Linux."]
    reason = gate.why_no_counts(cases)
    return [reason] if reason else []


def _advice(project: Project, base: Side, head: Side, regressions: list[Case]) -> Iterator[str]:
    """What to do if the regressions are not the head's fault, or are meant."""
    only_in_base = f"{head.commit or 'HEAD'}..{base.commit}"
    behind = int(git("rev-list", "--count", only_in_base, cwd=project.root) or 0)
    if behind:
        yield (
            f"The head lacks {counted(behind, 'commit')} of the base, whose gains count against "
            "it. To compare with their merge base, write BASE...HEAD."
        )
    if any(case.is_finite for case in regressions):
        yield (
            f'If a cost is meant, end a commit\'s message with "{patterns.TRAILER}: PATTERN", '
            "where PATTERN is as for --bench."
        )


def _print_cases(cases: Sequence[Case]) -> None:
    groups = {verdict: summary.having(verdict, cases) for verdict in summary.NOTABLE}
    rows = [summary.row(case) for group in groups.values() for case in group[:SHOWN]]
    if rows:
        print_table([summary.HEADER, *rows])
    for verdict, group in groups.items():
        if len(group) > SHOWN:
            print(f"and {len(group) - SHOWN} more: {verdict}")


def _print_explanation(explanation: Explanation) -> None:
    print(f"\nWhy {one_line(explanation.name)} is worse:")
    for sentence in explanation.sentences:
        print(f"  {one_line(sentence)}")
    if explanation.table:
        print_table([["", *row] for row in explanation.table])
    sys.stdout.flush()


def _markdown(
    headline: str, cases: Sequence[Case], explanations: list[Explanation], notes: list[str]
) -> str:
    """The summary: the verdict, its causes, what changed, and then the rest, folded away."""
    paragraphs = [f"**{markdown.escape(headline)}**"]
    for explanation in explanations:
        paragraphs.append(f"**Why {markdown.escape(explanation.name)} is worse**")
        paragraphs.append(markdown.escape(" ".join(explanation.sentences)))
        if explanation.table:
            header, *rows = explanation.table
            paragraphs.append(markdown.table(pd.DataFrame(rows, columns=header)))
    paragraphs += map(markdown.escape, notes)

    notable = [case for verdict in summary.NOTABLE for case in summary.having(verdict, cases)]
    if notable:
        paragraphs.append(_table(notable))
    same = [case for case in cases if case.verdict == "same"]
    if same:
        title = f"{counted(len(same), 'benchmark')} with no change"
        paragraphs += [f"<details><summary>{title}</summary>", _table(same), "</details>"]
    return "\n\n".join(paragraphs) + "\n"


def _table(cases: Sequence[Case]) -> str:
    return markdown.table(pd.DataFrame(map(summary.row, cases), columns=summary.HEADER))
