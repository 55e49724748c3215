"""How a method is written: a name, file.py:Class or module:Class, with parameters in brackets."""

import ast
import itertools
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from .identity import Identity
from .parameters import identify

LARGEST_GRID = 10_000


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
    found = re.fullmatch(r"(?:([^=]*?|.*?\.py):)?([\w-]+)\s*(?:\((.*)\))?", text.strip(), re.S)
    if not found:
        raise ValueError(f"{text[:200]!r} is not of the form name or file.py:Class(key=value)")
    try:
        call = ast.parse(f"f({found[3] or ''})", mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)) or call.args:
            raise ValueError
        given = {item.arg: ast.literal_eval(item.value) for item in call.keywords if item.arg}
        if len(given) < len(call.keywords):
            raise ValueError
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        raise ValueError(
            f"{text[:200]!r}: parameters must be key=value, each key once, with literal values "
            "such as 5, 0.1, True or 'text'"
        ) from None
    axes = [value if isinstance(value, list) else [value] for value in given.values()]
    if not 0 < (size := math.prod(map(len, axes))) <= LARGEST_GRID:
        raise ValueError(f"{found[2]}: a grid must have 1 to {LARGEST_GRID:,} points, not {size:,}")
    grid = [dict(zip(given, values, strict=True)) for values in itertools.product(*axes)]
    return Written(found[1] or "", found[2], grid)


def split(text: str) -> list[str]:
    """A list of methods, cut at the commas that are outside brackets, their quotes, and the path of
    a file that exists."""
    items, depth = [""], 0
    for token in re.findall(r"""(?<=[=\[(,\s])(?:'[^']*'|"[^"]*")|.""", text, re.S):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    methods = []
    while items:
        paths = (
            ",".join(items[:end]).strip().partition(".py:") for end in range(1, len(items) + 1)
        )
        found = (
            end for end, (path, cut, _) in enumerate(paths, 1) if cut and _is_file(f"{path}.py")
        )
        end = next(found, 1)
        methods.append(",".join(items[:end]).strip())
        del items[:end]
    return methods


def _is_file(path: str) -> bool:
    try:
        return Path(path).is_file()
    except OSError:  # such as a name that is too long
        return False
