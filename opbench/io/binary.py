"""NumPy's files. Sizes are checked before anything is allocated; nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ..solver.blas import Array
from ..solver.checks import InputError, require_memory
from .dataset import choose_variable, damage_named


class Header(NamedTuple):
    """What a .npy file declares of its array."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


def read_npy(path: Path) -> Array:
    """Read the array of a .npy file."""
    with path.open("rb") as stream:
        return _array(stream, path.stat().st_size)


def read_npz(path: Path, variable: str | None) -> Array:
    """Read one array of a .npz file. Scalars and vectors count only if it has nothing else."""
    with damage_named("a .npz file"), zipfile.ZipFile(path) as archive:
        members = {
            member.filename.removesuffix(".npy"): member
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        tables = [name for name in members if len(_header(archive.open(members[name])).shape) >= 2]
        member = members[choose_variable(tables or list(members), variable, "array")]
        return _array(archive.open(member), member.file_size)


def _header(stream: IO[bytes]) -> Header:
    with damage_named("in NumPy's .npy format"):
        if npy.read_magic(stream) == (1, 0):
            shape, _, dtype = npy.read_array_header_1_0(stream)
        else:
            shape, _, dtype = npy.read_array_header_2_0(stream)
    return Header(shape, dtype)


def _array(stream: IO[bytes], size: int) -> Array:
    """Read a stream of `size` bytes, once its header is known to be harmless."""
    shape, dtype = _header(stream)
    if dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, which are never loaded; save an array of numbers, "
            "such as np.stack(matrices)"
        )
    if dtype.kind not in "biufc":
        raise InputError(f"it holds {dtype}, not numbers")
    require_memory(shape, "its array", 16 if dtype.kind == "c" else 8)
    needed = math.prod(shape) * dtype.itemsize
    present = size - stream.tell()
    if needed > present:
        raise InputError(
            f"it is truncated: shape {shape} needs {needed:,} bytes, and it has {present:,}"
        )
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)
