"""How a method is written: a name, file.py:Class or module:Class, with parameters in brackets."""

import ast
import itertools
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from .identity import Identity, split_outside_brackets
from .parameters import identify

# A grid with more points is taken for a slip, and is refused before it is built.
LARGEST_GRID = 10_000
# An error message quotes at most this many characters of what was written.
LONGEST_QUOTE = 200

_METHOD = re.compile(
    r"""
    (?: (?P<origin> [^=]*? | .*?\.py ) : )?  # only the path of a file may hold "="
    (?P<name> [\w-]+ ) \s*
    (?: \( (?P<parameters> .* ) \) )?
    """,
    re.S | re.X,
)
# A quoted string where a value may begin, or else one character. A path may hold a lone quote.
_TOKEN = re.compile(r"""(?<=[=\[(,\s])(?:'[^']*'|"[^"]*")|.""", re.S)


class Written(NamedTuple):
    """A method as the user wrote it.

    `origin` is empty for one of ours. `grid` has the parameters of each method.
    """

    origin: str
    name: str
    grid: list[dict[str, Any]]

    @property
    def identities(self) -> list[Identity]:
        return [identify(self.name, parameters) for parameters in self.grid]


def parse(text: str) -> Written:
    """Read `mine.py:Anderson(memory=[2, 5])`. Values are literals, and are never run."""
    quoted = repr(text[:LONGEST_QUOTE])
    found = _METHOD.fullmatch(text.strip())
    if not found:
        raise ValueError(f"{quoted} is not of the form name or file.py:Class(key=value)")
    try:
        given = _keywords(found["parameters"] or "")
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise ValueError(
            f"{quoted}: parameters must be key=value, each key once, with literal values "
            "such as 5, 0.1, True or 'text'"
        ) from None

    axes = [value if isinstance(value, list) else [value] for value in given.values()]
    size = math.prod(map(len, axes))
    if not 0 < size <= LARGEST_GRID:
        name = found["name"]
        raise ValueError(f"{name}: a grid must have 1 to {LARGEST_GRID:,} points, not {size:,}")
    grid = [dict(zip(given, values, strict=True)) for values in itertools.product(*axes)]
    return Written(found["origin"] or "", found["name"], grid)


def _keywords(text: str) -> dict[str, Any]:
    """Read `key=literal, …` as Python would in a call."""
    call = ast.parse(f"f({text})", mode="eval").body
    if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
        raise ValueError("it is not one call with keywords")
    given = {item.arg: ast.literal_eval(item.value) for item in call.keywords if item.arg}
    if len(given) < len(call.keywords):
        raise ValueError("a key is repeated, or unpacked")
    return given


def split(text: str) -> list[str]:
    """Cut a list of methods at its commas, but not in brackets or in an existing file's path."""
    pieces = split_outside_brackets(_TOKEN.findall(text), ",")
    methods = []
    while pieces:
        count = _pieces_in_first_method(pieces)
        methods.append(",".join(pieces[:count]).strip())
        pieces = pieces[count:]
    return methods


def _pieces_in_first_method(pieces: list[str]) -> int:
    """Count the pieces that together start with the path of an existing file; or else give 1."""
    for count in range(1, len(pieces) + 1):
        stem, has_file, _ = ",".join(pieces[:count]).strip().partition(".py:")
        if has_file and _is_file(f"{stem}.py"):
            return count
    return 1


def _is_file(path: str) -> bool:
    try:
        return Path(path).is_file()
    except OSError:  # such as a name that is too long
        return False
