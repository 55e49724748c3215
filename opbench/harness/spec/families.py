"""The instances of one [[problems]] table: counted and sized first, and only then built."""

import glob
import math
import os
from collections.abc import Callable, Iterator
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

DEFAULT_DECADES = 6  # of the family "matrix"
MOST_DECADES = 100  # so that the squares of the entries stay far from overflow
# The entries of a Jordan pencil's factors are multiples of 1 / JORDAN_GRID, so that their products
# are exact. Rounding would split the block, and give the instance a solution.
JORDAN_GRID = 1024
# A real table keeps the columns that differ from their median in more than this share of the rows.
# The corners of the digits are blank.
LEAST_VARYING = 0.25


class Family(NamedTuple):
    """A generator, the names in its sizes, and the sizes whose product counts its numbers."""

    generate: Callable[..., Problem]
    sizes: list[str]
    axes: str


def _positive_matrix(m: int, n: int, decades: float, seed: int) -> Problem:
    return instances.matrix(positive_entries((m, n), decades, seed))


def positive_entries(shape: tuple[int, ...], decades: float, seed: int) -> Array:
    """Draw numbers whose logarithms are uniform over some decades from 1."""
    is_number = isinstance(decades, int | float) and not isinstance(decades, bool)
    if not (is_number and 0 <= decades <= MOST_DECADES):
        raise ValueError(f"decades must be a number from 0 to {MOST_DECADES}, not {decades!r}")
    return 10 ** np.random.default_rng(seed).uniform(0, decades, shape)


def _jordan_pencil(n: int, block: int, seed: int) -> Problem:
    """Make I and a matrix with one Jordan block, in random bases: solvable only in the limit."""
    if as_count(block, "block", 2) > n:
        raise ValueError(f"block must be at most n = {n}, not {block}")
    gaussian = np.random.default_rng(seed).standard_normal((3, n, n))
    P, Q, spare = np.round(gaussian * JORDAN_GRID) / JORDAN_GRID
    in_block = np.arange(n) < block
    eigenvalues = np.where(in_block, 0, spare[0])
    J = np.diag(eigenvalues) + np.diag(in_block[1:], 1)
    return as_problem(P @ np.stack([np.eye(n), J]) @ Q)


def _table(name: str, rows: int, seed: int) -> Problem:
    """Make a frame of a table's rows less their mean: all for 0 rows, or else a seeded subset."""
    if name not in TABLES:
        raise ValueError(f"name must be one of {', '.join(TABLES)}, not {name!r}")
    try:
        from sklearn import datasets
    except ImportError:
        raise ValueError(
            "real tables need scikit-learn: install opbench's extra `sklearn`"
        ) from None
    X = getattr(datasets, f"load_{name}")(**TABLES[name]).data
    varying_share = (np.median(X, axis=0) != X).mean(axis=0)
    X = X[:, varying_share > LEAST_VARYING]
    if as_count(rows, "rows") > len(X):
        raise ValueError(f"{name} has {len(X)} rows, not {rows}")
    chosen = np.random.default_rng(seed).permutation(len(X))[: rows or len(X)]
    centred = X - X.mean(axis=0)
    return Frame(centred[np.sort(chosen)])


# scikit-learn's tables, with the options of their loaders.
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
    """A built instance. Its `label` tells it from the others of its group.

    One of a family has the `size` that it was made with, and one from a file the reader's `notes`.
    """

    label: str
    seed: int | None
    problem: Problem
    notes: tuple[str, ...] = ()
    size: dict[str, Any] | None = None


class Group(NamedTuple):
    """The instances of one [[problems]] table. `size` is in bytes, as known before `build`."""

    name: str
    family: str
    instances: int
    size: int
    build: Callable[[], Iterator[Built]]


def group(entry: keys.Entry, settings: keys.Shared, base: Path, workers: WorkerPool) -> Group:
    """Check a table. `settings` has its values of the shared keys, and `base` is its folder."""
    common = [*(key for key in keys.SHARED if key != "seeds"), "name"]
    if "problem" in entry:
        keys.check(entry, [*common, "problem"], "name")
        return _given(entry)
    for key in "file", "files":
        if key in entry:
            keys.check(entry, [*common, key, *keys.READING])
            return _files(entry, base)
    of_a_family = ["seeds", "family", "sizes", "complex", "condition", "crowding"]
    keys.check(entry, [*common, *of_a_family], "family")
    return _generated(entry, settings, base, workers)


def problem_from(value: Any) -> Problem:
    """Make a problem of a user's value. A table is a frame here, as it is in a file."""
    if isinstance(value, Problem):
        return from_array(to_array(value))
    return Frame(value) if np.ndim(value) == 2 else as_problem(value)


def _given(entry: keys.Entry) -> Group:
    def build() -> Iterator[Built]:
        yield Built("", None, problem_from(entry["problem"]))

    return Group(name=entry["name"], family="given", instances=1, size=0, build=build)


def _generated(entry: keys.Entry, settings: keys.Shared, base: Path, workers: WorkerPool) -> Group:
    """Check a table with a family, ours or the user's."""
    family = entry["family"]
    if callable(family) or ":" in family:
        name, generate = _users_family(family, base, workers, settings.timeout)
        sizes = entry.get("sizes", [{}])
        if not all(isinstance(size, dict) for size in sizes):
            raise ValueError(f"a size of {name} must name its values, as in {{n = 5}}")
        numbers = 0  # not known until they are built
    elif family in FAMILIES:
        keys.require(entry, "sizes")
        name, generate = family, FAMILIES[family].generate
        sizes = [_named_size(family, given) for given in entry["sizes"]]
        numbers = sum(_count_numbers(family, size) for size in sizes)
    else:
        raise ValueError(
            f"family must be one of {', '.join(FAMILIES)}, or file.py:function, not {family!r}"
        )

    def build() -> Iterator[Built]:
        for size in sizes:
            for seed in settings.seeds:
                arguments = size | {"seed": seed}
                label = " ".join(f"{key}={value}" for key, value in arguments.items())
                problem = _varied(generate(seed=seed, **size), entry, seed)
                yield Built(label, seed, problem, size=size)

    bytes_per_number = 16 if entry.get("complex") else 8
    return Group(
        name=entry.get("name", name),
        family=name,
        instances=len(sizes) * len(settings.seeds),
        size=numbers * len(settings.seeds) * bytes_per_number,
        build=build,
    )


def _named_size(family: str, given: dict[str, Any] | list[Any]) -> dict[str, Any]:
    """Check a size of one of our families, which may be a list of values without their names."""
    names = FAMILIES[family].sizes
    size = given if isinstance(given, dict) else dict(zip(names, given, strict=False))
    if family == "matrix":
        size = {"decades": DEFAULT_DECADES} | size
    if len(given) > len(names) or set(size) != set(names):
        raise ValueError(f"a size of {family} must give {', '.join(names)}, not {given!r}")
    return {name: size[name] for name in names}


def _count_numbers(family: str, size: dict[str, Any]) -> int:
    return math.prod(as_count(size[axis], axis, 1) for axis in FAMILIES[family].axes)


def _users_family(
    family: Any, base: Path, workers: WorkerPool, timeout: float
) -> tuple[str, Callable[..., Problem]]:
    """Give the name of a user's family, and a function that calls it in a worker."""
    if callable(family):
        name = getattr(family, "__name__", "family")
        code = Code.of(family)
    else:
        origin, _, name = family.rpartition(":")
        code = Code.named(origin, name, base)

    def generate(**arguments: Any) -> Problem:
        return workers.call(_generate, name, code, timeout, arguments)

    return name, generate


def _generate(name: str, code: Code, timeout: float, arguments: dict[str, Any]) -> Problem:
    try:
        with watched(name, max(timeout, LOADING)):
            make = code.load()
        with watched(name, timeout):
            return problem_from(make(**arguments))
    except BaseException as error:
        raise ValueError(f"{name} failed for {arguments}: {explain(error)}") from None


def _varied(problem: Problem, entry: keys.Entry, seed: int) -> Problem:
    """Apply the entry's `complex`, `crowding` and `condition` to a problem, in that order."""
    rng = np.random.default_rng([seed, 1])  # a stream of its own, as the family has used `seed`
    data = np.array(to_array(problem))
    k, _, n = problem.shape
    if entry.get("complex"):
        data = data + 1j * rng.standard_normal(data.shape)
    if "crowding" in entry:
        if not isinstance(problem, Frame):
            raise ValueError("crowding is for frames")
        count = k // n + 1  # one vector more than a line can hold
        on_the_line = rng.standard_normal((count, 1)) * data[0]
        data[:count] = on_the_line + entry["crowding"] * data[:count]
    if "condition" in entry:
        (U, V), _ = np.linalg.qr(rng.standard_normal((2, n, n)))
        singular_values = np.geomspace(1, 1 / entry["condition"], n)
        data = data @ (U * singular_values @ V)
    return from_array(data)


def _files(entry: keys.Entry, base: Path) -> Group:
    """Check a table with a file, or with a pattern for several."""
    given: dict[str, Any] = {key: entry[key] for key in keys.READING if key in entry}
    if "missing" in given:
        given["missing"] = tuple(map(str, keys.as_list(given["missing"])))
    options = ReadOptions(**given, is_matrix=True)

    if "file" in entry:
        name = Path(entry["file"]).name
        paths = {"": base / entry["file"]}
    else:
        pattern = Path(entry["files"])
        name = pattern.name if pattern.is_absolute() else pattern.as_posix()
        paths = _matching(entry["files"], base)

    def build() -> Iterator[Built]:
        for label, path in paths.items():
            dataset = read(path, options)
            yield Built(label, None, from_array(dataset.array), tuple(dataset.notes))

    return Group(
        name=entry.get("name", name), family="file", instances=len(paths), size=0, build=build
    )


def _matching(pattern: str, base: Path) -> dict[str, Path]:
    """Find the files that match a pattern, by their labels.

    A label is the path from the pattern's last folder without a wildcard. So it does not depend on
    which other files match.
    """
    matches = sorted(glob.glob(pattern, root_dir=base, recursive=True))  # noqa: PTH207
    paths = [base / match for match in matches if (base / match).is_file()]
    if not paths:
        raise ValueError(f"no file matches {pattern!r}")
    fixed = next(folder for folder in Path(pattern).parents if not glob.has_magic(str(folder)))
    return {Path(os.path.relpath(path, base / fixed)).as_posix(): path for path in paths}
