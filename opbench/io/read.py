"""The one way in for users' files."""

import bz2
import gzip
import importlib
import lzma
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ..solver.checks import as_array, require_memory
from ..tensors.scale import as_tensors
from . import binary, matlab, missing, others
from .dataset import Dataset, ReadOptions, damage_named, not_read
from .table import is_marked
from .text import read_text, unicode_form

# How some files start: first those that are read under any name, and then those that are not read.
_STARTS = {
    b"\x93NUMPY": ".npy",
    b"\xd0\xcf\x11\xe0": ".xls",
    b"MATLAB 5.0 MAT": ".mat",
    b"MATLAB 7.3 MAT": ".mat",
    b"<stata_dta>": "a Stata file",
    b"$FL2": "an SPSS file",
    b"%PDF-": "a PDF file",
    b"\x89HDF": "an HDF5 file",
    b"SQLite format": "an SQLite database",
    b"ARROW1": "an Arrow file",
}
_SUFFIXES = {
    **{suffix: suffix for suffix in (".npy", ".npz", ".xlsx", ".ods", ".parquet")},
    ".xlsm": ".xlsx",
    ".json": "a JSON file",
    ".pkl": "a pickle",
    ".pickle": "a pickle",
}
_PACKED: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def read(
    path: Path, options: ReadOptions | None = None, *, batch: bool = False, tensors: bool = False
) -> Dataset:
    """A finite table or stack, or a ValueError that names the file and the cause.

    The path - is standard input. A stack that is a `batch` may have missing values. An array of
    `tensors` may have more axes. Arrays keep their type, which says how finely they were stored.
    """
    options = options or ReadOptions()
    try:
        with _as_file(path) as file, np.errstate(all="ignore"):
            dataset = _read(file, options)
            if options.skip_rows is not None and dataset.lines is None and dataset.array.ndim:
                kept = options.kept(enumerate(range(len(dataset.array)), 1))
                dataset.array = dataset.array[[position for _, position in kept]]
            array = dataset.array
            if options.missing and (marked := is_marked(array, options.missing)).any():
                dataset.array = np.where(marked, np.nan, array)
            if options.drop_missing and array.ndim:
                missing.drop_missing(dataset)
            if tensors and array.ndim > 3:
                as_tensors(dataset.array, "the array")
            elif array.ndim > 3:
                raise ValueError(
                    f"the array must have 3 axes (matrix, row, column) or 2, but has shape "
                    f"{array.shape}; for more, use opbench solve with --as tensor or tensor-normal"
                )
            elif not (batch and array.ndim == 3 and array.size):
                as_array(dataset.array, "the array", ("matrix", "row", "column")[array.ndim < 3 :])
            if array.ndim == 2 and not (options.is_matrix and "".join(dataset.names).isdecimal()):
                dataset.notes += missing.fill_values(dataset.array, dataset.names)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {' '.join(str(error).splitlines())}") from None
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
        with damage_named("packed as its name says"), opened as source, copy.open("wb") as target:
            while target.write(source.read(2**20)):
                require_memory((target.tell() // 8,), "its content")
        yield copy


def _kind(path: Path) -> str:
    """A suffix, "text" or "octave" for what is read, and otherwise a description."""
    suffix = path.suffix.lower()
    with path.open("rb") as stream:
        head = stream.read(1024)
    text = head.decode(unicode_form(head), "replace").lstrip()
    if text.startswith(("# Created by Octave", "# name: ")) and "# type: " in text:
        return "octave"
    if "%matrixmarket" in text[:40].lower():
        return ".mtx"
    if suffix == ".mat" and text and text[0] in "+-0123456789%" and "\0" not in text:
        return "text"
    known = (kind for start, kind in _STARTS.items() if head.lower().startswith(start.lower()))
    zipped = ".xlsx" if suffix == ".xls" and head.startswith(b"PK") else "text"
    return suffix if suffix == ".mat" else next(known, _SUFFIXES.get(suffix, zipped))


def _read(path: Path, options: ReadOptions) -> Dataset:
    if " " in (kind := _kind(path)):
        raise not_read(kind)
    if options.delimiter is not None and kind != "text":
        raise ValueError("--delimiter is for text files")
    if kind in (".xlsx", ".xls", ".ods"):  # their libraries are slow to import
        return importlib.import_module(f"{__package__}.workbooks{kind}").read(path, options)
    if options.variable is not None and kind not in (".npz", ".mat", "octave"):
        raise ValueError("--variable is for .npz and .mat files, and for workbooks")
    if kind == ".parquet":
        return others.read_parquet(path, options)
    if kind in ("text", "octave", ".mtx"):
        require_memory((path.stat().st_size // 8,), "the text")
    if kind == "text":
        return read_text(path, options)
    dataset = {
        ".npy": lambda: Dataset(binary.read_npy(path)),
        ".npz": lambda: Dataset(binary.read_npz(path, options.variable)),
        ".mat": lambda: matlab.read_mat(path, options.variable),
        ".mtx": lambda: others.read_matrix_market(_text(path)),
        "octave": lambda: others.read_octave(_text(path), options.variable),
    }[kind]()
    if (options.columns, options.skip_columns) != (None, None):
        if (array := dataset.array).ndim != 2:
            raise ValueError(f"columns are for tables, and this array has shape {array.shape}")
        chosen = options.positions(dataset.names)
        dataset.array, dataset.columns = array[:, chosen], [str(j + 1) for j in chosen]
    return dataset


def _text(path: Path) -> str:
    with path.open("rb") as stream:
        return path.read_text(unicode_form(stream.read(1024)), "replace")
