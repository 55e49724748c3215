"""The one way in for users' files: tell the kind of a file, read it, and check what it held."""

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

from ..solver.checks import as_array
from ..tensors.scale import as_tensors
from . import binary, matlab, matrix_market, missing, octave, parquet
from .dataset import Dataset, ReadOptions, damage_named, not_read, require_bytes
from .text import BLOCK_BYTES, read_text, unicode_form

# This many bytes at the start of a file tell its kind.
HEAD_BYTES = 1024

# The kinds of file that are read are named by their usual suffix, apart from these two.
_TEXT = "text"
_OCTAVE = "octave"
_WORKBOOKS = ".xlsx", ".xls", ".ods"

# How some files start. These are known under any name.
_KIND_BY_START = {
    b"\x93NUMPY": ".npy",
    b"\xd0\xcf\x11\xe0": ".xls",
    b"MATLAB 5.0 MAT": ".mat",
    b"MATLAB 7.3 MAT": ".mat",
}
_UNREAD_BY_START = {
    b"<stata_dta>": "a Stata file",
    b"$FL2": "an SPSS file",
    b"%PDF-": "a PDF file",
    b"\x89HDF": "an HDF5 file",
    b"SQLite format": "an SQLite database",
    b"ARROW1": "an Arrow file",
}
_KIND_BY_SUFFIX = {
    ".npy": ".npy",
    ".npz": ".npz",
    ".xlsx": ".xlsx",
    ".xlsm": ".xlsx",
    ".ods": ".ods",
    ".parquet": ".parquet",
}
_UNREAD_BY_SUFFIX = {".json": "a JSON file", ".pkl": "a pickle", ".pickle": "a pickle"}
_UNPACKERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def read(
    path: Path, options: ReadOptions | None = None, *, batch: bool = False, tensors: bool = False
) -> Dataset:
    """Read a finite table or stack, or raise a ValueError that names the file and the cause.

    The path - is standard input. A stack that is a `batch` may have missing values. An array of
    `tensors` may have more axes. Arrays keep their type, which says how finely they were stored.
    """
    options = options or ReadOptions()
    try:
        with _as_plain_file(path) as file, np.errstate(all="ignore"):
            dataset = _read_by_kind(file, options)
            if dataset.lines is None:  # a text or a sheet applies these options as it is read
                _skip_rows_and_mark_missing(dataset, options)
            if options.drop_missing and dataset.array.ndim:
                missing.drop_missing(dataset)
            _check_array(dataset, batch, tensors)
            if _may_have_fill_values(dataset, options):
                dataset.notes += missing.fill_values(dataset.array, dataset.names)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {' '.join(str(error).splitlines())}") from None
    return dataset


@contextmanager
def _as_plain_file(path: Path) -> Iterator[Path]:
    """A plain file with the content of a packed one or a stream. Readers go through it twice."""
    is_standard_input = str(path) == "-"
    unpack = _UNPACKERS.get(path.suffix.lower())
    if not is_standard_input:
        if path.is_file() and not unpack:
            yield path
            return
        if not (path.is_file() or path.is_fifo()):
            raise ValueError("it is not a file" if path.exists() else "no such file")

    inner_name = Path(path.stem if unpack else path.name)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "data" + inner_name.suffix)
        opened = (
            nullcontext(sys.stdin.buffer) if is_standard_input else (unpack or open)(path, "rb")
        )
        with damage_named("packed as its name says"), opened as source, copy.open("wb") as target:
            while block := source.read(BLOCK_BYTES):
                target.write(block)
                require_bytes(target.tell(), "its content")
        yield copy


def _kind(path: Path) -> str:
    """Tell a file's kind by its start or else by its suffix. Raise for one that is not read."""
    suffix = path.suffix.lower()
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    text = head.decode(unicode_form(head), "replace").lstrip()
    if octave.is_start(text):
        return _OCTAVE
    if matrix_market.is_start(text):
        return ".mtx"
    if head.startswith(b"Octave-1-"):
        raise ValueError("it is in Octave's own binary format; save it with -v7 or -text")
    if suffix == ".mat":
        is_saved_as_ascii = text.startswith(tuple("+-0123456789%")) and "\0" not in text
        return _TEXT if is_saved_as_ascii else ".mat"

    for start, kind in _KIND_BY_START.items():
        if head.lower().startswith(start.lower()):
            return kind
    for start, description in _UNREAD_BY_START.items():
        if head.lower().startswith(start.lower()):
            raise not_read(description)
    if suffix in _UNREAD_BY_SUFFIX:
        raise not_read(_UNREAD_BY_SUFFIX[suffix])
    if suffix == ".xls" and head.startswith(b"PK"):  # a zip archive, so the newer format
        return ".xlsx"
    return _KIND_BY_SUFFIX.get(suffix, _TEXT)


def _read_by_kind(path: Path, options: ReadOptions) -> Dataset:
    kind = _kind(path)
    if options.delimiter is not None and kind != _TEXT:
        raise ValueError("--delimiter is for text files")
    if options.variable is not None and kind not in (".npz", ".mat", _OCTAVE, *_WORKBOOKS):
        raise ValueError("--variable is for .npz and .mat files, and for workbooks")
    if kind in (_TEXT, _OCTAVE, ".mtx"):
        require_bytes(path.stat().st_size, "the text")

    if kind == _TEXT:
        return read_text(path, options)
    if kind in _WORKBOOKS:  # their libraries are slow to import
        return importlib.import_module(f"{__package__}.workbooks{kind}").read(path, options)
    if kind == ".parquet":
        return parquet.read(path, options)
    dataset = _read_array(path, kind, options.variable)
    if options.chooses_columns:
        _choose_columns(dataset, options)
    return dataset


def _read_array(path: Path, kind: str, variable: str | None) -> Dataset:
    """Read a kind of file that holds arrays, whose columns have no names."""
    if kind == ".npy":
        return Dataset(binary.read_npy(path))
    if kind == ".npz":
        return Dataset(binary.read_npz(path, variable))
    if kind == ".mat":
        return matlab.read_mat(path, variable)
    with path.open("rb") as stream:
        encoding = unicode_form(stream.read(HEAD_BYTES))
    text = path.read_text(encoding, "replace")
    if kind == _OCTAVE:
        return octave.read(text, variable)
    return Dataset(matrix_market.read(text))


def _choose_columns(dataset: Dataset, options: ReadOptions) -> None:
    if dataset.array.ndim != 2:
        raise ValueError(f"columns are for tables, and this array has shape {dataset.array.shape}")
    names = dataset.names
    chosen = options.positions(names)
    dataset.array = dataset.array[:, chosen]
    dataset.columns = [names[j] for j in chosen]


def _skip_rows_and_mark_missing(dataset: Dataset, options: ReadOptions) -> None:
    if options.skip_rows is not None and dataset.array.ndim:
        numbered = enumerate(range(len(dataset.array)), 1)
        dataset.array = dataset.array[[position for _, position in options.kept(numbered)]]
    if options.missing:
        # An array has no thousands marks, so a comma in --missing is a decimal mark.
        has_comma = "," in "".join(options.missing)
        decimal = options.decimal or ("," if has_comma else ".")
        is_marked = missing.is_marked(dataset.array, options.missing, decimal)
        if is_marked.any():
            dataset.array = np.where(is_marked, np.nan, dataset.array)


def _check_array(dataset: Dataset, batch: bool, tensors: bool) -> None:
    """Raise unless the array has a number of axes that can be solved, and is finite."""
    array = dataset.array
    if array.ndim > 3:
        if not tensors:
            raise ValueError(
                f"the array must have 3 axes (matrix, row, column) or 2, but has shape "
                f"{array.shape}; for more, use opbench solve with --as tensor or tensor-normal"
            )
        as_tensors(array, "the array")
    elif array.ndim < 3:
        as_array(array, "the array", ("row", "column"))
    elif not (batch and array.size):
        as_array(array, "the array", ("matrix", "row", "column"))


def _may_have_fill_values(dataset: Dataset, options: ReadOptions) -> bool:
    """Whether it is a table of measurements. In a matrix without names, 999 is only a number."""
    if dataset.array.ndim != 2:
        return False
    has_names = not "".join(dataset.names).isdecimal()
    return has_names or not options.is_matrix
