"""The instances of one [[problems]] table: counted and sized first, and only then built."""

import glob
import math
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import instances
from ...io.dataset import ReadOptions
from ...io.read import read
from ...solver.blas import Array
from ...solver.checks import as_count
from ...solver.problems import Frame, Problem, as_problem, from_array, to_array
from ..methods.code import Code
from ..workers.pool import LOADING, WorkerPool, watched
from ..workers.tracebacks import explain
from . import keys


class Family(NamedTuple):
    """A generator, the names in its sizes, and the axes of the array that it makes."""

    generate: Callable[..., Problem]
    sizes: list[str]
    axes: str


def _positive_matrix(m: int, n: int, decades: float, seed: int) -> Problem:
    return instances.matrix(positive_entries((m, n), decades, seed))


def positive_entries(shape: tuple[int, ...], decades: float, seed: int) -> Array:
    """Numbers whose logarithms are uniform over some decades from 1."""
    if isinstance(decades, bool) or not isinstance(decades, int | float) or not 0 <= decades <= 100:
        raise ValueError(f"decades must be a number from 0 to 100, not {decades!r}")
    return 10 ** np.random.default_rng(seed).uniform(0, decades, shape)


def _jordan_pencil(n: int, block: int, seed: int) -> Problem:
    """I and a matrix with one Jordan block, in random bases: solvable only in the limit.

    All entries have so few bits that the products are exact.
    """
    if as_count(block, "block", 2) > n:
        raise ValueError(f"block must be at most n = {n}, not {block}")
    P, Q, values = np.round(np.random.default_rng(seed).standard_normal((3, n, n)) * 1024) / 1024
    in_block = np.arange(n) < block
    J = np.diag(np.where(in_block, 0, values[0])) + np.diag(in_block[1:], 1)
    return as_problem(P @ np.stack([np.eye(n), J]) @ Q)


def _table(name: str, rows: int, seed: int) -> Problem:
    """The directions of a table's rows from its mean: all for 0 rows, or a seeded subset."""
    if name not in TABLES:
        raise ValueError(f"name must be one of {', '.join(TABLES)}, not {name!r}")
    try:
        from sklearn import datasets
    except ImportError:
        raise ValueError(
            "real tables need scikit-learn: install opbench's extra `sklearn`"
        ) from None
    X = getattr(datasets, f"load_{name}")(**TABLES[name]).data
    X = X[:, (np.median(X, axis=0) != X).mean(axis=0) > 0.25]  # the digits' corners are blank
    if as_count(rows, "rows") > len(X):
        raise ValueError(f"{name} has {len(X)} rows, not {rows}")
    X = X - X.mean(axis=0)
    return Frame(X[np.sort(np.random.default_rng(seed).permutation(len(X))[: rows or None])])


TABLES: dict[str, dict[str, bool]] = {
    "iris": {},
    "wine": {},
    "diabetes": {"scaled": False},
    "breast_cancer": {},
    "digits": {},
}
FAMILIES = {
    "frame": Family(instances.frame, ["n", "k"], "kn"),
    "hilbert": Family(instances.hilbert, ["n", "k"], "knn"),
    "gaussian": Family(instances.gaussian, ["m", "n", "k"], "kmn"),
    "matrix": Family(_positive_matrix, ["m", "n", "decades"], "mnmn"),
    "jordan": Family(_jordan_pencil, ["n", "block"], "nn"),
    "table": Family(_table, ["name", "rows"], ""),
}


class Built(NamedTuple):
    """A built instance. Its `label` tells it from the others of its group."""

    label: str
    seed: int | None
    problem: Problem
    notes: tuple[str, ...] = ()


class Group(NamedTuple):
    """The instances of one [[problems]] table. `size` is in bytes, as known before `build`."""

    name: str
    family: str
    instances: int
    size: int
    build: Callable[[], Iterator[Built]]


def group(entry: keys.Entry, settings: keys.Shared, base: Path, workers: WorkerPool) -> Group:
    """Check a table. `settings` has its values of the shared keys."""
    shared = [*(key for key in keys.SHARED if key != "seeds"), "name"]
    if "problem" in entry:
        keys.check(entry, [*shared, "problem"], "name")
        return Group(
            name=entry["name"],
            family="given",
            instances=1,
            size=0,
            build=lambda: iter([Built("", None, problem_from(entry["problem"]))]),
        )
    if "file" in entry or "files" in entry:
        keys.check(entry, [*shared, "file" if "file" in entry else "files", *keys.READING])
        return _files(entry, base)
    variations = ["complex", "condition", "crowding"]
    keys.check(entry, [*shared, "seeds", "family", "sizes", *variations], "family")
    family, seeds = entry["family"], settings.seeds
    if callable(family) or ":" in family:
        name, generate = _users(family, base, workers, settings.timeout)
        sizes: list[Any] = entry.get("sizes", [{}])
        numbers = 0
        if not all(isinstance(size, dict) for size in sizes):
            raise ValueError(f"a size of {name} must name its values, as in {{n = 5}}")
    elif family in FAMILIES:
        keys.check(entry, entry, "sizes")
        name, (generate, _, axes) = family, FAMILIES[family]
        sizes = [_size(family, given) for given in entry["sizes"]]
        numbers = sum(math.prod(as_count(size[axis], axis, 1) for axis in axes) for size in sizes)
    else:
        raise ValueError(
            f"family must be one of {', '.join(FAMILIES)}, or file.py:function, not {family!r}"
        )

    def build() -> Iterator[Built]:
        for size in sizes:
            for seed in seeds:
                label = " ".join(f"{key}={value}" for key, value in (size | {"seed": seed}).items())
                yield Built(label, seed, _varied(generate(seed=seed, **size), entry, seed))

    size = numbers * len(seeds) * (16 if entry.get("complex") else 8)
    return Group(
        name=entry.get("name", name),
        family=name,
        instances=len(sizes) * len(seeds),
        size=size,
        build=build,
    )


def _size(family: str, given: dict[str, Any] | list[Any]) -> dict[str, Any]:
    names = FAMILIES[family].sizes
    size = given if isinstance(given, dict) else dict(zip(names, given, strict=False))
    size = ({"decades": 6} if family == "matrix" else {}) | size
    if len(given) > len(names) or set(size) != set(names):
        raise ValueError(f"a size of {family} must give {', '.join(names)}, not {given!r}")
    return {name: size[name] for name in names}


def _files(entry: keys.Entry, base: Path) -> Group:
    marks = entry.get("missing", [])
    given: dict[str, Any] = dict(entry) | {
        "missing": tuple(map(str, marks if isinstance(marks, list) else [marks]))
    }
    options = ReadOptions(
        **{key: given[key] for key in keys.READING if key in given}, is_matrix=True
    )
    if "file" in entry:
        name, found = Path(entry["file"]).name, {"": base / entry["file"]}
    else:
        matches = sorted(glob.glob(entry["files"], root_dir=base, recursive=True))  # noqa: PTH207
        if not (paths := [base / match for match in matches if (base / match).is_file()]):
            raise ValueError(f"no file matches {entry['files']!r}")
        # A file's label must not depend on which other files match.
        pattern = Path(entry["files"])
        fixed = next(folder for folder in pattern.parents if not glob.has_magic(str(folder)))
        name = pattern.name if pattern.is_absolute() else pattern.as_posix()
        found = {Path(os.path.relpath(path, base / fixed)).as_posix(): path for path in paths}

    def build() -> Iterator[Built]:
        for label, path in found.items():
            dataset = read(path, options)
            yield Built(label, None, from_array(dataset.array), tuple(dataset.notes))

    return Group(
        name=entry.get("name", name), family="file", instances=len(found), size=0, build=build
    )


def _users(
    family: Any, base: Path, workers: WorkerPool, timeout: float
) -> tuple[str, Callable[..., Problem]]:
    if callable(family):
        name, code = getattr(family, "__name__", "family"), Code.of(family)
    else:
        origin, _, name = family.rpartition(":")
        code = Code.named(origin, name, base)
    return name, lambda **given: workers.call(partial(_generate, name, code, timeout, given))


def _generate(name: str, code: Code, timeout: float, given: dict[str, Any]) -> Problem:
    try:
        with watched(name, max(timeout, LOADING)):
            make = code.load()
        with watched(name, timeout):
            return problem_from(make(**given))
    except BaseException as error:
        raise ValueError(f"{name} failed for {given}: {explain(error)}") from None


def problem_from(value: Any) -> Problem:
    """A table is a frame here, as it is in a file."""
    if isinstance(value, Problem):
        return from_array(to_array(value))
    return Frame(value) if np.ndim(value) == 2 else as_problem(value)


def _varied(problem: Problem, entry: keys.Entry, seed: int) -> Problem:
    """The problem with the entry's `complex`, `crowding` and `condition` applied, in that order."""
    rng = np.random.default_rng([seed, 1])
    data = np.array(to_array(problem))
    k, _, n = problem.shape
    if entry.get("complex"):
        data = data + 1j * rng.standard_normal(data.shape)
    if "crowding" in entry:  # one vector more than a line can hold
        if not isinstance(problem, Frame):
            raise ValueError("crowding is for frames")
        count = k // n + 1
        data[:count] = rng.standard_normal((count, 1)) * data[0] + entry["crowding"] * data[:count]
    if "condition" in entry:
        U, V = np.linalg.qr(rng.standard_normal((2, n, n)))[0]
        data = data @ (U * np.geomspace(1, 1 / entry["condition"], n) @ V)
    return from_array(data)
