"""Run a saved report or sweep again, and exit 1 if anything that is not timed differs."""

import argparse
from pathlib import Path

from ..harness import verify
from ..paper.recheck import Verdict, recheck
from ..rates import LARGEST_SHIFT
from ..solver.wording import counted
from . import options
from .output import one_line, print_table

MOST_DIFFERENCES_SHOWN = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a report or a sweep")
    options.add_methods(parser, "the folder's own methods, whose code is never imported otherwise")


def run(arguments: argparse.Namespace) -> int:
    verdict = recheck(arguments.folder, arguments.methods, arguments.timeout)
    if verdict.changed:
        print_table([["environment", "stored", "now"], *verdict.changed])
    else:
        print("The environment is the same.")
    for reason, skipped in verdict.unchecked.items():
        if skipped:
            print(one_line(f"Not checked, as {reason}: {', '.join(skipped)}"))
    if verdict.findings.corrected:
        print(
            f"Not checked: {counted(verdict.findings.corrected, 'row')} in which an earlier "
            "release stopped a run too soon, or ignored a method's own ω or rate."
        )
    _print_comparison(verdict.findings)
    if verdict.not_run:
        cases = counted(verdict.not_run, "case")
        print(f"Not run: {cases} of the plan. The same sweep resumes it.")
    print(_conclusion(verdict))
    return int(bool(verdict.findings.differences or verdict.not_run))


def _print_comparison(findings: verify.Findings) -> None:
    print(
        f"Compared {findings.rows} rows to a relative {verify.RELATIVE:g} or an absolute "
        f"{verify.ABSOLUTE:g}; {findings.at_noise} agree only to within {verify.SPREAD} times "
        "the spread that rounding causes."
    )
    if findings.at_threshold:
        print(
            f"In {counted(findings.at_threshold, 'row')}, an index, a count or a status lies at a "
            f"threshold, and agrees once that moves by up to {LARGEST_SHIFT:.0%}."
        )
    if not findings.differences:
        return
    if findings.unsettled:
        print(f"The time for testing rounding ran out with {findings.unsettled} studies in doubt.")
    header = ["table", "row", "column", "stored", "now"]
    print_table([header, *findings.differences[:MOST_DIFFERENCES_SHOWN]])


def _conclusion(verdict: Verdict) -> str:
    findings = verdict.findings
    others = findings.skipped + findings.outdated + findings.corrected + verdict.not_run
    share = f"{findings.rows} of {findings.rows + others} rows"
    if findings.differences:
        return f"Differences: {len(findings.differences)}. {share} were compared."
    if others:
        rest = "not run" if verdict.not_run else "not checked"
        return f"Only {share} were compared, and those agree. Others were {rest}."
    return f"It reproduces. All {findings.rows} rows that are not timings were compared."
