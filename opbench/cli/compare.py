"""Measure two commits, or one and the working tree, and exit 1 if the second has a regression."""

from __future__ import annotations

import argparse
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from ..solver.wording import counted
from .output import print_table

if TYPE_CHECKING:
    from ..tracking.gate import Case

HEADER = ["verdict", "benchmark", "base", "head", "ratio"]
ORDER = ["regression", "suspect", "improvement", "new", "faster, unconfirmed", "same"]
SHOWN = 25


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
        help="benchmarks to run, matched as asv does; may be repeated",
    )
    parser.add_argument(
        "--markdown",
        type=Path,
        metavar="FILE",
        help="where to write the full table (default: .asv/compare/comparison.md)",
    )


def run(arguments: argparse.Namespace) -> int:
    import pandas as pd
    from filelock import FileLock, Timeout

    from ..io import atomic, markdown
    from ..tracking import gate
    from ..tracking.runner import Bench, Project

    for pattern in arguments.bench or []:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"--bench {pattern!r} is not a regular expression: {error}") from None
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
                arguments.bench or gate.default_selection(same_libraries),
                lambda text: print(text, flush=True),
                same_libraries,
            )
    except Timeout:
        raise ValueError("another comparison is running in this checkout") from None

    cases.sort(key=lambda case: ORDER.index(case.verdict))
    count = sum(case.verdict == "regression" for case in cases)
    found = counted(count, "regression") if count else "No regression"
    summary = f"{found} in {len(cases)} benchmarks, from {base} to {head}."
    table = markdown.table(pd.DataFrame(map(_row, cases), columns=HEADER))
    atomic.write_text(target, f"**{summary}**\n\n{table}\n")
    if changed := [_row(case) for case in cases if case.verdict in ORDER[:4]]:
        print_table([HEADER, *changed[:SHOWN]])
        if len(changed) > SHOWN:
            print(f"and {len(changed) - SHOWN} more")
    print(f"{summary} The full table is in {target}")
    return int(count > 0)


def _row(case: Case) -> list[str]:
    from ..tracking.thresholds import shown  # its package loads pandas

    base, head = case.value("base"), case.value("head")
    ratio = f"{head / base:.2f}" if 0 < base < math.inf and math.isfinite(head) else ""
    return [case.verdict, case.name, shown(base, case.unit), shown(head, case.unit), ratio]
