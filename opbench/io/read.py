"""The one way in for users' files."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..solver.checks import as_array, require_memory
from ..solver.wording import listing
from . import binary
from .dataset import Dataset, ReadOptions, choose_columns
from .text import read_text

_UNREAD = {
    ".xls",
    ".ods",
    ".xlsb",
    ".pkl",
    ".pickle",
    ".parquet",
    ".h5",
    ".json",
    ".gz",
    ".zip",
    ".rds",
}


def read(path: Path, options: ReadOptions | None = None) -> Dataset:
    """A finite table or stack, or a ValueError that names the file and the cause."""
    options = options or ReadOptions()
    if not path.is_file():
        raise ValueError(f"{path}: {'it is not a file' if path.exists() else 'no such file'}")
    try:
        dataset = _read(path, options)
        if options.drop_missing and dataset.array.ndim:
            _drop_missing(dataset)
        axes = ("matrix", "row", "column")[dataset.array.ndim < 3 :]
        dataset.array = as_array(dataset.array, "the array", axes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return dataset


def _read(path: Path, options: ReadOptions) -> Dataset:
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        raise ValueError(f"{suffix} files are not read; save it as .csv, .xlsx, .npy, .npz or .mat")
    if suffix in (".xlsx", ".xlsm"):
        from .excel import read_xlsx  # openpyxl is slow to import

        return read_xlsx(path, options)
    if suffix in (".npz", ".mat"):
        array = (binary.read_npz if suffix == ".npz" else binary.read_mat)(path, options.variable)
    elif options.variable is not None:
        raise ValueError("--variable is for .npz, .mat and .xlsx files")
    elif suffix == ".npy":
        array = binary.read_npy(path)
    else:
        require_memory((path.stat().st_size // 8,), "the text")
        return read_text(path, options)
    if options.columns is None:
        return Dataset(array)
    if array.ndim != 2:
        raise ValueError(f"--columns is for tables, and this array has shape {array.shape}")
    chosen = choose_columns(options.columns, [str(j + 1) for j in range(array.shape[1])])
    return Dataset(array[:, chosen], [str(j + 1) for j in chosen])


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
