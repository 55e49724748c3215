"""A spec as the list of its cases, checked whole before anything runs."""

import itertools
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ...solver.checks import memory_limit
from ...solver.problems import Problem, to_array
from ...solver.rank import require_enough, require_full_rank
from ...storage.folders import instance_bytes
from ...storage.manifest import SWEEP, VERSIONS, digest
from ..cases import Case
from ..environment import code_digest
from ..methods import notation
from ..methods.contender import Contender, contenders_of, with_defaults
from ..methods.identity import Identity
from ..methods.labels import Labels
from ..workers.pool import WorkerPool
from . import families, keys

SpecLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass
class Spec:
    """A checked spec. `problems`, `timeouts` and the reader's `notes` go by instance.

    `copy` has the name and the content of the file in which a folder keeps it.
    """

    cases: list[Case] = field(default_factory=list)
    problems: dict[str, Problem] = field(default_factory=dict)
    contenders: dict[Identity, Contender] = field(default_factory=dict)
    timeouts: dict[str, float] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    latex: dict[str, str] = field(default_factory=dict)  # by the text of a label
    looks: dict[str, dict[str, str]] = field(default_factory=dict)
    copy: dict[str, bytes] = field(default_factory=dict)

    def contender(self, case: Case) -> Contender:
        return replace(self.contenders[case.method], timeout=self.timeouts[case.instance])


def load_spec(given: SpecLike, methods: Sequence[str] = (), timeout: float | None = None) -> Spec:
    """Check a spec and build its problems. `methods` and `timeout` are the command line's."""
    with (
        _errors_prefixed("the spec" if isinstance(given, Mapping) else str(given)),
        WorkerPool() as workers,
    ):
        source = given if isinstance(given, Mapping) else keys.locate(given)
        base = source.parent if isinstance(source, Path) else Path()
        top = keys.read(source)
        chosen = [contender for text in methods for contender in contenders_of(text, workers)]
        entered: dict[Any, list[Contender]] = {}
        tables = []
        for number, entry in enumerate(top["problems"], 1):
            with _errors_prefixed(f"problem {number}"):
                settings = keys.Shared().overruled_by(
                    top | entry | ({"timeout": timeout} if timeout else {})
                )
                group = families.group(entry, settings, base, workers)
                for method in settings.methods:
                    if method not in entered:
                        entered[method] = contenders_of(method, workers, base)
                listed = [c for method in settings.methods for c in entered[method]]
                tables.append((group, settings, with_defaults(chosen, listed, settings.timeout)))
        _require_within_limits(tables)
        spec, room = Spec(copy=_copy_of(source, top)), memory_limit()
        _add_labels(spec, top.get("labels", {}))
        for number, table in enumerate(tables, 1):
            with _errors_prefixed(f"problem {number}"):
                room = _add(spec, *table, room)
        return spec


def read_labels(given: SpecLike | None) -> Labels:
    """Read only the [labels] of a spec. None of the code that it names is loaded."""
    if given is None:
        return Labels()
    with _errors_prefixed("the spec" if isinstance(given, Mapping) else str(given)):
        source = given if isinstance(given, Mapping) else keys.locate(given)
        return Labels.from_spec(keys.read_labels(source))


@contextmanager
def _errors_prefixed(where: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{where}: {error}") from None


def _copy_of(source: Path | Mapping[str, Any], top: dict[str, Any]) -> dict[str, bytes]:
    """A spec's file as it is, or a dict as JSON, in which code and arrays are only named."""
    if isinstance(source, Path):
        content, suffix = source.read_bytes(), "toml"
    else:
        text = json.dumps(top, indent=1, default=lambda x: getattr(x, "__name__", type(x).__name__))
        content, suffix = text.encode(), "json"
    return {f"specs/{digest(content)}.{suffix}": content}


def _settings(contender: Contender, settings: keys.Shared) -> list[tuple[str, int]]:
    """The grid of ω and warm-up. A method without ω has neither, and runs once."""
    warmups = settings.warmup if isinstance(settings.warmup, list) else [settings.warmup]
    if not contender.traits.relaxed:
        return [("none", min(warmups))]
    omegas = [value if isinstance(value, str) else str(float(value)) for value in settings.omega]
    return list(itertools.product(omegas, warmups))


def _require_within_limits(
    tables: list[tuple[families.Group, keys.Shared, list[Contender]]],
) -> None:
    cases = sum(
        group.instances
        * (len(settings.omega) * np.size(settings.warmup) if contender.traits.relaxed else 1)
        for group, settings, contenders in tables
        for contender in contenders
    )
    if cases > keys.MOST_CASES:
        raise ValueError(f"there are {cases:,} cases, and the limit is {keys.MOST_CASES:,}")
    if sum(group.size for group, _, _ in tables) > memory_limit():
        raise _too_large()


def _too_large() -> ValueError:
    return ValueError(
        f"the instances are too large: together they may take {memory_limit() / 2**30:.1f} GiB "
        "here. Run them in parts, into the same folder"
    )


def _add(
    spec: Spec,
    group: families.Group,
    settings: keys.Shared,
    contenders: list[Contender],
    room: int,
) -> int:
    """Build a group's instances and cases, and return the bytes of `room` that are left."""
    solvers = []
    for contender in contenders:
        plain = replace(contender, timeout=None)
        if spec.contenders.setdefault(contender.identity, plain) != plain:
            raise ValueError(f"two methods are named {contender.name!r}")
        code = digest(
            f"{code_digest()} {np.__version__} {scipy.__version__} {contender.version}".encode()
        )
        if contender.packed:
            code += contender.packed.digest
        solvers += [(contender.identity, code, *point) for point in _settings(contender, settings)]
    for label, seed, problem, notes in group.build():
        name = f"{group.name} {label}".strip()
        if name in spec.problems:
            raise ValueError(f"{name!r} is there twice; give the problems different names")
        if (room := room - to_array(problem).nbytes) < 0:
            raise _too_large()
        with _errors_prefixed(name), np.errstate(all="ignore"):
            require_enough(problem)
            require_full_rank(problem)
        spec.problems[name], spec.timeouts[name] = problem, float(settings.timeout)
        spec.notes[name] = list(notes)
        data = digest(instance_bytes(problem))
        spec.cases += [
            Case(
                instance=name,
                method=method,
                setting=setting,
                group=group.name,
                family=group.family,
                seed=seed,
                tol=float(settings.tol),
                max_iter=settings.max_iter,
                warmup=warmup,
                repeats=settings.repeats,
                input=data,
                code=code,
                version=VERSIONS[SWEEP],
            )
            for method, code, setting, warmup in solvers
        ]
    return room


def _add_labels(spec: Spec, given: dict[str, Any]) -> None:
    """Store labels by the names in the results. A key may be written as in `methods`."""
    for key, label in given.items():
        method, *others = notation.parse(key).identities
        if others:
            raise ValueError(f"labels: {key!r} is a grid; label its class, or each of its points")
        label = label if isinstance(label, dict) else {"text": label}
        spec.looks[str(method)] = {name: label[name] for name in keys.LOOKS if name in label}
        if "text" in label:
            spec.labels[str(method)] = label["text"]
        if "latex" in label:
            spec.latex[label["text"]] = " ".join(label["latex"].split())
    if len(set(spec.labels.values())) < len(spec.labels):
        raise ValueError("labels: two methods have the same label")
