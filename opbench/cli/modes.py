"""What `solve` does for states and tensors: their shapes, and their lists of matrices."""

import argparse
import math
from typing import Any

from ..io.dataset import Dataset
from ..solver.blas import Array
from ..solver.wording import counted

HERMITIAN = 1e-6  # relative; a Hermitian matrix that was saved with few digits is still this close
SINGULAR = {"factors": "factor", "filters": "filter", "covariances": "covariance"}


def dims(text: str) -> tuple[int, ...]:
    sizes = text.replace("x", ",").split(",")
    if not all(size.strip().isdecimal() and int(size) for size in sizes):
        raise argparse.ArgumentTypeError(f"give positive sizes such as 3,3, not {text!r}")
    return tuple(map(int, sizes))


def refuse_dims(dataset: Dataset, sizes: tuple[int, ...] | None) -> None:
    if sizes:
        raise ValueError("--dims is for --as state, tensor and tensor-normal")


def require_dims(dataset: Dataset, sizes: tuple[int, ...] | None) -> None:
    if not sizes:
        raise ValueError("--as state needs the parties' sizes, such as --dims 3,3")


def is_hermitian(table: Array) -> bool:
    """Whether a table may be a density or covariance matrix."""
    if table.shape != (len(table),) * 2 or len(table) < 2:
        return False
    table = table + 0.0
    return bool(abs(table - table.conj().T).max() <= HERMITIAN * abs(table).max())


def shape_tensors(dataset: Dataset, sizes: tuple[int, ...] | None) -> None:
    """Give tensors their shape, and say what was assumed."""
    shape = dataset.array.shape
    is_flat = sizes and shape[1:] == (math.prod(sizes),)
    if sizes and not (is_flat or sizes in (shape, shape[1:])):
        raise ValueError(
            f"--dims must be the shape that was read, {shape}, or that without its first axis; or "
            "each row of a table must hold one tensor"
        )
    dataset.array = array = dataset.array.reshape(-1, *(sizes or shape[1:]))
    note = f"took it as {counted(len(array), 'tensor')} of {' × '.join(map(str, array.shape[1:]))}"
    if is_flat:
        dataset.columns, note = None, f"{note}, with the last index running fastest along a row"
    elif not sizes:
        note += f"; for a single tensor, add --dims {','.join(map(str, shape))}"
    dataset.notes.append(note)


def numbered(fields: dict[str, Any]) -> dict[str, Any]:
    """Turn each list of matrices into fields such as factor_1 and factor_2, and count them."""
    found: dict[str, Any] = {}
    for plural in fields.keys() & SINGULAR.keys():
        found |= {f"{SINGULAR[plural]}_{j}": M for j, M in enumerate(fields[plural], 1)}
        found["modes"] = len(fields[plural])
    return found
