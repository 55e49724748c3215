"""Arguments that several commands share."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import fields

from ..io.dataset import ReadOptions


def at_least(minimum: int) -> Callable[[str], int]:
    """An argument type for whole numbers."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number of at least {minimum}"
            )
        return int(text)

    return parse


def add_methods(parser: argparse.ArgumentParser, purpose: str) -> None:
    """--methods, as a list."""
    parser.add_argument(
        "--methods", type=lambda text: [item.strip() for item in text.split(",")], metavar="LIST",
        help=f"{purpose}: names, path/to/file.py:Class or module:Class, separated by commas",
    )  # fmt: skip


def add_reading(parser: argparse.ArgumentParser) -> None:
    """The options of the file reader."""
    add = parser.add_argument_group("reading the file").add_argument
    add("--variable", metavar="NAME", help="the array or sheet, if there are several")
    add("--columns", metavar="LIST", help="names, numbers from 1 and ranges, such as a,b or 2-5")
    add("--drop-missing", action="store_true", help="drop rows with a missing or unreadable cell")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row is names")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251; it matters for names only")


def reading(arguments: argparse.Namespace) -> ReadOptions:
    """What `add_reading` parsed."""
    return ReadOptions(
        **{field.name: getattr(arguments, field.name) for field in fields(ReadOptions)}
    )
