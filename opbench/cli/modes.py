"""What `solve` does for states and tensors: their shapes, and their lists of matrices."""

from __future__ import annotations

import argparse
import math
from typing import Any

from ..io.dataset import Dataset
from ..io.roles import is_hermitian
from ..solver.wording import counted

TENSORS = "tensor", "tensor-normal"
SINGULAR = {"factors": "factor", "filters": "filter", "covariances": "covariance"}


def dims(text: str) -> tuple[int, ...]:
    sizes = text.replace("x", ",").split(",")
    if not all(size.strip().isdecimal() and int(size) for size in sizes):
        raise argparse.ArgumentTypeError(f"give positive sizes such as 3,3, not {text!r}")
    return tuple(map(int, sizes))


def prepare(dataset: Dataset, kind: str | None, sizes: tuple[int, ...] | None) -> None:
    """Give tensors their shape, and say what was assumed."""
    if kind == "state" and not sizes:
        raise ValueError("--as state needs the parties' sizes, such as --dims 3,3")
    if kind in TENSORS:
        _shape(dataset, sizes)
    elif sizes and kind != "state":
        raise ValueError("--dims is for --as state, tensor and tensor-normal")
    elif kind is None and is_hermitian(dataset.array):
        dataset.notes.append(
            "warning: the table is square and Hermitian, but its rows were taken as a frame. For a "
            "density or covariance matrix, use --as state with --dims"
        )


def _shape(dataset: Dataset, sizes: tuple[int, ...] | None) -> None:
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
    """Each list of matrices as the fields factor_1, factor_2 and so on, with their number."""
    found: dict[str, Any] = {}
    for plural in fields.keys() & SINGULAR.keys():
        found |= {f"{SINGULAR[plural]}_{j}": M for j, M in enumerate(fields[plural], 1)}
        found["modes"] = len(fields[plural])
    return found
