"""What `solve` does for states and tensors: their shapes, and their lists of matrices."""

import argparse
import math
from typing import Any

import numpy as np

from ..io.dataset import Dataset
from ..solver.blas import Array
from ..solver.wording import counted

Sizes = tuple[int, ...]

# A table counts as Hermitian if max |A − Aᴴ| ≤ HERMITIAN_TOLERANCE · max |A|. One that was saved
# with six digits is still this close.
HERMITIAN_TOLERANCE = 1e-6

# The fields of a result that hold one matrix for each mode, and what one of those is called.
SINGULAR = {"factors": "factor", "filters": "filter", "covariances": "covariance"}


def dims(text: str) -> Sizes:
    """An argument type for sizes such as 3,3 or 3x3."""
    sizes = text.replace("x", ",").split(",")
    if not all(size.strip().isdecimal() and int(size) > 0 for size in sizes):
        raise argparse.ArgumentTypeError(f"give positive sizes such as 3,3, not {text!r}")
    return tuple(map(int, sizes))


def refuse_dims(dataset: Dataset, sizes: Sizes | None) -> None:
    """Raise if --dims was given."""
    if sizes:
        raise ValueError("--dims is for --as state, tensor and tensor-normal")


def require_dims(dataset: Dataset, sizes: Sizes | None) -> None:
    """Raise unless --dims was given."""
    if not sizes:
        raise ValueError("--as state needs the parties' sizes, such as --dims 3,3")


def is_hermitian(table: Array) -> bool:
    """Whether a table may be a density or covariance matrix."""
    rows, columns = table.shape
    if rows != columns or rows < 2:
        return False
    table = table + 0.0  # truth values cannot be subtracted
    asymmetry = np.abs(table - table.conj().T).max()
    return bool(asymmetry <= HERMITIAN_TOLERANCE * np.abs(table).max())


def shape_tensors(dataset: Dataset, sizes: Sizes | None) -> None:
    """Make the array a stack of tensors, each of the given `sizes`, and say what was assumed."""
    shape = dataset.array.shape
    if not sizes:
        sizes = shape[1:]
        remark = f"; for a single tensor, add --dims {','.join(map(str, shape))}"
    elif shape[1:] == (math.prod(sizes),):  # a table with one tensor in each row
        dataset.columns = None
        remark = ", with the last index running fastest along a row"
    elif sizes in (shape, shape[1:]):
        remark = ""
    else:
        raise ValueError(
            f"--dims must be the shape that was read, {shape}, or that without its first axis; or "
            "each row of a table must hold one tensor"
        )
    dataset.array = dataset.array.reshape(-1, *sizes)
    tensors = counted(len(dataset.array), "tensor")
    dataset.notes.append(f"took it as {tensors} of {' × '.join(map(str, sizes))}{remark}")


def numbered(fields: dict[str, Any]) -> dict[str, Any]:
    """Turn each list of matrices into fields such as factor_1 and factor_2, and count the modes."""
    found: dict[str, Any] = {}
    for plural, singular in SINGULAR.items():
        if plural not in fields:
            continue
        for mode, matrix in enumerate(fields[plural], 1):
            found[f"{singular}_{mode}"] = matrix
        found["modes"] = len(fields[plural])
    return found
