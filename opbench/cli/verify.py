"""Run a saved report or sweep again, and exit 1 if anything that is not timed differs."""

import argparse
from pathlib import Path

from ..harness import verify
from ..paper.recheck import recheck
from ..solver.wording import counted
from . import options
from .output import one_line, print_table

SHOWN = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a report or a sweep")
    options.add_methods(parser, "the folder's own methods, whose code is never imported otherwise")


def run(arguments: argparse.Namespace) -> int:
    verdict = recheck(arguments.folder, arguments.methods, arguments.timeout)
    findings = verdict.findings
    if verdict.changed:
        print_table([["environment", "stored", "now"], *verdict.changed])
    else:
        print("The environment is the same.")
    for reason, skipped in verdict.unchecked.items():
        if skipped:
            print(one_line(f"Not checked, as {reason}: {', '.join(skipped)}"))
    print(
        f"Compared {findings.rows} rows to a relative {verify.RELATIVE:g} or an absolute "
        f"{verify.ABSOLUTE:g}; {findings.at_noise} agree only to within {verify.SPREAD} times "
        "the spread that rounding causes."
    )
    if findings.unsettled and findings.differences:
        print(f"The time for testing rounding ran out with {findings.unsettled} studies in doubt.")
    if findings.differences:
        print_table([["table", "row", "column", "stored", "now"], *findings.differences[:SHOWN]])
    if verdict.not_run:
        print(
            f"Not run: {counted(verdict.not_run, 'case')} of the plan. The same sweep resumes it."
        )
    others = findings.skipped + findings.outdated + verdict.not_run
    share = f"{findings.rows} of {findings.rows + others} rows"
    if findings.differences:
        print(f"Differences: {len(findings.differences)}. {share} were compared.")
    elif others:
        rest = "not run" if verdict.not_run else "not checked"
        print(f"Only {share} were compared, and those agree. Others were {rest}.")
    else:
        print(f"It reproduces. All {findings.rows} rows that are not timings were compared.")
    return int(bool(findings.differences or verdict.not_run))
