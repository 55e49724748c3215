"""Run the cases of a spec that DIR/results.csv does not have yet."""

import argparse
from pathlib import Path

from ..harness import sweep
from ..harness.spec.loading import load_spec
from ..solver.wording import counted
from . import options
from .output import one_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", help="a TOML file, or an installed set such as standard")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=options.at_least(1), default=1, metavar="N", help="local processes"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    parser.add_argument(
        "--retry", action="store_true", help="run failed, crashed and timed-out cases again"
    )
    parser.add_argument(
        "--rerun",
        type=options.method_list,
        action="extend",
        default=[],
        metavar="METHOD",
        help="run all cases of this method again, as after rebuilding a library that it calls",
    )
    options.add_methods(parser, "in place of the spec's methods")


def run(arguments: argparse.Namespace) -> int:
    spec = load_spec(arguments.spec, arguments.methods, arguments.timeout)
    rows = sweep(
        spec,
        arguments.out,
        jobs=arguments.jobs,
        scheduler=arguments.scheduler,
        retry=arguments.retry,
        rerun=arguments.rerun,
    )
    by_status = rows["status"].value_counts()
    counts = ", ".join(f"{count} {status}" for status, count in by_status.items())
    print(f"{counted(len(rows), 'case')}, {rows.attrs['ran']} of them run now: {counts}")
    if rows.attrs["superseded"]:
        print(f"moved {counted(rows.attrs['superseded'], 'outdated row')} to superseded.csv")
    print(one_line(f"wrote {arguments.out / 'results.csv'}; draw it with opbench report --from"))
    return 0
