"""Report and sweep folders: a versioned manifest, tidy CSV tables and stored instances.

The manifest lists the files that are ours. No other file in the folder is changed or removed.
"""

from __future__ import annotations

import csv
import io
import json
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from ..io import binary
from ..io.solutions import escape_formula
from ..solver.problems import Problem, from_array, to_array

REPORT, SWEEP = "opbench-report", "opbench-sweep"
VERSIONS = {REPORT: 3, SWEEP: 3}  # the newest; all earlier ones are read too
MANIFEST = "manifest.json"
_DRAFT, _READY, _LOCK = ".opbench-draft", ".opbench-ready", ".opbench-lock"

# Read as text even if they look like numbers.
_TEXT = {
    "instance", "method", "setting", "status", "note", "message", "claim", "panel", "group",
    "family", "commit", "machine", "environment", "benchmark", "parameters", "unit", "solver",
    "date", "input", "code", "label", "folder", "matrix", "case", "curve", "latex", "latex_for",
}  # fmt: skip
_FLAGS = {"timing", "parallel", "compiled", "one_shot"}


@dataclass
class Folder:
    """A report or a sweep. `files` has the content of those that are not under `root` yet."""

    root: Path
    manifest: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    files: dict[str, bytes] = field(default_factory=dict)

    def instance(self, name: str) -> Problem:
        """A stored instance."""
        path = inside(self.root, self.manifest["instances"][name])
        try:
            return from_array(binary.read_npy(path))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def put(self, name: str, table: pd.DataFrame) -> None:
        """Add a table, or replace it."""
        self.tables[name] = table
        path = self.manifest["tables"].setdefault(name, f"data/{name}.csv")
        self.files[path] = table_bytes(table)


def new_manifest(kind: str, **entries: Any) -> dict[str, Any]:
    """A manifest of the newest version, with no tables or instances yet."""
    return {"format": kind, "version": VERSIONS[kind], "tables": {}, "instances": {}} | entries


def inside(root: Path, name: str) -> Path:
    """The path of a file that a manifest names, which must not lead out of the folder."""
    if root.resolve() not in (root / name).resolve().parents:
        raise ValueError(f"{name!r} leads outside the folder {root}")
    return root / name


def _substitute(path: Path) -> Path:
    return path.with_suffix(".new.csv")


def newest(path: Path) -> Path:
    """The file that has a table's current content."""
    return _substitute(path) if path.suffix == ".csv" and _substitute(path).exists() else path


def replace(source: Path, target: Path) -> None:
    """Windows cannot replace a table that a spreadsheet has open. The new content then waits beside
    it, where `newest` finds it, until a later save succeeds."""
    try:
        source.replace(target)
    except PermissionError:
        if target.suffix != ".csv" or not target.exists():
            raise
        waiting = _substitute(target).exists()
        source.replace(_substitute(target))
        if not waiting:
            warnings.warn(
                f"{target} is open in another program, so its rows are kept in "
                f"{_substitute(target).name}. Close it, and run the same command again",
                stacklevel=2,
            )
    else:
        if target.suffix == ".csv":
            _substitute(target).unlink(missing_ok=True)


def table_bytes(table: pd.DataFrame) -> bytes:
    """A table as CSV: numbers exact, and text that a spreadsheet will not run."""
    textual = [
        c
        for c in table
        if c in _TEXT or (str(c).startswith("param_") and table[c].dtype.kind == "O")
    ]
    text = {
        c: table[c].map(lambda v: escape_formula(v) if isinstance(v, str) else v) for c in textual
    }
    safe = table.assign(**text).rename(columns=escape_formula)
    return safe.to_csv(index=False, lineterminator="\n").encode("utf-8", "replace")


def read_table(path: Path) -> pd.DataFrame:
    """The inverse of `table_bytes`. Cells are converted here, as pandas may round or guess."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as stream:
            header, *rows = [row for row in csv.reader(stream) if "".join(row).strip()] or [[]]
        if len(header) < 2:
            raise ValueError("it has no comma-separated header")
        for line, row in enumerate(rows, 2):
            if len(row) != len(header):
                raise ValueError(f"line {line} has {len(row)} cells, not {len(header)}")
        return pd.DataFrame(
            {name: _column(name, [row[j] for row in rows]) for j, name in enumerate(header)}
        )
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path} is damaged, or was saved in another form: {error}") from None


def _column(name: str, cells: list[str]) -> Any:
    if name in _TEXT:
        return pd.Series([cell.removeprefix("'") for cell in cells], dtype=str)
    if name in _FLAGS:
        return np.array([cell.lower() == "true" for cell in cells], dtype=bool)
    if name.startswith("param_"):
        return pd.Series([_parameter(cell) for cell in cells], dtype=object).infer_objects()
    whole = all(cell.lstrip("-").isdecimal() and len(cell) < 19 for cell in cells)
    try:
        return np.array([int(cell) if whole else float(cell or "nan") for cell in cells])
    except ValueError as error:
        raise ValueError(f"column {name!r}: {error}") from None


def _parameter(cell: str) -> Any:
    for kind in int, float:
        with suppress(ValueError):
            return kind(cell)
    return {"": np.nan, "True": True, "False": False}.get(cell, cell.removeprefix("'"))


def instance_bytes(problem: Problem) -> bytes:
    """A frame's vectors or a stack's matrices, as .npy."""
    stream = io.BytesIO()
    np.save(stream, np.ascontiguousarray(to_array(problem)))
    return stream.getvalue()


def read_manifest(root: Path) -> dict[str, Any] | None:
    """The manifest, or None if the folder has none."""
    if (root / _READY).is_dir():
        _move_in(root)
    return _parse(root / MANIFEST)


def _parse(path: Path) -> dict[str, Any] | None:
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
    return manifest


def open_folder(root: Path) -> Folder:
    """Read a folder's manifest and tables."""
    if (manifest := read_manifest(root)) is None:
        raise ValueError(f"{root} is not a report or a sweep: it has no {MANIFEST}")
    tables = {
        name: read_table(newest(inside(root, file))) for name, file in manifest["tables"].items()
    }
    return Folder(root, manifest, tables)


@contextmanager
def damage_named(root: Path) -> Iterator[None]:
    """Within the block, a missing column or setting is the folder's fault, and is said to be."""
    try:
        yield
    except (KeyError, AttributeError, IndexError, TypeError) as error:
        raise ValueError(
            f"{root} is damaged or incomplete: {type(error).__name__}: {error}"
        ) from None


@contextmanager
def writing(root: Path) -> Iterator[None]:
    """Create the folder, and keep other runs out of it.

    The lock file stays: Windows cannot remove one that is held, and once it is released another
    run may hold it.
    """
    root.mkdir(parents=True, exist_ok=True)
    lock = FileLock(root / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise ValueError(f"another run is writing to {root}") from None
    try:
        yield
    finally:
        lock.release()


def require_free(root: Path, names: Iterable[str]) -> None:
    """Refuse to overwrite a file that the folder's manifest does not list."""
    ours = set((read_manifest(root) or {}).get("files", []))
    for name in [*ours, *names]:
        if inside(root, name).exists() and name not in ours:
            raise ValueError(
                f"{root / name} is not opbench's, so it is left alone: choose another --out"
            )


def publish(
    root: Path, manifest: dict[str, Any], files: Mapping[str, bytes], keep: Iterable[str] = ()
) -> None:
    """Replace our files in the folder with these, except for those to `keep`.

    All are written aside first. One rename then commits them: a run that dies before it changes
    nothing, and if it dies after, whoever opens the folder next finishes moving them in.
    """
    require_free(root, files)
    listed = manifest | {"files": sorted({*files, *keep})}
    content = {**files, MANIFEST: (json.dumps(listed, indent=1) + "\n").encode()}
    draft = root / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    try:
        for name, data in content.items():
            inside(root, name).parent.mkdir(parents=True, exist_ok=True)
            inside(draft, name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(data)
        draft.rename(root / _READY)
        _move_in(root)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if (root / _READY).is_dir():
            _move_in(root)


def _move_in(root: Path) -> None:
    ready = root / _READY
    if new := _parse(ready / MANIFEST):
        old = _parse(root / MANIFEST) or {"files": []}
        stale = [inside(root, name) for name in set(old["files"]) - set(new["files"])]
        for name in new["files"]:
            if inside(ready, name).exists():
                replace(ready / name, inside(root, name))
        for path in stale:
            path.unlink(missing_ok=True)
        (ready / MANIFEST).replace(root / MANIFEST)
    shutil.rmtree(ready)
