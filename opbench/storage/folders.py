"""Report and sweep folders: a versioned manifest, tidy CSV tables and stored instances.

The manifest lists the files that are ours. No other file in the folder is changed or removed.
"""

import csv
import io
import json
import shutil
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from ..io import atomic, binary
from ..solver.problems import Problem, from_array, to_array
from .manifest import MANIFEST, Manifest, parse_manifest
from .tables import Schema, cells_of, to_csv

PAGES = ("index.html", "report.md")
_DRAFT, _READY, _LOCK = ".opbench-draft", ".opbench-ready", ".opbench-lock"


@dataclass
class Folder:
    """A report or a sweep. `cells` has its tables as text, and `files` the content of the files
    that are not under `root` yet."""

    root: Path
    manifest: Manifest
    cells: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)

    def table(self, schema: Schema) -> pd.DataFrame:
        """Load a table, and check it against its schema."""
        if (file := self.manifest["tables"].get(schema.name)) is None:
            raise ValueError(f"{self.root / MANIFEST} lists no table {schema.name!r}")
        unfit = f"the new table {schema.name!r} does not fit its schema"
        with blaming_the_code(unfit) if file in self.files else _file_named(self.root / file):
            return schema.checked(self.cells[schema.name])

    def instance(self, name: str) -> Problem:
        """Load a stored instance."""
        if name not in self.manifest["instances"]:
            raise ValueError(f"{self.root / MANIFEST} lists no instance {name!r}")
        path = inside(self.root, self.manifest["instances"][name])
        try:
            return from_array(binary.read_npy(path))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def put(self, schema: Schema, table: pd.DataFrame) -> None:
        """Add a table, or replace it. It is read back, so that what is drawn is what is stored."""
        path = self.manifest["tables"].setdefault(schema.name, f"data/{schema.name}.csv")
        self.files[path] = to_csv(table)
        self.cells[schema.name] = cells_of(self.files[path])


@contextmanager
def _file_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path} is damaged, or was saved in another form: {error}") from None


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


def instance_bytes(problem: Problem) -> bytes:
    """A frame's vectors or a stack's matrices, as .npy."""
    stream = io.BytesIO()
    np.save(stream, np.ascontiguousarray(to_array(problem)))
    return stream.getvalue()


def read_manifest(root: Path) -> Manifest | None:
    """The manifest, or None if the folder has none."""
    if (root / _READY).is_dir():
        _move_in(root)
    return parse_manifest(root / MANIFEST)


def open_folder(root: Path) -> Folder:
    """Read a folder's manifest and tables."""
    if (manifest := read_manifest(root)) is None:
        raise ValueError(f"{root} is not a report or a sweep: it has no {MANIFEST}")
    folder = Folder(root, manifest)
    for name, file in manifest["tables"].items():
        path = newest(inside(root, file))
        with _file_named(path):
            folder.cells[name] = cells_of(path.read_bytes())
    return folder


@contextmanager
def blaming_the_code(what: str) -> Iterator[None]:
    """Raise a ValueError, which commands print as bad input, as a programming error instead.

    It is for code whose input has been checked.
    """
    try:
        yield
    except ValueError as error:
        raise RuntimeError(f"{what}: {error}") from error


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
    root: Path, manifest: Manifest, files: Mapping[str, bytes], keep: Iterable[str] = ()
) -> None:
    """Replace our files in the folder with these, except for those to `keep`.

    All are written aside first. One rename then commits them: a run that dies before it changes
    nothing, and if it dies after, whoever opens the folder next finishes moving them in.
    """
    require_free(root, files)
    listed = manifest | Manifest(files=sorted({*files, *keep}))
    content = {**files, MANIFEST: (json.dumps(listed, indent=1) + "\n").encode()}
    draft = root / _DRAFT
    shutil.rmtree(draft, ignore_errors=True)
    try:
        for name, data in content.items():
            inside(root, name).parent.mkdir(parents=True, exist_ok=True)
            inside(draft, name).parent.mkdir(parents=True, exist_ok=True)
            with atomic.naming(root / name):
                (draft / name).write_bytes(data)
        draft.rename(root / _READY)
        _move_in(root)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if (root / _READY).is_dir():
            _move_in(root)


def _move_in(root: Path) -> None:
    ready = root / _READY
    if new := parse_manifest(ready / MANIFEST):
        old = parse_manifest(root / MANIFEST) or Manifest(files=[])
        stale = [inside(root, name) for name in set(old["files"]) - set(new["files"])]
        for name in new["files"]:
            if inside(ready, name).exists():
                replace(ready / name, inside(root, name))
        for path in stale:
            path.unlink(missing_ok=True)
        (ready / MANIFEST).replace(root / MANIFEST)
    shutil.rmtree(ready)
