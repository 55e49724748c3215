"""Run the cases of a TOML spec into DIR/results.csv. Run it again to resume."""

from __future__ import annotations

import argparse
from collections import Counter
from pathlib import Path

from . import options
from .output import one_line, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", type=Path, help="a TOML file")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=options.at_least(1), default=1, metavar="N", help="local processes"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    options.add_methods(parser, "in place of the spec's methods")


def run(arguments: argparse.Namespace) -> int:
    from ..harness import cases as sweep
    from ..harness import folders
    from ..harness.ledger import Ledger
    from ..harness.spec import load_spec
    from ..harness.workers import open_executor

    spec = load_spec(arguments.spec, arguments.methods)
    with folders.writing(arguments.out), Ledger(arguments.out, spec) as ledger:
        todo, total = ledger.todo(), len(ledger.cases)
        if todo:
            with (
                open_executor(arguments.jobs, arguments.scheduler) as (executor, in_flight),
                progress(total, " cases", initial=total - len(todo)) as bar,
            ):
                for row in sweep.run_cases(todo, spec.problems, executor, in_flight):
                    ledger.add(row)
                    bar.update()
    counts = Counter(row["status"] for row in ledger.rows.values()).most_common()
    print(
        f"{total} cases, {len(todo)} of them run now: "
        + ", ".join(f"{n} {status}" for status, n in counts)
    )
    print(one_line(f"wrote {arguments.out / 'results.csv'}; draw it with opbench report --from"))
    return 0
