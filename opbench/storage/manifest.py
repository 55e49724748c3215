"""manifest.json: what a folder is, how it was made, and which of its files are ours."""

import hashlib
import json
from pathlib import Path
from types import UnionType
from typing import Any, TypedDict, get_args, get_origin, get_type_hints, is_typeddict

REPORT = "opbench-report"
SWEEP = "opbench-sweep"
# The newest version of each format. All earlier ones are read too.
VERSIONS = {
    REPORT: 6,
    SWEEP: 4,
}
MANIFEST = "manifest.json"
DIGEST_LENGTH = 16


# What a result depends on besides its settings, as `harness.environment.describe` gives it. It
# holds no host name and no path.
Environment = dict[str, Any]


class Manifest(TypedDict, total=False):
    """docs/formats.md describes the fields. Only sweeps have those from `labels` on."""

    format: str
    version: int
    tables: dict[str, str]
    instances: dict[str, str]
    files: list[str]
    settings: dict[str, Any]
    environment: Environment
    methods: dict[str, str]
    notes: dict[str, list[str]]
    labels: dict[str, str]
    latex: dict[str, str]
    looks: dict[str, dict[str, str]]
    sources: dict[str, list[str]]
    specs: list[str]
    environments: dict[str, Environment]
    joined: list[str]


def new_manifest(kind: str, settings: dict[str, Any], environment: Environment) -> Manifest:
    """A manifest of the newest version, with nothing in it yet."""
    manifest = Manifest(
        format=kind,
        version=VERSIONS[kind],
        tables={},
        instances={},
        files=[],
        settings=settings,
        environment=environment,
        methods={},
        notes={},
    )
    if kind == SWEEP:
        manifest |= Manifest(labels={}, latex={}, looks={}, sources={}, specs=[], environments={})
    return manifest


def parse_manifest(path: Path) -> Manifest | None:
    """The manifest in a file, or None if there is no file."""
    if not path.exists():
        return None
    try:
        manifest = json.loads(path.read_bytes())
        known, version = VERSIONS[manifest["format"]], manifest["version"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is damaged, or is not opbench's") from None
    if version not in range(1, known + 1):
        raise ValueError(
            f"{path} has format version {version!r}, and this opbench reads 1 to {known}: upgrade "
            "opbench"
        )
    if missing := {"files", "tables", "instances", "settings", "environment"} - set(manifest):
        raise ValueError(f"{path} is damaged: it has no {min(missing)!r}")
    check(manifest, Manifest, f"{path} is damaged: manifest")
    return manifest


def check(value: Any, kind: Any, where: str) -> None:
    """Raise, naming the place, unless a JSON value has a type such as list[str] or a TypedDict."""
    origin = dict if is_typeddict(kind) else get_origin(kind) or kind
    expected = {Any: object, float: int | float, UnionType: kind}.get(origin, origin)
    if not isinstance(value, expected):
        raise ValueError(f"{where} must be {getattr(origin, '__name__', kind)}, not {value!r:.60}")
    if is_typeddict(kind):
        if missing := kind.__required_keys__ - value.keys():
            raise ValueError(f"{where} has no {min(missing)!r}")
        kinds = get_type_hints(kind)
        for key in kinds.keys() & value.keys():
            check(value[key], kinds[key], f"{where}.{key}")
    elif origin in (list, dict):
        for key, item in value.items() if origin is dict else enumerate(value):
            check(item, get_args(kind)[-1], f"{where}.{key}")


def digest(data: bytes) -> str:
    """The short hash by which folders know code and instances."""
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]


def title_of(environment: Environment) -> str:
    """A name that two environments share only if their results may be ranked together."""
    items = flat(environment)
    decisive = [
        items[name] for name in ("code", "cpu", "system", "python", "blas", "numpy", "scipy")
    ]
    decisive += [items["kernel"]] if "kernel" in items else []  # older folders had none
    mark = digest(repr(decisive).encode())[:6]
    return f"{items['cpu']}; NumPy {items['numpy']}; SciPy {items['scipy']}; {mark}"


def flat(environment: Environment) -> dict[str, str]:
    """An environment as one line of text for each item."""
    items = {name: value for name, value in environment.items() if name != "packages"}
    items |= environment.get("packages", {})
    return {name: ", ".join(v) if isinstance(v, list) else str(v) for name, v in items.items()}
