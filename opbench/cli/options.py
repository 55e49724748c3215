"""Arguments that several commands share."""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace

from ..io.dataset import USER_OPTIONS, ReadOptions


def at_least(minimum: int) -> Callable[[str], int]:
    """An argument type for whole numbers."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number of at least {minimum}"
            )
        return int(text)

    return parse


def seconds(text: str) -> float:
    """An argument type for a positive time."""
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number of seconds")
    return float(text)


def method_list(text: str) -> list[str]:
    """An argument type for methods that are separated by commas."""
    from ..harness.methods.notation import split  # the harness is slow to import

    return split(text)


def add_methods(parser: argparse.ArgumentParser, purpose: str) -> None:
    """Add --methods, as a list, and the --timeout that they run under."""
    parser.add_argument(
        "--methods",
        type=method_list,
        action="extend",
        default=[],
        metavar="LIST",
        help=f"{purpose}: names, file.py:Class(key=value) or module:Class, separated by commas",
    )
    parser.add_argument(
        "--timeout", type=seconds, metavar="SECONDS", help="for one run of a method (default: 300)"
    )


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the options of the file reader."""
    add = parser.add_argument_group("reading the file").add_argument
    add("--variable", metavar="NAME", help="the array or sheet, if there are several")
    add("--columns", metavar="LIST", help="names, numbers from 1 and ranges, such as a,b or 2-5")
    add("--skip-columns", metavar="LIST", help="columns to leave out, written as for --columns")
    add("--skip-rows", metavar="LIST", help="line numbers and ranges to leave out, such as 2,31-33")
    add(
        "--delimiter", metavar="MARK", help="between the cells of a text: a character, tab or space"
    )
    add("--drop-missing", action="store_true", help="drop rows with a missing or unreadable cell")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="VALUE",
        help="marks a missing value, as in --missing=-999; may be repeated",
    )
    add(
        "--all-rows",
        action="store_true",
        help="keep rows that look like metadata, summaries or parts of a wrapped row",
    )
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251; it matters for names only")


def reading(arguments: argparse.Namespace) -> ReadOptions:
    """What `add_reading` parsed."""
    given = {name: getattr(arguments, name) for name in USER_OPTIONS}
    return replace(ReadOptions(**given), missing=tuple(arguments.missing))
