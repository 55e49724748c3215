"""Report and sweep folders: a versioned manifest, tidy CSV tables and stored instances.

The manifest lists the files that are ours. No other file in the folder is changed or removed.

A writer replaces a folder's files in three steps:

1. It writes the new files and the new manifest into `.opbench-draft`.
2. It renames that to `.opbench-ready`, which commits them.
3. It moves them into place, the manifest last.

A reader takes no lock and changes nothing. It looks for each file in `.opbench-ready` first, and
so sees the new version from step 2 on. If a writer dies in step 3, the next writer finishes it.
"""

import csv
import io
import json
import shutil
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout

from ..io import atomic, binary
from ..solver.problems import Problem, from_array, to_array
from .manifest import MANIFEST, Manifest, parse_manifest
from .tables import Schema, cells_of, to_csv

T = TypeVar("T")

PAGES = ("index.html", "report.md")
_DRAFT = ".opbench-draft"
_READY = ".opbench-ready"
_LOCK = ".opbench-lock"
# A reader starts again if a writer commits meanwhile, up to this many times. A run commits only a
# few times in all.
MOST_READINGS = 50
# Windows cannot move a file that is being read. A writer waits for these seconds between its
# attempts; a reader needs milliseconds.
PAUSES = (0.01, 0.05, 0.2)


@dataclass
class Folder:
    """A report or a sweep.

    `cells` has its tables as text, and `files` the content of the files that are not under `root`
    yet.
    """

    root: Path
    manifest: Manifest
    cells: dict[str, pd.DataFrame] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)

    def table(self, schema: Schema) -> pd.DataFrame:
        """Load a table, and check it against its schema."""
        file = self.manifest["tables"].get(schema.name)
        if file is None:
            raise ValueError(f"{self.root / MANIFEST} lists no table {schema.name!r}")
        if file in self.files:  # it was computed in this run, so no user has damaged it
            blame = blaming_the_code(f"the new table {schema.name!r} does not fit its schema")
        else:
            blame = _blaming_the_file(self.root / file)
        with blame:
            return schema.checked(self.cells[schema.name])

    def instance(self, name: str) -> Problem:
        """Load a stored instance."""
        file = self.manifest["instances"].get(name)
        if file is None:
            raise ValueError(f"{self.root / MANIFEST} lists no instance {name!r}")
        path = inside(self.root, file)
        try:
            return from_array(_read_newest(self.root, file, binary.read_npy))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def put(self, schema: Schema, table: pd.DataFrame) -> None:
        """Add a table, or replace it. It is read back, so that what is drawn is what is stored."""
        path = self.manifest["tables"].setdefault(schema.name, f"data/{schema.name}.csv")
        self.files[path] = to_csv(table)
        self.cells[schema.name] = cells_of(self.files[path])


@contextmanager
def _blaming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path} is damaged, or was saved in another form: {error}") from None


@contextmanager
def blaming_the_code(what: str) -> Iterator[None]:
    """Raise a ValueError, which commands print as bad input, as a programming error instead.

    It is for code whose input has been checked.
    """
    try:
        yield
    except ValueError as error:
        raise RuntimeError(f"{what}: {error}") from error


def inside(root: Path, name: str) -> Path:
    """Give the path of a file that a manifest names, which must not lead out of the folder."""
    if root.resolve() not in (root / name).resolve().parents:
        raise ValueError(f"{name!r} leads outside the folder {root}")
    return root / name


def instance_bytes(problem: Problem) -> bytes:
    """Write a frame's vectors or a stack's matrices as .npy."""
    stream = io.BytesIO()
    np.save(stream, np.ascontiguousarray(to_array(problem)))
    return stream.getvalue()


# Reading


def open_folder(root: Path) -> Folder:
    """Read a folder's manifest and tables, all of one version even if it is being written."""
    for _ in range(MOST_READINGS):
        version = _last_commit(root)
        try:
            folder = _read_folder(root)
        except (OSError, ValueError):
            if _last_commit(root) == version:
                raise
        else:
            if _last_commit(root) == version:
                return folder
    raise ValueError(f"{root} keeps changing while it is read; try again")


def read_manifest(root: Path) -> Manifest | None:
    """Read the manifest, or give None if the folder has none."""
    return parse_manifest(root / _READY / MANIFEST) or parse_manifest(root / MANIFEST)


def read_file(root: Path, name: str) -> bytes:
    """Read the current content of a file that the manifest names."""
    return _read_newest(root, name, Path.read_bytes)


def _read_folder(root: Path) -> Folder:
    manifest = read_manifest(root)
    if manifest is None:
        raise ValueError(f"{root} is not a report or a sweep: it has no {MANIFEST}")
    folder = Folder(root, manifest)
    for name, file in manifest["tables"].items():
        content = read_file(root, file)
        with _blaming_the_file(root / file):
            folder.cells[name] = cells_of(content)
    return folder


def _read_newest(root: Path, name: str, read: Callable[[Path], T]) -> T:
    """Try a file's places in the order in which a writer moves it, so that it cannot be missed."""
    path = inside(root, name)
    with suppress(FileNotFoundError):
        return read(inside(root / _READY, name))
    if path.suffix == ".csv":
        with suppress(FileNotFoundError):
            return read(_substitute(path))
    return read(path)


def _last_commit(root: Path) -> tuple[int, int] | None:
    """Identify the newest manifest by its file, which keeps its number and time when it moves."""
    for path in root / _READY / MANIFEST, root / MANIFEST:
        with suppress(FileNotFoundError, NotADirectoryError):
            status = path.stat()
            return status.st_ino, status.st_mtime_ns
    return None


def _substitute(table: Path) -> Path:
    """Name the file that holds a table's rows while a spreadsheet keeps the table itself open."""
    return table.with_suffix(".new.csv")


# Writing


@contextmanager
def writing(root: Path) -> Iterator[None]:
    """Create the folder, keep other writers out of it, and finish what a dead one committed.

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
        _move_in(root)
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

    The caller must be `writing` the folder.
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
        _move_in(root)  # even after Ctrl-C, what was committed is put in place


def _move_in(root: Path) -> None:
    """Move the committed files into place, if there are any."""
    ready = root / _READY
    if not ready.is_dir():
        return
    new = parse_manifest(ready / MANIFEST)
    if new:
        old = parse_manifest(root / MANIFEST) or Manifest(files=[])
        stale = [inside(root, name) for name in set(old["files"]) - set(new["files"])]
        for name in new["files"]:
            if inside(ready, name).exists():
                replace(ready / name, inside(root, name))
        for path in stale:
            path.unlink(missing_ok=True)
        replace(ready / MANIFEST, root / MANIFEST)
    shutil.rmtree(ready)


def replace(source: Path, target: Path) -> None:
    """Move a file onto another.

    Windows cannot replace a table that a spreadsheet has open. The new content then waits beside
    it, where readers find it, until a later save succeeds.
    """
    is_table = target.suffix == ".csv"
    was_held_open = is_table and _substitute(target).exists()
    try:
        _replace_patiently(source, target, () if was_held_open else PAUSES)
    except PermissionError:
        if not (is_table and target.exists()):
            raise
        _replace_patiently(source, _substitute(target), PAUSES)
        if not was_held_open:
            warnings.warn(
                f"{target} is open in another program, so its rows are kept in "
                f"{_substitute(target).name}. Close it, and run the same command again",
                stacklevel=2,
            )
    else:
        if is_table:
            _substitute(target).unlink(missing_ok=True)


def _replace_patiently(source: Path, target: Path, pauses: Iterable[float]) -> None:
    for pause in pauses:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)
