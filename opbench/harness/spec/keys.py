"""The keys of a spec: read from TOML or taken from a dict, and checked."""

import difflib
import os
import reprlib
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...io.dataset import USER_OPTIONS
from ...solver.methods import METHODS, MethodLike
from ..cases import DEFAULT_LAG, NAMED_SETTINGS
from ..methods.labels import LOOK_KEYS
from ..workers.pool import TIMEOUT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

VERSION = 1
SETS = Path(__file__).parent / "sets"
# Matplotlib's markers that a label may choose.
MARKERS = "os^v<>DdpPXhH8*x+1234"

# These limits turn a slip, such as a range with a zero too many, into an error before it can
# exhaust the memory or the stack.
MOST_CASES = 1_000_000
MOST_REPEATS = 1_000_000
DEEPEST_NESTING = 16
LARGEST_FILE = 16 * 2**20  # bytes
# A table's numbers may pass through float64, which holds every whole number below this.
LARGEST_WHOLE = 2**53
LARGEST_NUMBER = 1e300  # a TOML integer can exceed any float


@dataclass(frozen=True)
class Shared:
    """The keys that stand at the top of a spec or in one problem, with their defaults."""

    methods: Sequence[MethodLike] = tuple(METHODS)
    omega: Sequence[float | str] = ("adaptive",)
    seeds: Sequence[int] = (0,)
    tol: float = 1e-10
    max_iter: int = 1000
    warmup: int | list[int] = 10
    lag: int | list[int] = DEFAULT_LAG
    repeats: int = 7
    timeout: float = TIMEOUT

    def overruled_by(self, table: Mapping[str, Any]) -> "Shared":
        return replace(self, **{key: table[key] for key in SHARED if key in table})

    @property
    def warmups(self) -> list[int]:
        return as_list(self.warmup)

    @property
    def lags(self) -> list[int]:
        return as_list(self.lag)


Entry = Mapping[str, Any]  # a [[problems]] table, whose keys `_RULES` describes
SHARED = [field.name for field in fields(Shared)]
READING = USER_OPTIONS
# The keys whose lists make a grid, in which no value may be twice.
_GRIDS = ("omega", "seeds", "warmup", "lag")


def as_list(value: Any) -> list[Any]:
    """Give the values of a key that takes one value or a list of them."""
    return value if isinstance(value, list) else [value]


Test = Callable[[Any], bool]


class Rule(NamedTuple):
    """What a key's value must be: as a test, and in the words of an error message."""

    is_valid: Test
    wanted: str


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < LARGEST_NUMBER


def _is_positive(value: Any) -> bool:
    return _is_number(value) and value > 0


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and bool(value)


def _is_code(value: Any) -> bool:
    return _is_text(value) or callable(value)


def _is_omega(value: Any) -> bool:
    return value in NAMED_SETTINGS or (_is_number(value) and 0 < value < 2)


def _is_label(value: Any) -> bool:
    if not isinstance(value, dict):
        return _is_text(value)
    from matplotlib.colors import is_color_like  # a sweep needs no matplotlib otherwise

    return (
        value.keys() <= {"text", "latex", *LOOK_KEYS}
        and all(map(_is_text, value.values()))
        and ("latex" not in value or "text" in value)
        and ("color" not in value or is_color_like(value["color"]))
        and ("marker" not in value or value["marker"] in list(MARKERS))
    )


def _are_labels(table: Any) -> bool:
    if not isinstance(table, dict):
        return False
    return all(_is_text(name) and _is_label(label) for name, label in table.items())


def _number_from(least: float) -> Test:
    return lambda value: _is_number(value) and value >= least


def _whole_from(least: int, below: int = LARGEST_WHOLE) -> Test:
    return lambda value: type(value) is int and least <= value < below


def _of_type(kind: Any) -> Test:
    return lambda value: isinstance(value, kind)


def _either(first: Test, second: Test) -> Test:
    return lambda value: first(value) or second(value)


def _list_of(test: Test) -> Test:
    return lambda values: isinstance(values, list) and bool(values) and all(map(test, values))


def _one_or_list_of(test: Test) -> Test:
    return _either(test, _list_of(test))


_TEXT = Rule(_is_text, "text")
_FLAG = Rule(_of_type(bool), "true or false")
_RULES = {
    # At the top.
    "version": Rule(lambda value: value == VERSION, f"{VERSION}, which this opbench reads"),
    "include": _TEXT,
    "problems": Rule(_list_of(_of_type(dict)), "one or more [[problems]] tables"),
    "labels": Rule(
        _are_labels,
        "a table of names and their labels. Each is text, or a table with any of `text`, `latex` "
        f"(beside `text`), a matplotlib `color`, and a `marker` from {MARKERS}",
    ),
    # At the top or in a problem.
    "methods": Rule(_list_of(_is_code), "a list of names"),
    "omega": Rule(
        _list_of(_is_omega), 'a list of numbers in (0, 2), "adaptive", "reestimated" and "optimal"'
    ),
    "seeds": Rule(_list_of(_whole_from(0)), "a list of whole numbers below 2⁵³"),
    "tol": Rule(_is_positive, "a positive number below 1e300"),
    "max_iter": Rule(_whole_from(1), "a positive whole number below 2⁵³"),
    "warmup": Rule(_one_or_list_of(_whole_from(0)), "a whole number below 2⁵³, or a list of them"),
    "lag": Rule(_one_or_list_of(_whole_from(1)), "a positive whole number, or a list of them"),
    "repeats": Rule(_whole_from(1, MOST_REPEATS + 1), f"from 1 to {MOST_REPEATS:,}"),
    "timeout": Rule(_is_positive, "a positive number of seconds"),
    # In a problem.
    "name": _TEXT,
    "problem": Rule(lambda x: not isinstance(x, str | dict), "a Frame, a Kraus or a stack"),
    "family": Rule(_is_code, "a name, or file.py:function"),
    "sizes": Rule(_list_of(_of_type(dict | list)), "a list such as [{n = 50, k = 55}]"),
    "complex": _FLAG,
    "condition": Rule(_number_from(1), "a number of at least 1"),
    "crowding": Rule(_number_from(0), "a distance of at least 0"),
    "file": _TEXT,
    "files": _TEXT,
    # The reader's options, in a problem with files.
    "all_rows": _FLAG,
    "columns": _TEXT,
    "decimal": Rule(lambda value: value in (".", ","), '"." or ","'),
    "delimiter": _TEXT,
    "drop_missing": _FLAG,
    "encoding": _TEXT,
    "header": _FLAG,
    "missing": Rule(_one_or_list_of(_either(_is_text, _is_number)), "a value or a list of them"),
    "skip_columns": _TEXT,
    "skip_rows": Rule(_either(_is_text, _whole_from(1)), 'a line, or text such as "2,31-33"'),
    "variable": _TEXT,
}


def check(table: Mapping[str, Any], allowed: Collection[str], *required: str) -> None:
    """Raise for a key that is unknown, missing or has a wrong value."""
    for key, value in table.items():
        if key not in allowed:
            close = difflib.get_close_matches(str(key), allowed, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"use {', '.join(allowed)}"
            raise ValueError(f"unknown key {key!r}; {hint}")
        if not _RULES[key].is_valid(value):
            raise ValueError(f"{key} must be {_RULES[key].wanted}, not {reprlib.repr(value)}")
        if key in _GRIDS and len(set(as_list(value))) < len(as_list(value)):
            raise ValueError(f"{key} has a value twice: {reprlib.repr(value)}")
    require(table, *required)


def require(table: Mapping[str, Any], *required: str) -> None:
    """Raise for a key that is missing."""
    for key in required:
        if key not in table:
            raise ValueError(f"{key} is missing; it must be {_RULES[key].wanted}")


def locate(spec: str | os.PathLike[str] | Mapping[str, Any]) -> Path | Mapping[str, Any]:
    """Find the file of a spec, which may be the name of an installed set. A dict stays a dict."""
    if isinstance(spec, Mapping):
        return spec
    if Path(spec).is_file():
        return Path(spec)
    if str(spec) not in _installed_sets():
        raise ValueError(f"it is neither a file nor one of the sets {', '.join(_installed_sets())}")
    return SETS / f"{spec}.toml"


def _installed_sets() -> list[str]:
    return sorted(path.stem for path in SETS.glob("*.toml"))


def read(spec: Path | Mapping[str, Any]) -> dict[str, Any]:
    """Read and check the top level of a spec, and merge in any set that it includes."""
    top = _as_toml(_parse(spec))
    check(top, [*SHARED, "version", "include", "labels", "problems"])
    name = top.pop("include", None)
    if name:
        if name not in _installed_sets():
            raise ValueError(f"include must be one of {', '.join(_installed_sets())}, not {name!r}")
        included = read(SETS / f"{name}.toml")
        problems = included["problems"] + top.get("problems", [])
        top = included | top | {"problems": problems}
    require(top, "problems")
    return top


def read_labels(spec: Path | Mapping[str, Any]) -> dict[str, Any]:
    """Read and check the [labels] of a spec, which needs no other key for this."""
    top = _parse(spec)
    require(top, "labels")
    labels = _as_toml(top["labels"])
    check({"labels": labels}, ["labels"])
    return labels


def _parse(spec: Path | Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(spec, Path):
        return spec
    if spec.stat().st_size > LARGEST_FILE:
        raise ValueError(f"a spec may have at most {LARGEST_FILE // 2**20} MiB")
    try:
        return tomllib.loads(spec.read_text("utf-8-sig"))
    except UnicodeError:
        raise ValueError("TOML must be UTF-8; save it as that") from None
    except RecursionError:
        raise _too_deep() from None


def _too_deep() -> ValueError:
    return ValueError(f"it is nested more than {DEEPEST_NESTING} deep")


def _as_toml(value: Any, depth: int = 0) -> Any:
    """Convert Python's other ways to write a list, a number or a path to what TOML would give."""
    if depth > DEEPEST_NESTING:
        raise _too_deep()
    if isinstance(value, Mapping):
        return {
            key: item if key == "problem" else _as_toml(item, depth + 1)  # an array stays one
            for key, item in value.items()
        }
    if isinstance(value, list | tuple | range | np.ndarray):
        if len(value[: MOST_CASES + 1]) > MOST_CASES:  # `len` overflows on a huge range
            raise ValueError(f"a list may have at most {MOST_CASES:,} entries")
        return [_as_toml(item, depth + 1) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value
