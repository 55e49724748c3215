"""Solution files: every field as .npz or .mat, or the main matrix as .csv."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from . import atomic

# A batch has no factors, and a status for each table. Tensors and states have one for each mode.
VERSION, BATCH_VERSION, MODES_VERSION = 1, 2, 3
SUFFIXES = (".npz", ".mat", ".csv")


def escape_formula(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. One leading apostrophe undoes it."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@", "'")) or text[:1] in ("\t", "\r")
        else text
    )


def write_solution(
    path: Path, fields: dict[str, Any], main: str, columns: Sequence[str] | None
) -> None:
    """Save `fields`; a .csv file gets only the one named `main`."""
    suffix, batch = path.suffix.lower(), np.ndim(fields["status"]) > 0
    if suffix == ".csv":
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        names = map(escape_formula, columns or [f"x{j + 1}" for j in range(fields[main].shape[-1])])
        writer.writerow(["table", "status", *names] if batch else names)
        if batch:
            for table, (status, matrix) in enumerate(
                zip(fields["status"], fields[main], strict=True)
            ):
                writer.writerows([table, status, *row] for row in matrix.tolist())
        else:
            writer.writerows(row.tolist() for row in fields[main])
        atomic.write_text(path, text.getvalue())
        return
    version = BATCH_VERSION if batch else VERSION
    if "modes" in fields:
        version = MODES_VERSION
    stored: dict[str, Any] = {"format": "opbench-solution", "format_version": version, **fields}
    if columns:  # MATLAB gets a cell array, and NumPy text that needs no pickle
        stored["columns"] = np.array(columns, dtype=object if suffix == ".mat" else str)
    with atomic.replacing(path) as stream:
        if suffix == ".npz":
            np.savez(stream, **stored)
            return
        # MATLAB stacks matrices along the last axis.
        stacks = {name: a for name, a in stored.items() if np.ndim(a) >= 3 and name != "mean"}
        stored |= {name: np.moveaxis(a, 0, -1) for name, a in stacks.items()}
        if batch:
            stored["status"] = stored["status"].astype(object)
        try:
            scipy.io.savemat(stream, stored, oned_as="column")
        except scipy.io.matlab.MatWriteError as error:
            raise ValueError(f"cannot write {path} ({error}); use .npz") from None
