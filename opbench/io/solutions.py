"""Solution files: every field as .npz or .mat, or the main matrix as .csv."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from . import atomic

# The format's version for one solution, which has the factors L and R.
VERSION = 1
# For a batch, which has no factors, and a status for each table.
BATCH_VERSION = 2
# For tensors and states, which have a factor for each mode.
MODES_VERSION = 3

SUFFIXES = (".npz", ".mat", ".csv")


def escape_formula(text: str) -> str:
    """Make text that a spreadsheet will not run as a formula. One leading apostrophe undoes it."""
    if text.lstrip().startswith(("=", "+", "-", "@", "'")) or text.startswith(("\t", "\r")):
        return f"'{text}"
    return text


def write_solution(
    path: Path, fields: dict[str, Any], main: str | None, columns: Sequence[str] | None
) -> None:
    """Save `fields`. A .csv file gets only the one named `main`."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        assert main is not None
        atomic.write_text(path, _as_csv(fields[main], fields["status"], columns))
        return
    stored = {"format": "opbench-solution", "format_version": _version(fields), **fields}
    if columns:
        stored["columns"] = np.array(columns, dtype=str)
    with atomic.replacing(path) as stream:
        if suffix == ".npz":
            np.savez(stream, **stored)
            return
        try:
            scipy.io.savemat(stream, _for_matlab(stored), oned_as="column")
        except scipy.io.matlab.MatWriteError as error:
            raise ValueError(f"cannot write {path} ({error}); use .npz") from None


def _is_batch(status: Any) -> bool:
    return np.ndim(status) > 0


def _version(fields: dict[str, Any]) -> int:
    if "modes" in fields:
        return MODES_VERSION
    return BATCH_VERSION if _is_batch(fields["status"]) else VERSION


def _as_csv(main: Any, status: Any, columns: Sequence[str] | None) -> str:
    """The main matrix under a header. A batch has its matrices one below the other."""
    names = columns or [f"x{j + 1}" for j in range(main.shape[-1])]
    names = [escape_formula(name) for name in names]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if _is_batch(status):
        writer.writerow(["table", "status", *names])
        for table, matrix in enumerate(main):
            writer.writerows([table, status[table], *row] for row in matrix.tolist())
    else:
        writer.writerow(names)
        writer.writerows(row.tolist() for row in main)
    return text.getvalue()


def _for_matlab(stored: dict[str, Any]) -> dict[str, Any]:
    """Stack matrices along the last axis, and make each list of texts a cell array."""
    converted = dict(stored)
    for name, value in stored.items():
        is_stack = np.ndim(value) >= 3 and name != "mean"  # the mean is one tensor
        if is_stack:
            converted[name] = np.moveaxis(value, 0, -1)
        elif name in ("columns", "status") and np.ndim(value) == 1:
            converted[name] = value.astype(object)
    return converted
