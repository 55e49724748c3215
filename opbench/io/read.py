"""The one way in for users' files."""

from __future__ import annotations

import bz2
import gzip
import lzma
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ..solver.checks import as_array, require_memory
from ..solver.wording import listing
from . import binary, matlab, others, roles
from .dataset import Dataset, ReadOptions, choose_columns
from .table import is_marked
from .text import read_text

_UNREAD = {".xls", ".ods", ".xlsb", ".pkl", ".pickle", ".h5", ".json", ".zip", ".rds"}
_PACKED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def read(path: Path, options: ReadOptions | None = None, *, batch: bool = False) -> Dataset:
    """A finite table or stack, or a ValueError that names the file and the cause.

    The path - is standard input. A stack that is a `batch` may have missing values. Arrays keep
    their type, which says how finely they were stored.
    """
    options = options or ReadOptions()
    try:
        with _as_file(path) as file:
            dataset = _read(file, options)
        array = dataset.array
        if options.missing and (marked := is_marked(array, options.missing)).any():
            dataset.array = np.where(marked, np.nan, array)
        if options.drop_missing and array.ndim:
            _drop_missing(dataset)
        if not (batch and array.ndim == 3 and array.size):
            as_array(dataset.array, "the array", ("matrix", "row", "column")[array.ndim < 3 :])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if array.ndim == 2:
        names = dataset.columns or [str(j + 1) for j in range(array.shape[1])]
        dataset.notes += roles.sentinels(dataset.array, names)
    return dataset


@contextmanager
def _as_file(path: Path) -> Iterator[Path]:
    """A plain file with the content of a packed one or a stream. Readers go through it twice."""
    unpack, standard = _PACKED.get(path.suffix.lower()), str(path) == "-"
    if not standard and not (path.is_file() or path.is_fifo()):
        raise ValueError("it is not a file" if path.exists() else "no such file")
    if not standard and not unpack and path.is_file():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "data" + Path(path.stem if unpack else path.name).suffix)
        opened = nullcontext(sys.stdin.buffer) if standard else (unpack or open)(path, "rb")
        try:
            with opened as source, copy.open("wb") as target:
                while target.write(source.read(2**20)):
                    require_memory((target.tell() // 8,), "its content")
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            raise ValueError(f"it is truncated, or cannot be unpacked ({error})") from None
        yield copy


def _kind(path: Path) -> str:
    """By the name, except that some text formats are known by their first line."""
    suffix = path.suffix.lower()
    with path.open("rb") as stream:
        head = stream.read(512).removeprefix(b"\xef\xbb\xbf")
    if head.lower().startswith(b"%%matrixmarket"):
        return ".mtx"
    if head.startswith((b"# Created by Octave", b"# name: ")) and b"# type: " in head:
        return "octave"
    ascii_mat = suffix == ".mat" and head[:1] in b" +-0123456789%" and head and b"\0" not in head
    if suffix in (".npy", ".npz", ".mat", ".xlsx", ".xlsm", ".parquet", *_UNREAD) and not ascii_mat:
        return suffix
    return ".npy" if head.startswith(b"\x93NUMPY") else "text"


def _read(path: Path, options: ReadOptions) -> Dataset:
    if (kind := _kind(path)) in _UNREAD:
        raise ValueError(f"{kind} files are not read; save it as .csv, .xlsx, .npy, .npz or .mat")
    if kind in (".xlsx", ".xlsm"):
        from .excel import read_xlsx  # openpyxl is slow to import

        return read_xlsx(path, options)
    if options.variable is not None and kind not in (".npz", ".mat", "octave"):
        raise ValueError("--variable is for .npz, .mat and .xlsx files")
    if kind == ".parquet":
        return others.read_parquet(path, options)
    if kind in ("text", "octave"):
        require_memory((path.stat().st_size // 8,), "the text")
    if kind == "text":
        return read_text(path, options)
    dataset = {
        ".npy": lambda: Dataset(binary.read_npy(path)),
        ".npz": lambda: Dataset(binary.read_npz(path, options.variable)),
        ".mat": lambda: matlab.read_mat(path, options.variable),
        ".mtx": lambda: others.read_matrix_market(path),
        "octave": lambda: others.read_octave(path, options.variable),
    }[kind]()
    if options.columns is not None:
        if (array := dataset.array).ndim != 2:
            raise ValueError(f"--columns is for tables, and this array has shape {array.shape}")
        chosen = choose_columns(options.columns, [str(j + 1) for j in range(array.shape[1])])
        dataset.array, dataset.columns = array[:, chosen], [str(j + 1) for j in chosen]
    return dataset


def _drop_missing(dataset: Dataset) -> None:
    array = dataset.array
    whole = np.isfinite(array).all(axis=tuple(range(1, array.ndim)))
    if whole.all():
        return
    if not whole.any():
        raise ValueError("every row has a missing or unreadable value; choose --columns")
    where = (
        listing("position", np.flatnonzero(~whole))
        if dataset.lines is None
        else listing("line", dataset.lines[~whole])
    )
    noun = "row(s)" if array.ndim == 2 else "matrices"
    dataset.notes.append(
        f"dropped {(~whole).sum()} {noun} with missing or unreadable values: {where}"
    )
    dataset.array = array[whole]
    dataset.lines = None if dataset.lines is None else dataset.lines[whole]
