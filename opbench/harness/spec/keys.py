"""The keys of a spec: read from TOML or taken from a dict, and checked."""

import difflib
import os
import reprlib
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...io.dataset import USER_OPTIONS
from ...solver.methods import METHODS, MethodLike
from ..workers.pool import TIMEOUT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

VERSION = 1
SETS = Path(__file__).parent / "sets"
MOST_CASES, DEEPEST, LARGEST_FILE = 1_000_000, 16, 2**24
LOOKS, MARKERS = ("color", "marker"), "os^v<>DdpPXhH8*x+1234"


@dataclass(frozen=True)
class Shared:
    """The keys that stand at the top of a spec or in one problem, with their defaults."""

    methods: Sequence[MethodLike] = tuple(METHODS)
    omega: Sequence[float | str] = ("adaptive",)
    seeds: Sequence[int] = (0,)
    tol: float = 1e-10
    max_iter: int = 1000
    warmup: int | list[int] = 10
    repeats: int = 7
    timeout: float = TIMEOUT

    def overruled_by(self, table: Mapping[str, Any]) -> "Shared":
        return replace(self, **{key: table[key] for key in SHARED if key in table})


Entry = Mapping[str, Any]  # a [[problems]] table, whose keys `_RULES` describes
SHARED = [field.name for field in fields(Shared)]
READING = USER_OPTIONS


def _number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _whole(least: int) -> Callable[[Any], bool]:
    return lambda value: type(value) is int and least <= value < 2**53


def _list_of(valid: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda values: isinstance(values, list) and bool(values) and all(map(valid, values))


def _text(value: Any) -> bool:
    return isinstance(value, str) and bool(value)


def _label(value: Any) -> bool:
    if isinstance(value, dict):
        # Imported here, as a sweep needs no matplotlib otherwise.
        from matplotlib.colors import is_color_like

        return (
            value.keys() <= {"text", "latex", *LOOKS}
            and all(map(_text, value.values()))
            and ("text" in value or "latex" not in value)
            and is_color_like(value.get("color", "red"))
            and value.get("marker", "o") in list(MARKERS)
        )
    return _text(value)


def _mark(value: Any) -> bool:
    return _text(value) or _number(value)


def _code(value: Any) -> bool:
    return _text(value) or callable(value)


_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "version": (lambda value: value == VERSION, f"{VERSION}, which this opbench reads"),
    "problems": (
        _list_of(lambda value: isinstance(value, dict)),
        "one or more [[problems]] tables",
    ),
    "methods": (_list_of(_code), "a list of names"),
    "labels": (
        lambda value: (
            isinstance(value, dict) and all(map(_text, value)) and all(map(_label, value.values()))
        ),
        "a table of names and their labels. Each is text, or a table with any of `text`, `latex` "
        f"(beside `text`), a matplotlib `color`, and a `marker` from {MARKERS}",
    ),
    "omega": (
        _list_of(
            lambda value: value in ("adaptive", "optimal") or (_number(value) and 0 < value < 2)
        ),
        'a list of numbers in (0, 2), "adaptive" and "optimal"',
    ),
    "seeds": (_list_of(_whole(0)), "a list of whole numbers below 2⁵³"),
    "tol": (lambda value: _number(value) and value > 0, "a positive number below 1e300"),
    "timeout": (lambda value: _number(value) and value > 0, "a positive number of seconds"),
    "max_iter": (_whole(1), "a positive whole number below 2⁵³"),
    "warmup": (
        lambda value: _whole(0)(value) or _list_of(_whole(0))(value),
        "a whole number below 2⁵³, or a list of them",
    ),
    "repeats": (lambda value: _whole(1)(value) and value <= 10**6, "from 1 to 1,000,000"),
    "family": (_code, "a name, or file.py:function"),
    "problem": (lambda value: not isinstance(value, str | dict), "a Frame, a Kraus or a stack"),
    "sizes": (
        _list_of(lambda value: isinstance(value, dict | list)),
        "a list such as [{n = 50, k = 55}]",
    ),
    "condition": (lambda value: _number(value) and value >= 1, "a number of at least 1"),
    "crowding": (lambda value: _number(value) and value >= 0, "a distance of at least 0"),
    "missing": (lambda value: _list_of(_mark)(value) or _mark(value), "a value or a list of them"),
    "skip_rows": (
        lambda value: _text(value) or _whole(1)(value),
        'a line, or text such as "2,31-33"',
    ),
    "decimal": (lambda value: value in (".", ","), '"." or ","'),
    **dict.fromkeys(
        ["complex", "drop_missing", "header", "all_rows"],
        (lambda value: isinstance(value, bool), "true or false"),
    ),
    **dict.fromkeys(
        [
            "name",
            "include",
            "file",
            "files",
            "variable",
            "columns",
            "encoding",
            "skip_columns",
            "delimiter",
        ],
        (_text, "text"),
    ),
}


def check(table: Mapping[str, Any], allowed: Collection[str], *required: str) -> None:
    """Raise for a key that is unknown, missing or has a wrong value."""
    for key, value in table.items():
        if key not in allowed:
            close = difflib.get_close_matches(str(key), allowed, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"use {', '.join(allowed)}"
            raise ValueError(f"unknown key {key!r}; {hint}")
        valid, wanted = _RULES[key]
        if not valid(value):
            raise ValueError(f"{key} must be {wanted}, not {reprlib.repr(value)}")
        if (
            key in ("omega", "seeds", "warmup")
            and isinstance(value, list)
            and len(set(value)) < len(value)
        ):
            raise ValueError(f"{key} has a value twice: {reprlib.repr(value)}")
    for key in required:
        if key not in table:
            raise ValueError(f"{key} is missing; it must be {_RULES[key][1]}")


def locate(spec: str | os.PathLike[str]) -> Path:
    """The file of a spec, which may be the name of an installed set."""
    installed = {path.stem: path for path in SETS.glob("*.toml")}
    if Path(spec).is_file():
        return Path(spec)
    if str(spec) not in installed:
        raise ValueError(f"it is neither a file nor one of the sets {', '.join(sorted(installed))}")
    return installed[str(spec)]


def read(spec: Path | Mapping[str, Any]) -> dict[str, Any]:
    """The top level of a spec, checked, with any set that it includes merged in."""
    top = _plain(_parse(spec) if isinstance(spec, Path) else spec)
    check(top, [*SHARED, "version", "include", "labels", "problems"])
    if name := top.pop("include", None):
        if name not in (known := sorted(path.stem for path in SETS.glob("*.toml"))):
            raise ValueError(f"include must be one of {', '.join(known)}, not {name!r}")
        included = read(SETS / f"{name}.toml")
        top = included | top | {"problems": included["problems"] + top.get("problems", [])}
    check(top, top, "problems")
    return top


def read_labels(spec: Path | Mapping[str, Any]) -> dict[str, Any]:
    """Read and check the [labels] of a spec, which needs no other key for this."""
    top = _parse(spec) if isinstance(spec, Path) else spec
    labels = _plain({key: top[key] for key in top.keys() & {"labels"}})
    check(labels, ["labels"], "labels")
    return labels["labels"]


def _parse(path: Path) -> dict[str, Any]:
    if path.stat().st_size > LARGEST_FILE:
        raise ValueError(f"a spec may have at most {LARGEST_FILE // 2**20} MiB")
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except UnicodeError:
        raise ValueError("TOML must be UTF-8; save it as that") from None
    except RecursionError:
        raise _too_deep() from None


def _too_deep() -> ValueError:
    return ValueError(f"it is nested more than {DEEPEST} deep")


def _plain(value: Any, depth: int = 0) -> Any:
    """Python's other ways to write a list, a number or a path, as TOML would give them."""
    if depth > DEEPEST:
        raise _too_deep()
    if isinstance(value, Mapping):
        return {
            key: item if key == "problem" else _plain(item, depth + 1)
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | range | np.ndarray):
        if len(value[: MOST_CASES + 1]) > MOST_CASES:
            raise ValueError(f"a list may have at most {MOST_CASES:,} entries")
        return [_plain(item, depth + 1) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value
