"""Measure two commits with asv, and exit 1 if the second has a regression."""

from __future__ import annotations

import argparse
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

from .output import print_table

if TYPE_CHECKING:
    from ..tracking.gate import Case

HEADER = ["verdict", "benchmark", "base", "head", "ratio"]
ORDER = ["regression", "suspect", "improvement", "new", "faster, unconfirmed", "same"]
SHOWN = 25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("base", help="the commit to compare with")
    parser.add_argument("head", help="the commit to judge")
    parser.add_argument(
        "--bench", action="append", metavar="REGEX",
        help="benchmarks to run, matched as asv does; may be repeated",
    )  # fmt: skip
    parser.add_argument(
        "--markdown", type=Path, metavar="FILE",
        help="where to write the full table (default: .asv/compare/comparison.md)",
    )  # fmt: skip


def run(arguments: argparse.Namespace) -> int:
    import pandas as pd
    from filelock import FileLock, Timeout

    from ..io import atomic, markdown
    from ..tracking import gate
    from ..tracking.runner import Project

    for pattern in arguments.bench or []:
        try:
            re.compile(pattern)
        except re.error as error:
            raise ValueError(f"--bench {pattern!r} is not a regular expression: {error}") from None
    project = Project(Path.cwd())
    commits = {side: project.commit(getattr(arguments, side)) for side in ("base", "head")}
    project.workspace.mkdir(parents=True, exist_ok=True)
    target = arguments.markdown or project.workspace / "comparison.md"
    atomic.require_writable(target)
    try:
        with FileLock(project.workspace / "lock", timeout=0):
            cases = gate.compare(
                lambda side, patterns: project.measure(side, commits[side], patterns),
                arguments.bench or gate.DEFAULT_SELECTION,
                say=lambda text: print(text, flush=True),
            )
    except Timeout:
        raise ValueError("another comparison is running in this checkout") from None

    cases.sort(key=lambda case: ORDER.index(case.verdict))
    count = sum(case.verdict == "regression" for case in cases)
    summary = (
        f"{count or 'No'} regression{'s' * (count > 1)} in {len(cases)} benchmarks, "
        f"from {commits['base'][:8]} to {commits['head'][:8]}."
    )
    table = markdown.table(pd.DataFrame(map(_row, cases), columns=HEADER))
    atomic.write_text(target, f"**{summary}**\n\n{table}\n")
    if changed := [_row(case) for case in cases if case.verdict in ORDER[:4]]:
        print_table([HEADER, *changed[:SHOWN]])
        if len(changed) > SHOWN:
            print(f"and {len(changed) - SHOWN} more")
    print(f"{summary} The full table is in {target}")
    return int(count > 0)


def _row(case: Case) -> list[str]:
    base, head = case.best("base"), case.best("head")
    ratio = f"{head / base:.2f}" if 0 < base < math.inf and math.isfinite(head) else ""
    return [case.verdict, case.name, _value(base, case.unit), _value(head, case.unit), ratio]


def _value(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "no result" if math.isnan(value) else "no convergence"
    scale, name = {"seconds": (1e3, "ms"), "bytes": (1e-6, "MB")}.get(unit, (1, unit))
    return f"{value * scale:.4g} {name}"
