"""Measure two commits, or one and the working tree, and exit 1 if the second has a regression."""

import argparse
import math
import re
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from ..io import atomic, markdown
from ..solver.wording import counted
from ..tracking import gate
from ..tracking.runner import Bench, Project
from ..tracking.thresholds import shown
from .output import print_table

HEADER = ["verdict", "by", "benchmark", "base", "head", "ratio"]
ORDER = ["regression", "suspect", "improvement", "faster, unconfirmed", "new", "same"]
SHOWN = 15  # rows of each verdict on the terminal; the Markdown has them all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("base", nargs="?", default="HEAD", help="to compare with (default: HEAD)")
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
    for pattern in arguments.bench or []:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"--bench {pattern!r} is not a regular expression: {error}") from None
    patterns = [form for text in arguments.bench or [] for form in {text, re.escape(text)}]
    project = Project(Path.cwd())
    base = project.side("base", arguments.base, arguments.base_with)
    head = project.side("head", arguments.head, arguments.head_with)
    same_libraries = base.libraries == head.libraries
    project.prepare()
    target = arguments.markdown or project.workspace / "comparison.md"
    atomic.require_writable(target)
    try:
        with FileLock(project.workspace / "lock", timeout=0):
            benches = {side.name: Bench(project, side) for side in (base, head)}
            cases = gate.compare(
                lambda side, patterns: benches[side].measure(patterns),
                patterns or gate.default_selection(same_libraries),
                lambda text: print(text, flush=True),
                same_libraries,
            )
    except Timeout:
        raise ValueError("another comparison is running in this checkout") from None

    rows = {verdict: [_row(c) for c in cases if c.verdict == verdict] for verdict in ORDER}
    losses, gains = len(rows["regression"]), len(rows["improvement"])
    found = counted(losses, "regression") if losses else "No regression"
    found += f" and {counted(gains, 'improvement')}" if gains else ""
    summary = f"{found} in {len(cases)} benchmarks, from {base} to {head}."
    summary = f"{summary} {gate.why_no_counts(cases)}".strip()
    table = pd.DataFrame([row for verdict in ORDER for row in rows[verdict]], columns=HEADER)
    atomic.write_text(target, f"**{summary}**\n\n{markdown.table(table)}\n")
    del rows["same"]
    if any(rows.values()):
        print_table([HEADER, *(row for alike in rows.values() for row in alike[:SHOWN])])
    for verdict, alike in rows.items():
        if len(alike) > SHOWN:
            print(f"and {len(alike) - SHOWN} more: {verdict}")
    print(f"{summary} The full table is in {target}")
    return int(losses > 0)


def _row(case: gate.Case) -> list[str]:
    base, head = case.value("base"), case.value("head")
    ratio = f"{head / base:.3f}" if 0 < base < math.inf and math.isfinite(head) else ""
    measure = case.unit if case.least_factor == 1 else f"{case.unit}, coarse"
    return [case.verdict, measure, case.name, shown(base, case.unit), shown(head, case.unit), ratio]
