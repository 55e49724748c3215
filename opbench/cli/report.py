"""Reproduce the paper's figures and check its claims; or draw a saved report or sweep."""

from __future__ import annotations

import argparse
from pathlib import Path

from . import options

DEFAULT_OUT = Path("reports/latest")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help=f"default: {DEFAULT_OUT}, or the folder of --from")
    add("--seed", type=options.at_least(0), metavar="S", help="of the instances (default: 0)")
    add("--runs", type=options.at_least(1), metavar="N", help="timed runs (default: 10; quick: 3)")
    add("--quick", action="store_true", help="fewer seeds, sizes, runs and values of omega")
    add("--check", action="store_true", help="exit 1 if a claim that is not about time fails")
    add("--from", dest="source", type=Path, metavar="DIR", help="draw saved data, without solving")
    add("--instance", type=Path, metavar="FILE", help="study your own stack or frame")
    add("--peers", action="store_true", help="add the comparison with other Tyler estimators")
    add("--asv-results", type=Path, metavar="DIR", help="default: .asv/results, if it exists")
    options.add_methods(parser, "the methods to study")
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> int:
    solving = ["seed", "runs", "quick", "instance", "peers", "methods"]
    given = [
        name for name in solving if (v := getattr(arguments, name)) is not None and v is not False
    ]
    if arguments.source and given:
        raise ValueError(f"--from draws saved data, so --{given[0]} has no effect: leave it out")
    if arguments.instance and arguments.check:
        raise ValueError("--check judges the paper's claims, which --instance does not study")
    if not arguments.instance and options.reading(arguments) != options.ReadOptions():
        raise ValueError("the options for reading a file need --instance")

    from . import reporting  # pandas and matplotlib take a second to import

    return reporting.run(arguments, arguments.out or arguments.source or DEFAULT_OUT)
