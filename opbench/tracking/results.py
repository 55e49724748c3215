"""Read asv's result files. asv has no stable Python interface, so this reads its JSON."""

import ast
import itertools
import json
import math
import os
import re
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from .git import oldest_first

FORMAT = 2
VARIES = "varies"  # describes a machine that stands for many
COLUMNS = [
    "commit",
    "date",
    "machine",
    "environment",
    "benchmark",
    "parameters",
    "value",
    "unit",
    "samples",
    "status",
    "version",
    "q25",
    "q75",
    "processor",
    "kernel",
    "repeat",
]
HARDWARE = "opbench_hardware"  # a key of ours in a result file, which asv ignores
# NumPy 2 prints a scalar with its type, as np.int64(1) or np.True_. NumPy 1 printed 1 and True.
NUMPY_SCALAR = re.compile(r"\bnp\.(?:(?:u?int|float|str_)\d*\(([^()]*)\)|(True|False)_)")
UNITS_BY_PREFIX = {"time": "seconds", "timeraw": "seconds", "mem": "bytes", "peakmem": "bytes"}


class Parameters(dict[str, Any]):
    """A benchmark's parameters by name. Unlike a plain dict, it can be grouped and sorted by."""

    def __str__(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.items())

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __lt__(self, other: object) -> bool:
        return str(self) < str(other)


def load(directory: str | os.PathLike[str]) -> pd.DataFrame:
    """Read asv's results, with a row for each commit, environment, benchmark and parameters.

    Parameters
    ----------
    directory : path
        asv's ``results_dir``.

    Returns
    -------
    DataFrame
        Oldest commit first: in git's order if the folder, or else the working directory, is in the
        repository, and otherwise by author date. `parameters` is a dict, and `samples` a list,
        empty if none were recorded. `q25` and `q75` are a timing's quartiles, and `repeat` is
        its number of samples. `status` is "ok",
        "skipped" or "failed"; unless it is "ok", `value` is NaN. Values with different `version`
        measure different workloads. `processor` and `kernel` are empty if they were not recorded.

    Raises
    ------
    ValueError
        If the folder is missing, or a file has a format version other than 2.

    Warns
    -----
    UserWarning
        For each damaged file, which is left out, and for commits whose order is a guess.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as results:  # in a checkout, use ".asv/results"
    ...     load(results).columns[:5].tolist()
    ['commit', 'date', 'machine', 'environment', 'benchmark']
    """
    root = Path(directory)
    if not root.is_dir():
        raise ValueError(f"{root} is not a folder of asv results")
    index = root / "benchmarks.json"
    described = _read(index) if index.exists() else {}
    rows: list[tuple[Any, ...]] = []
    for path in sorted(root.glob("*/*.json")):
        content = {} if path.name == "machine.json" else _read(path)
        if not content:
            continue
        try:
            rows += list(_rows(content, path.parent.name, described))
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            warnings.warn(f"left out {path}: not an asv result ({error!r})", stacklevel=2)

    table = pd.DataFrame(rows, columns=COLUMNS)
    table = table.astype(dict.fromkeys(["value", "q25", "q75", "repeat"], float))
    table["date"] = pd.to_datetime(table["date"], unit="ms", utc=True)
    places = {commit: place for place, commit in enumerate(_order(table, root.resolve()))}
    return table.sort_values(
        "commit", key=lambda commits: commits.map(places), kind="stable", ignore_index=True
    )


def asv_name(benchmark: str, parameters: Mapping[str, Any]) -> str:
    """The name that asv matches patterns against."""
    values = ", ".join(map(repr, parameters.values()))
    return f"{benchmark}({values})" if values else benchmark


def case_of(benchmark: str, parameters: Mapping[str, Any]) -> Hashable:
    """What a benchmark runs: its class and parameters. Its module says how that is measured."""
    group = tuple(benchmark.split(".")[1:-1])
    return group, frozenset({"method": "auto", **parameters}.items())


def is_control(benchmark: str) -> bool:
    """Whether a benchmark counts a fixed workload, to show a change of the environment."""
    return benchmark.startswith("instructions.Control.")


def configuration(text: str) -> dict[str, Any]:
    """The content of an asv.conf.json, which may have comments."""
    try:
        return json.loads(text)
    except ValueError:
        pass
    try:
        import json5  # asv's own reader
    except ImportError:
        raise ValueError("asv.conf.json is not plain JSON: install asv to read it") from None
    try:
        return json5.loads(text)
    except ValueError as error:
        raise ValueError(f"asv.conf.json cannot be read: {error}") from None


def nearby(root: Path) -> list[Path]:
    """The folders in which the repository of some results may be. They may be one themselves."""
    return [root.resolve(), *root.resolve().parents[:2], Path.cwd()]


def _order(table: pd.DataFrame, root: Path) -> list[str]:
    """Order commits as git does. Author dates can tie or run backwards, and place only the rest."""
    dates = dict(zip(table["commit"], table["date"], strict=True))
    known: list[str] = []
    for folder in nearby(root):
        if len(dates) > 1 and len(known) < len(dates):
            known = max(known, oldest_first(dates, folder), key=len)
    unknown = dates.keys() - set(known)
    repeats = Counter(dates.values())
    tied = sum(repeats[dates[commit]] > 1 for commit in unknown)
    if tied:
        warnings.warn(
            f"the order of {tied} commits with equal dates is a guess: read {root.name} from "
            "within their repository",
            stacklevel=3,
        )
    # Move the known commits' dates forward until they agree with git, and then sort all by date.
    never_falling = list(itertools.accumulate((dates[commit] for commit in known), max))
    dates.update(zip(known, never_falling, strict=True))
    return sorted([*known, *sorted(unknown)], key=dates.__getitem__)


def _read(path: Path) -> dict[str, Any]:
    """A file's content. That of a damaged file is empty."""
    try:
        content = json.loads(path.read_bytes())
        version = content["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        warnings.warn(f"left out {path}: it is cut short, or not asv's JSON", stacklevel=3)
        return {}
    if version != FORMAT:
        raise ValueError(
            f"{path} has asv format version {version!r}, and opbench reads version {FORMAT}: "
            "run `asv update` on older results, or upgrade opbench for newer ones"
        )
    return content


def _rows(
    content: dict[str, Any], machine: str, described: dict[str, Any]
) -> Iterator[tuple[Any, ...]]:
    """The rows of one result file, under COLUMNS."""
    run = content["commit_hash"], int(content["date"]), machine, content["env_name"]
    processor, kernel = _hardware(content)
    for name, row in content["results"].items():
        entry = dict(zip(content["result_columns"], row or [], strict=False))  # rows are cut short
        about = described.get(name, {})
        unit = about.get("unit") or _unit_by_name(name)
        version = entry.get("version") or ""
        combinations = _combinations(about.get("param_names", []), entry.get("params") or [])
        columns = [
            itertools.chain(entry.get(key) or [], itertools.repeat(None))
            for key in ("result", "samples", "stats_q_25", "stats_q_75", "stats_repeat")
        ]
        for parameters, value, samples, q25, q75, repeat in zip(
            combinations, *columns, strict=False
        ):
            measured = value, unit, samples or [], _status(value), version, q25, q75
            yield *run, name, parameters, *measured, processor, kernel, repeat


def _hardware(content: dict[str, Any]) -> tuple[str, str]:
    """The processor and the kernel of a run. Each is empty if it was not recorded."""
    ours = content.get(HARDWARE, {})
    processor = ours.get("processor", content.get("params", {}).get("cpu"))
    if not processor or processor == VARIES:
        processor = ""
    return processor, ours.get("kernel") or ""


def _combinations(names: list[str], axes: list[list[str]]) -> Iterator[Parameters]:
    """Every choice of a benchmark's parameters, in asv's order."""
    if len(names) != len(axes):
        names = [f"param{i + 1}" for i in range(len(axes))]
    for texts in itertools.product(*axes):
        yield Parameters(zip(names, map(_literal, texts), strict=True))


def _status(value: float | None) -> str:
    if value is None:
        return "failed"
    return "skipped" if math.isnan(value) else "ok"


def _unit_by_name(benchmark: str) -> str:
    """Guess the unit of a benchmark that is no longer in benchmarks.json."""
    function = benchmark.rpartition(".")[2]
    prefix = function.partition("_")[0]
    return UNITS_BY_PREFIX.get(prefix, "unit")


@lru_cache(maxsize=1024)
def _literal(text: str) -> Any:
    """A parameter's value, from its repr. Any but a number or a string stays as text."""
    if not text.startswith(("'", '"')):
        text = NUMPY_SCALAR.sub(r"\1\2", text)
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
    return value if isinstance(value, str | int | float) else text
