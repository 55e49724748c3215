"""NumPy and MATLAB files. Sizes are checked before anything is allocated; nothing is unpickled."""

from __future__ import annotations

import math
import struct
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
import scipy.io
from numpy.lib import format as npy

from ..solver.blas import Array
from ..solver.checks import require_memory
from .dataset import choose_variable

_MAT_NUMBERS = {"double", "single", "logical", "sparse", "cell"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def read_npy(path: Path) -> Array:
    """The array of a .npy file."""
    with path.open("rb") as stream:
        return _array(stream, path.stat().st_size)


def read_npz(path: Path, variable: str | None) -> Array:
    """One array of a .npz file."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {
                m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")
            }
            tables = []
            for name, member in members.items():
                with archive.open(member) as stream:
                    if len(_header(stream)[0]) >= 2:
                        tables.append(name)
            member = members[choose_variable(tables or list(members), variable, "array")]
            with archive.open(member) as stream:
                return _array(stream, member.file_size)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"it is truncated, or not a .npz file ({error})") from None


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    try:
        first = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
            stream
        )
    except (ValueError, SyntaxError, TokenError, TypeError):
        raise ValueError("it is truncated, or not in NumPy's .npy format") from None
    return shape, dtype


def _array(stream: IO[bytes], size: int) -> Array:
    shape, dtype = _header(stream)
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled Python objects, which are never loaded; save an array of numbers, "
            "such as np.stack(matrices)"
        )
    if dtype.kind not in "biufc":
        raise ValueError(f"it holds {dtype}, not numbers")
    require_memory(shape, "its array", 16 if dtype.kind == "c" else 8)
    if (needed := math.prod(shape) * dtype.itemsize) > (present := size - stream.tell()):
        raise ValueError(
            f"it is truncated: shape {shape} needs {needed:,} bytes, and it has {present:,}"
        )
    stream.seek(0)
    return npy.read_array(stream, allow_pickle=False)


def read_mat(path: Path, variable: str | None) -> Array:
    """One variable of a MATLAB file: k × n as it is; m × n × k or a cell array as (k, m, n)."""
    with path.open("rb") as stream:
        _check_mat(stream, path.stat().st_size)
        listed = _through_scipy(scipy.io.whosmat, stream)
        shapes = {name: shape for name, shape, kind in listed if kind in _MAT_NUMBERS}
        cells = [name for name, _, kind in listed if kind == "cell"]
        tables = [name for name, shape in shapes.items() if math.prod(shape) > 1 or name in cells]
        name = choose_variable(tables or list(shapes), variable, "variable")
        require_memory(shapes[name], f"variable {name!r}")
        value = _through_scipy(scipy.io.loadmat, stream, variable_names=[name])[name]
    if name not in cells:
        return np.moveaxis(value, 2, 0) if value.ndim == 3 else _dense(value)
    items = value.ravel(order="F")
    for number, item in enumerate(items, 1):
        if item.dtype.kind not in "biufc" or item.ndim != 2:
            raise ValueError(f"{name}{{{number}}} is not a matrix of numbers")
        if item.shape != items[0].shape:
            raise ValueError(
                f"{name}{{{number}}} has size {item.shape}, but {name}{{1}} {items[0].shape}"
            )
        require_memory((len(items), *item.shape), f"variable {name!r}")
    return np.array([_dense(item) for item in items])


def _dense(value: Any) -> Array:
    return value.toarray() if hasattr(value, "toarray") else value


def _through_scipy(reader: Any, stream: IO[bytes], **options: Any) -> Any:
    stream.seek(0)
    try:
        return reader(stream, **options)
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file
        raise ValueError(f"it is truncated, or not a MATLAB file ({error})") from None


def _check_mat(stream: IO[bytes], size: int) -> None:
    """Walk the variables of a version 5 to 7 file, checking the size that each declares."""
    header = stream.read(128)
    if header.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise ValueError(
            "MATLAB v7.3 (HDF5) and Octave text files are not read; re-save it with "
            "save('data.mat', 'A', '-v7')"
        )
    order = {b"IM": "<II", b"MI": ">II"}.get(header[126:])
    while order and (tag := stream.read(8)):
        kind, length = struct.unpack(order, tag.ljust(8, b"\xff"))
        if (end := stream.tell() + length) > size:
            raise ValueError(f"it is truncated: a variable ends at byte {end:,} of {size:,}")
        if kind == 15:  # compressed: the size is in the tag inside
            try:
                inner = zlib.decompressobj().decompress(stream.read(min(length, 4096)), 8)
                length = struct.unpack(order, inner)[1]
            except (zlib.error, struct.error):
                raise ValueError("a compressed variable in it is damaged") from None
        require_memory((length // 8,), "a variable")
        stream.seek(end)
