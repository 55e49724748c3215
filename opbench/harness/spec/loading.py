"""A spec as the list of its cases, checked whole before anything runs."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...solver.checks import memory_limit
from ...solver.problems import Problem, to_array
from ...solver.rank import require_enough, require_full_rank
from ...storage.folders import instance_bytes
from ...storage.manifest import SWEEP, VERSIONS, digest
from ..cases import DEFAULT_LAG, FAMILY, Case
from ..environment import code_digest
from ..methods.contender import Contender, contenders_of, same_name_error, with_defaults
from ..methods.identity import Identity
from ..methods.labels import Labels
from ..methods.parameters import as_cell
from ..workers.pool import WorkerPool
from . import families, keys

SpecLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass
class Spec:
    """A checked spec.

    Attributes
    ----------
    problems, timeouts
        By instance.
    notes
        By instance: what the reader said of its file.
    family_cells
        By instance: the parameters of its family, as cells of a row.
    copy
        The name and the content of the file in which a folder keeps the spec.
    """

    cases: list[Case] = field(default_factory=list)
    contenders: dict[Identity, Contender] = field(default_factory=dict)
    problems: dict[str, Problem] = field(default_factory=dict)
    timeouts: dict[str, float] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    family_cells: dict[str, dict[str, Any]] = field(default_factory=dict)
    labels: Labels = field(default_factory=Labels)
    copy: dict[str, bytes] = field(default_factory=dict)

    def contender(self, case: Case) -> Contender:
        return replace(self.contenders[case.method], timeout=self.timeouts[case.instance])


class _Table(NamedTuple):
    """A checked [[problems]] table, whose instances are not built yet."""

    group: families.Group
    settings: keys.Shared
    contenders: list[Contender]


class _Point(NamedTuple):
    """A point of the grid on which one method runs."""

    setting: str
    warmup: int
    lag: int


def load_spec(given: SpecLike, methods: Sequence[str] = (), timeout: float | None = None) -> Spec:
    """Check a spec and build its problems. `methods` and `timeout` are the command line's."""
    with _errors_prefixed(_name_of(given)), WorkerPool() as workers:
        source = keys.locate(given)
        top = keys.read(source)
        base = source.parent if isinstance(source, Path) else Path()
        tables = list(_tables(top, base, methods, timeout, workers))
        _require_within_limits(tables)
        _require_use_of_lag(tables)

        spec = Spec(labels=Labels.from_spec(top.get("labels", {})), copy=_copy_of(source, top))
        room = memory_limit()
        for number, table in enumerate(tables, 1):
            with _errors_prefixed(f"problem {number}"):
                _add_contenders(spec, table.contenders)
                for built in table.group.build():
                    room -= to_array(built.problem).nbytes  # a file's size was not known before
                    if room < 0:
                        raise _too_large()
                    _add_instance(spec, table, built)
        return spec


def read_labels(given: SpecLike | None) -> Labels:
    """Read only the [labels] of a spec. None of the code that it names is loaded."""
    if given is None:
        return Labels()
    with _errors_prefixed(_name_of(given)):
        return Labels.from_spec(keys.read_labels(keys.locate(given)))


def _name_of(given: SpecLike) -> str:
    return "the spec" if isinstance(given, Mapping) else str(given)


@contextmanager
def _errors_prefixed(where: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{where}: {error}") from None


def _tables(
    top: dict[str, Any],
    base: Path,
    methods: Sequence[str],
    timeout: float | None,
    workers: WorkerPool,
) -> Iterator[_Table]:
    """Check each [[problems]] table, and load its methods."""
    chosen = [contender for text in methods for contender in contenders_of(text, workers)]
    from_command_line = {"timeout": timeout} if timeout else {}
    loaded: dict[Any, list[Contender]] = {}  # loading a user's file takes a worker's time
    for number, entry in enumerate(top["problems"], 1):
        with _errors_prefixed(f"problem {number}"):
            settings = keys.Shared().overruled_by(top | entry | from_command_line)
            group = families.group(entry, settings, base, workers)
            listed = []
            for method in settings.methods:
                if method not in loaded:
                    loaded[method] = contenders_of(method, workers, base)
                listed += loaded[method]
            contenders = with_defaults(chosen, listed, settings.timeout)
        yield _Table(group, settings, contenders)


def _copy_of(source: Path | Mapping[str, Any], top: dict[str, Any]) -> dict[str, bytes]:
    """Copy a spec's file as it is, or a dict as JSON, in which code and arrays are only named."""

    def name_of(value: object) -> str:
        return getattr(value, "__name__", type(value).__name__)

    if isinstance(source, Path):
        content, suffix = source.read_bytes(), "toml"
    else:
        content, suffix = json.dumps(top, indent=1, default=name_of).encode(), "json"
    return {f"specs/{digest(content)}.{suffix}": content}


def _grid(contender: Contender, settings: keys.Shared) -> Iterator[_Point]:
    """Yield every ω with every warm-up, and the adaptive ω with every lag too."""
    if not contender.traits.relaxed:
        yield _Point("none", min(settings.warmups), DEFAULT_LAG)
        return
    for omega in settings.omega:
        setting = omega if isinstance(omega, str) else str(float(omega))
        lags = settings.lags if setting == "adaptive" else [DEFAULT_LAG]
        for warmup in settings.warmups:
            for lag in lags:
                yield _Point(setting, warmup, lag)


def _grid_size(contender: Contender, settings: keys.Shared) -> int:
    """Count the points of `_grid` without making them, as there may be far too many."""
    if not contender.traits.relaxed:
        return 1
    per_warmup = sum(len(settings.lags) if omega == "adaptive" else 1 for omega in settings.omega)
    return per_warmup * len(settings.warmups)


def _require_within_limits(tables: list[_Table]) -> None:
    cases = sum(
        table.group.instances * _grid_size(contender, table.settings)
        for table in tables
        for contender in table.contenders
    )
    if cases > keys.MOST_CASES:
        raise ValueError(f"there are {cases:,} cases, and the limit is {keys.MOST_CASES:,}")
    if sum(table.group.size for table in tables) > memory_limit():
        raise _too_large()


def _require_use_of_lag(tables: list[_Table]) -> None:
    """Refuse a lag that no case would use."""
    with_lag = [table.settings for table in tables if table.settings.lags != [DEFAULT_LAG]]
    if with_lag and not any("adaptive" in settings.omega for settings in with_lag):
        raise ValueError('lag is for the adaptive ω: add "adaptive" to omega, or leave lag out')


def _too_large() -> ValueError:
    return ValueError(
        f"the instances are too large: together they may take {memory_limit() / 2**30:.1f} GiB "
        "here. Run them in parts, into the same folder"
    )


def _add_contenders(spec: Spec, contenders: list[Contender]) -> None:
    for contender in contenders:
        contender = replace(contender, timeout=None)  # that goes by instance
        known = spec.contenders.setdefault(contender.identity, contender)
        if known != contender:
            raise same_name_error([known, contender])


def _add_instance(spec: Spec, table: _Table, built: families.Built) -> None:
    """Check an instance, and add it with all its cases."""
    group, settings, contenders = table
    name = f"{group.name} {built.label}".strip()
    if name in spec.problems:
        raise ValueError(f"{name!r} is there twice; give the problems different names")
    with _errors_prefixed(name), np.errstate(all="ignore"):
        require_enough(built.problem)
        require_full_rank(built.problem)

    spec.problems[name] = built.problem
    spec.timeouts[name] = float(settings.timeout)
    spec.notes[name] = list(built.notes)
    spec.family_cells[name] = {
        f"{FAMILY}{key}": as_cell(value)
        for key, value in (built.size or {}).items()
        if key not in ("m", "n", "k")  # every row has these
    }

    input_hash = digest(instance_bytes(built.problem))
    for contender in contenders:
        code = _code_hash(contender)
        spec.cases += [
            Case(
                instance=name,
                method=contender.identity,
                setting=point.setting,
                group=group.name,
                family=group.family,
                seed=built.seed,
                tol=float(settings.tol),
                max_iter=settings.max_iter,
                warmup=point.warmup,
                lag=point.lag,
                repeats=settings.repeats,
                input=input_hash,
                code=code,
                version=VERSIONS[SWEEP],
            )
            for point in _grid(contender, settings)
        ]


def _code_hash(contender: Contender) -> str:
    """Hash all the code on which a method's rows depend, as `Case.code` has it."""
    versions = f"{code_digest()} {np.__version__} {scipy.__version__} {contender.version}"
    of_parameters = contender.packed.digest if contender.packed else ""
    return digest(versions.encode()) + of_parameters
