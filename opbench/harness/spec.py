"""A sweep's TOML file, checked whole before anything runs."""

from __future__ import annotations

import difflib
import math
import sys
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import METHODS, instances
from ..io.dataset import ReadOptions
from ..io.read import read
from ..solver.problems import Problem, from_array, to_array
from ..solver.rank import require_enough, require_full_rank
from .contenders import Contender, choose, parse

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

VERSION = 1
FAMILIES: dict[str, tuple[Callable[..., Problem], list[str]]] = {
    "frame": (instances.frame, ["n", "k"]),
    "hilbert": (instances.hilbert, ["n", "k"]),
    "gaussian": (instances.gaussian, ["m", "n", "k"]),
}
DEFAULTS = {
    "methods": list(METHODS), "omega": ["adaptive"], "seeds": [0],
    "tol": 1e-10, "max_iter": 1000, "warmup": 10, "repeats": 3,
}  # fmt: skip


def _number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)


def _whole(least: int) -> Callable[[Any], bool]:
    return lambda value: type(value) is int and value >= least


def _list_of(valid: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda values: isinstance(values, list) and bool(values) and all(map(valid, values))


def _text(value: Any) -> bool:
    return isinstance(value, str) and bool(value)


_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "version": (lambda value: value == VERSION, f"{VERSION}, which this opbench reads"),
    "problems": (
        _list_of(lambda value: isinstance(value, dict)),
        "one or more [[problems]] tables",
    ),
    "methods": (_list_of(_text), "a list of names"),
    "omega": (
        _list_of(lambda value: value == "adaptive" or (_number(value) and 0 < value < 2)),
        'a list of numbers in (0, 2) and "adaptive"',
    ),
    "seeds": (_list_of(_whole(0)), "a list of whole numbers"),
    "tol": (lambda value: _number(value) and value > 0, "a positive number"),
    "max_iter": (_whole(1), "a positive whole number"),
    "warmup": (_whole(0), "a whole number"),
    "repeats": (_whole(1), "a positive whole number"),
    "family": (lambda value: _text(value) and value in FAMILIES, f"one of {', '.join(FAMILIES)}"),
    "sizes": (
        _list_of(lambda value: isinstance(value, dict | list)),
        "a list such as [{n = 50, k = 55}]",
    ),
    "condition": (lambda value: _number(value) and value >= 1, "a number of at least 1"),
    "crowding": (lambda value: _number(value) and value >= 0, "a distance of at least 0"),
    "complex": (lambda value: isinstance(value, bool), "true or false"),
    "drop_missing": (lambda value: isinstance(value, bool), "true or false"),
    **dict.fromkeys(["name", "file", "variable", "columns"], (_text, "text")),
}


@dataclass(frozen=True)
class Instance:
    """One problem of a sweep, and what to run on it. It is all that the manifest needs."""

    name: str
    group: str
    family: str
    seed: int | None
    methods: list[str]
    omega: list[float | str]
    tol: float
    max_iter: int
    warmup: int
    repeats: int


@dataclass(frozen=True)
class Spec:
    instances: list[Instance]
    problems: dict[str, Problem]
    contenders: dict[str, Contender]


def load_spec(path: Path, methods: list[str] | None = None) -> Spec:
    """Read and check a spec, and build its problems. `methods` is the command line's."""
    spec, where = Spec([], {}, {}), ""
    try:
        top = tomllib.loads(path.read_text("utf-8-sig"))
        _check(top, [*DEFAULTS, "version", "problems"], required="problems")
        for number, entry in enumerate(top["problems"], 1):
            where = f"problem {number}: "
            _add(spec, entry, DEFAULTS | top | entry, path.parent, methods)
    except UnicodeError:
        raise ValueError(f"{path}: TOML must be UTF-8; save it as that") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {where}{error}") from None
    return spec


def _check(table: dict[str, Any], allowed: Collection[str], required: str) -> None:
    for key, value in table.items():
        if key not in allowed:
            close = difflib.get_close_matches(key, allowed, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"use {', '.join(allowed)}"
            raise ValueError(f"unknown key {key!r}; {hint}")
        valid, wanted = _RULES[key]
        if not valid(value):
            raise ValueError(f"{key} must be {wanted}, not {value!r}")
        if key in ("omega", "seeds") and len(set(value)) < len(value):
            raise ValueError(f"{key} has a value twice: {value!r}")
    if required not in table:
        raise ValueError(f"{required} is missing; it must be {_RULES[required][1]}")


def _add(
    spec: Spec, entry: dict[str, Any], merged: dict[str, Any], base: Path, methods: list[str] | None
) -> None:
    built = list((_from_file if "file" in entry else _from_family)(entry, merged["seeds"], base))
    contenders = choose(methods, [parse(name, base) for name in merged["methods"]])
    for contender in contenders:
        if spec.contenders.setdefault(contender.name, contender) != contender:
            raise ValueError(f"two methods are named {contender.name!r}")
    group = entry.get("name") or entry.get("family") or Path(entry["file"]).name
    omega = [value if value == "adaptive" else float(value) for value in merged["omega"]]
    for label, seed, problem in built:
        name = f"{group} {label}".strip()
        if name in spec.problems:
            raise ValueError(f"{name!r} is there twice; give the problems different names")
        require_enough(problem)
        with np.errstate(all="ignore"):
            require_full_rank(problem)
        spec.problems[name] = problem
        limits = [merged[key] for key in ("tol", "max_iter", "warmup", "repeats")]
        names = [contender.name for contender in contenders]
        spec.instances.append(
            Instance(name, group, entry.get("family", "file"), seed, names, omega, *limits)
        )


_Built = Iterator[tuple[str, int | None, Problem]]


def _from_file(entry: dict[str, Any], _: list[int], base: Path) -> _Built:
    reading = ["variable", "columns", "drop_missing"]
    _check(entry, [*DEFAULTS.keys() - {"seeds"}, "name", "file", *reading], required="file")
    options = ReadOptions(**{key: entry[key] for key in reading if key in entry})
    yield "", None, from_array(read(base / entry["file"], options).array)


def _from_family(entry: dict[str, Any], seeds: list[int], _: Path) -> _Built:
    variations = ["complex", "condition"] + ["crowding"] * (entry.get("family") == "frame")
    _check(entry, [*DEFAULTS, "name", "family", "sizes", *variations], required="family")
    _check(entry, entry, required="sizes")
    generate, axes = FAMILIES[entry["family"]]
    for given in entry["sizes"]:
        size = given if isinstance(given, dict) else dict(zip(axes, given, strict=False))
        if len(given) != len(axes) or set(size) != set(axes):
            raise ValueError(
                f"a size of {entry['family']} must give {', '.join(axes)}, not {given!r}"
            )
        for seed in seeds:
            label = " ".join(f"{axis}={size[axis]}" for axis in axes) + f" seed={seed}"
            yield label, seed, _varied(generate(**size, seed=seed), entry, seed)


def _varied(problem: Problem, entry: dict[str, Any], seed: int) -> Problem:
    """The problem with the entry's `complex`, `crowding` and `condition` applied, in that order."""
    rng = np.random.default_rng([seed, 1])
    data = np.array(to_array(problem))
    k, _, n = problem.shape
    if entry.get("complex"):
        data = data + 1j * rng.standard_normal(data.shape)
    if "crowding" in entry:  # one vector more than a line can hold
        count = k // n + 1
        data[:count] = rng.standard_normal((count, 1)) * data[0] + entry["crowding"] * data[:count]
    if "condition" in entry:
        U, V = np.linalg.qr(rng.standard_normal((2, n, n)))[0]
        data = data @ (U * np.geomspace(1, 1 / entry["condition"], n) @ V)
    return from_array(data)
