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
    SWEEP: 5,
}
MANIFEST = "manifest.json"
DIGEST_LENGTH = 16  # hexadecimal digits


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
    """Make a manifest of the newest version, with nothing in it yet."""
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
    """Read and check the manifest in a file. Give None if there is no file."""
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        manifest = json.loads(content)
        newest = VERSIONS[manifest["format"]]
        version = manifest["version"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is damaged, or is not opbench's") from None
    if version not in range(1, newest + 1):
        raise ValueError(
            f"{path} has format version {version!r}, and this opbench reads 1 to {newest}: upgrade "
            "opbench"
        )
    missing = {"files", "tables", "instances", "settings", "environment"} - set(manifest)
    if missing:
        raise ValueError(f"{path} is damaged: it has no {min(missing)!r}")
    check(manifest, Manifest, f"{path} is damaged: manifest")
    return manifest


def check(value: Any, kind: Any, where: str) -> None:
    """Raise, naming the place, unless a JSON value has a type such as list[str] or a TypedDict."""
    container = dict if is_typeddict(kind) else get_origin(kind) or kind
    # JSON writes a whole float as an integer, and `isinstance` takes a union as it is.
    accepted = {Any: object, float: int | float, UnionType: kind}.get(container, container)
    if not isinstance(value, accepted):
        name = getattr(container, "__name__", kind)
        raise ValueError(f"{where} must be {name}, not {value!r:.60}")

    if is_typeddict(kind):
        missing = kind.__required_keys__ - value.keys()
        if missing:
            raise ValueError(f"{where} has no {min(missing)!r}")
        field_kinds = get_type_hints(kind)
        for key in field_kinds.keys() & value.keys():
            check(value[key], field_kinds[key], f"{where}.{key}")
    elif container in (list, dict):
        item_kind = get_args(kind)[-1]
        items = value.items() if container is dict else enumerate(value)
        for key, item in items:
            check(item, item_kind, f"{where}.{key}")


def digest(data: bytes) -> str:
    """Compute the short hash by which folders know code and instances."""
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]


def title_of(environment: Environment) -> str:
    """Give a name that two environments share only if their results may be ranked together."""
    items = flat(environment)
    names = ["code", "cpu", "system", "python", "blas", "numpy", "scipy"]
    if "kernel" in items:  # older folders had none
        names.append("kernel")
    decisive = [items[name] for name in names]
    mark = digest(repr(decisive).encode())[:6]
    return f"{items['cpu']}; NumPy {items['numpy']}; SciPy {items['scipy']}; {mark}"


def flat(environment: Environment) -> dict[str, str]:
    """Write an environment as one line of text for each item and package."""
    items = {name: value for name, value in environment.items() if name != "packages"}
    items |= environment.get("packages", {})
    return {
        name: ", ".join(value) if isinstance(value, list) else str(value)
        for name, value in items.items()
    }
