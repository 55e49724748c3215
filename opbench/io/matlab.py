"""MATLAB files. SciPy reads them, but allocates what they declare, so that is checked first."""

import functools
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io

from ..solver.blas import Array
from ..solver.checks import InputError, require_memory
from . import hdf5
from .dataset import Dataset, choose_variable, damage_named

_CELL, _STRUCT, _OBJECT, _NUMBERS, _COMPRESSED = 1, 2, 3, range(5, 16), 15
_HEAD = 4096  # bytes that hold a variable's size and name
Found = Iterator[tuple[str, int]]  # names of numeric arrays, with a size for ranking them


def read_mat(path: Path, variable: str | None) -> Dataset:
    """Read one variable or field: k × n as it is, and m × n × k or a cell array as (k, m, n)."""
    with path.open("rb") as stream:
        header = stream.peek(128)[:128]
        if header.startswith((b"MATLAB 7.3", b"\x89HDF")) or header[124:] in (b"\0\2IM", b"\2\0MI"):
            name, value = hdf5.read_variable(path, lambda sizes: _choose(sizes, variable))
        else:
            name = _choose(dict(_variables(stream, path.stat().st_size)), variable)
            top, *fields = name.split(".")
            with damage_named("a MATLAB file"):
                value = scipy.io.loadmat(stream, variable_names=[top])[top]
                value = functools.reduce(lambda struct, field: struct[field].item(), fields, value)
    array = _from_cells(value, name) if value.dtype == object else _dense(value)
    stacked = np.moveaxis(array, -1, 0) if value.ndim >= 3 and value.dtype != object else array
    return Dataset(stacked, notes=[f"used the variable {name!r}"] if variable is None else [])


def _choose(sizes: dict[str, int], variable: str | None) -> str:
    tables = [name for name, size in sizes.items() if size > 1]
    return choose_variable(tables or list(sizes), variable, "variable")


def _from_cells(value: Array, name: str) -> Array:
    items = value.ravel(order="F")
    for number, item in enumerate(items, 1):
        if item.dtype.kind not in "biufc" or item.ndim != 2:
            raise InputError(f"{name}{{{number}}} is not a matrix of numbers")
        if item.shape != items[0].shape:
            raise InputError(
                f"{name}{{{number}}} has size {item.shape}, but {name}{{1}} {items[0].shape}"
            )
        require_memory((len(items), *item.shape), f"variable {name!r}")
    return np.array([_dense(item) for item in items])


def _dense(value: Any) -> Array:
    if not hasattr(value, "toarray"):
        return value
    require_memory(value.shape, "the dense form of a sparse matrix")
    return value.toarray()


def _variables(stream: IO[bytes], size: int) -> Found:
    header = stream.read(128)
    if not (order := {b"IM": "<", b"MI": ">"}.get(header[126:])):  # version 4 has matrices only
        with damage_named("a MATLAB file"):
            listed = scipy.io.whosmat(stream)
        for name, shape, kind in listed:
            require_memory(shape, f"variable {name!r}")
            if kind != "char":
                yield name, math.prod(shape)
        return
    while tag := stream.read(8):
        kind, length = struct.unpack(order + "II", tag.ljust(8, b"\xff"))
        if (end := stream.tell() + length) > size:
            raise InputError(f"it is truncated: a variable ends at byte {end:,} of {size:,}")
        with damage_named("a whole MATLAB file"):
            yield from _matrix(_content(stream, kind, length, order), order, None, 0)
        stream.seek(end)


def _content(stream: IO[bytes], kind: int, length: int, order: str) -> memoryview:
    """A variable's bytes, or only the first if it holds no other arrays."""
    first = data = stream.read(min(length, _HEAD))
    declared = length
    if kind == _COMPRESSED:
        data = zlib.decompressobj().decompress(first, _HEAD)
        declared, data = struct.unpack_from(order + "I", data, 4)[0], data[8:]
    require_memory((declared // 8,), "a variable")
    if declared and struct.unpack_from(order + "I", data, 8)[0] & 0xFF in (_CELL, _STRUCT, _OBJECT):
        data = first + stream.read(length - len(first))
        if kind == _COMPRESSED:
            return memoryview(zlib.decompressobj().decompress(data, declared + 8))[8:]
    return memoryview(data)


def _elements(data: memoryview, order: str) -> Iterator[memoryview]:
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(order + "II", data, at)
        small = kind >> 16  # up to four bytes share the tag
        yield data[at + 4 : at + 4 + small] if small else data[at + 8 : at + 8 + length]
        at += 8 if small else 8 + length + -length % 8


def _matrix(data: memoryview, order: str, name: str | None, depth: int) -> Found:
    if depth > hdf5.DEEPEST:
        raise InputError(f"its cells or structs are nested more than {hdf5.DEEPEST} deep")
    parts = _elements(data, order)
    flags, dimensions, own = (next(parts, data[:0]) for _ in range(3))
    if not flags or (kind := struct.unpack_from(order + "I", flags)[0] & 0xFF) > _NUMBERS[-1]:
        return  # empty, or a string, table or function, which SciPy leaves undecoded
    shape = struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions)
    name, count = bytes(own).decode("latin-1") if name is None else name, math.prod(shape)
    if kind in (_CELL, _STRUCT, _OBJECT):
        yield from _container(parts, kind, name, shape, len(data), order, depth)
        return
    if kind != _NUMBERS[0]:  # a sparse one is checked if it is chosen
        require_memory(shape, f"variable {name!r}")
    if kind in _NUMBERS and name:
        yield name, count


def _container(
    parts: Iterator[memoryview],
    kind: int,
    name: str,
    shape: tuple[int, ...],
    size: int,
    order: str,
    depth: int,
) -> Found:
    count, names = math.prod(shape), [""]
    if kind != _CELL:
        *_, width, text = (next(parts, memoryview(b"")) for _ in range(2 + (kind == _OBJECT)))
        step = struct.unpack(order + "I", width)[0] or 1
        names = [
            bytes(text[i : i + step]).split(b"\0")[0].decode("latin-1")
            for i in range(0, len(text), step)
        ]
    if 8 * count * max(len(names), 1) > size:
        raise InputError(
            f"variable {name!r} declares the shape {shape}, which is too large for its {size:,} "
            "bytes: it is truncated or damaged"
        )
    inner = [
        list(_matrix(part, order, f"{name}.{names[i % len(names)]}".rstrip("."), depth + 1))
        for i, part in enumerate(parts if names else ())
    ]
    if kind == _CELL and inner and [found for found, _ in inner[0]] == [name]:
        yield name, max(2, count)
    elif kind == _STRUCT and count == 1:
        yield from (found for field in inner for found in field)
