"""MATLAB files. SciPy reads them, but allocates what they declare, so that is checked first.

A file of version 5 to 7 has a header and then one element for each variable. An element is a tag,
with its type and its length, and then its bytes, which may be compressed. A variable's bytes are
elements again: its flags, its shape, its name, and its numbers or the variables that it contains.
The source is MathWorks' "MAT-File Format". Version 7.3 is in `hdf5.py`.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import scipy.io

from ..solver.blas import Array
from ..solver.checks import InputError, require_memory
from . import hdf5
from .dataset import Dataset, choose_variable, damage_named, require_bytes

HEADER_BYTES = 128
TAG_BYTES = 8
# A variable's flags, shape and name lie within this many bytes.
PREAMBLE_BYTES = 4096

# The header ends in two bytes of version and two that show the byte order.
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_ENDS_OF_VERSION_73 = b"\0\2IM", b"\2\0MI"

# The type of a compressed element.
_COMPRESSED = 15
# The classes of arrays. Those after the last class of numbers are strings, tables and functions.
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_CHAR = 4
_SPARSE = 5
_LAST_OF_NUMBERS = 15
_CONTAINERS = _CELL, _STRUCT, _OBJECT

Found = Iterator[tuple[str, int]]  # names of numeric arrays, each with its number of entries


class Declared(NamedTuple):
    """What a variable says of itself, and how many bytes it has."""

    name: str
    array_class: int
    shape: tuple[int, ...]
    size: int


def read_mat(path: Path, variable: str | None) -> Dataset:
    """Read one variable or field: k × n as it is, and m × n × k or a cell array as (k, m, n)."""
    with path.open("rb") as stream:
        header = stream.read(HEADER_BYTES)
        if header.startswith((b"MATLAB 7.3", b"\x89HDF")) or header[124:] in _ENDS_OF_VERSION_73:
            name, value = hdf5.read_variable(path, lambda sizes: _choose(sizes, variable))
        else:
            order = _BYTE_ORDERS.get(header[126:])
            if order:
                found = _Walker(order).variables(stream, path.stat().st_size)
            else:
                found = _version_4_variables(stream)
            name = _choose(dict(found), variable)
            value = _load(stream, name)

    if value.dtype == object:
        array = _from_cells(value, name)
    elif value.ndim >= 3:
        array = np.moveaxis(value, -1, 0)
    else:
        array = _dense(value)
    return Dataset(array, notes=[f"used the variable {name!r}"] if variable is None else [])


def _choose(sizes: dict[str, int], variable: str | None) -> str:
    """Choose among the arrays. Scalars count only if there is nothing else."""
    tables = [name for name, size in sizes.items() if size > 1]
    return choose_variable(tables or list(sizes), variable, "variable")


def _load(stream: IO[bytes], name: str) -> Any:
    """Load a variable, or a field such as EEG.data."""
    variable, *fields = name.split(".")
    with damage_named("a MATLAB file"):
        value = scipy.io.loadmat(stream, variable_names=[variable])[variable]
        for field in fields:
            value = value[field].item()
    return value


def _from_cells(value: Array, name: str) -> Array:
    """Stack the matrices of a cell array."""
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


def _version_4_variables(stream: IO[bytes]) -> Found:
    """Version 4 has matrices only, which SciPy lists without loading them."""
    with damage_named("a MATLAB file"):
        listed = scipy.io.whosmat(stream)
    for name, shape, kind in listed:
        require_memory(shape, f"variable {name!r}")
        if kind != "char":
            yield name, math.prod(shape)


class _Walker:
    """Lists the numeric arrays of a file of version 5 to 7, and checks each size that it declares.

    `order` is the file's byte order, as `struct` writes it.
    """

    def __init__(self, order: str) -> None:
        self.order = order

    def variables(self, stream: IO[bytes], file_size: int) -> Found:
        """Go through a file whose header has been read."""
        while tag := stream.read(TAG_BYTES):
            # A tag that is cut off gets a length that no file has.
            element_type, length = self._words(tag.ljust(TAG_BYTES, b"\xff"))
            end = stream.tell() + length
            if end > file_size:
                raise InputError(
                    f"it is truncated: a variable ends at byte {end:,} of {file_size:,}"
                )
            with damage_named("a whole MATLAB file"):
                content = self._content(stream, length, element_type == _COMPRESSED)
                yield from self._arrays(content, name=None, depth=0)
            stream.seek(end)

    def _words(self, data: bytes | memoryview) -> tuple[int, ...]:
        """Read bytes as unsigned integers of 32 bits."""
        return struct.unpack(f"{self.order}{len(data) // 4}I", data)

    def _array_class(self, flags: bytes | memoryview) -> int:
        (word,) = self._words(flags[:4])
        return word & 0xFF

    def _content(self, stream: IO[bytes], length: int, is_compressed: bool) -> memoryview:
        """Read a variable's bytes, or only the first if it contains no other arrays."""
        stored = stream.read(min(length, PREAMBLE_BYTES))
        content = stored
        size = length
        if is_compressed:
            element = zlib.decompressobj().decompress(stored, PREAMBLE_BYTES)
            _, size = self._words(element[:TAG_BYTES])
            content = element[TAG_BYTES:]
        require_bytes(size, "a variable")
        if not size or self._array_class(content[TAG_BYTES:]) not in _CONTAINERS:
            return memoryview(content)

        stored += stream.read(length - len(stored))
        if not is_compressed:
            return memoryview(stored)
        element = zlib.decompressobj().decompress(stored, TAG_BYTES + size)
        return memoryview(element)[TAG_BYTES:]

    def _elements(self, data: memoryview) -> Iterator[memoryview]:
        """Yield the bytes of each element, without its tag."""
        start = 0
        while start < len(data):
            first_word, length = self._words(data[start : start + TAG_BYTES])
            small_length = first_word >> 16
            if small_length:  # up to four bytes take the place of the length
                yield data[start + 4 : start + 4 + small_length]
                start += TAG_BYTES
            else:
                start += TAG_BYTES
                yield data[start : start + length]
                start += length + -length % 8  # elements are padded to 8 bytes

    def _arrays(self, data: memoryview, name: str | None, depth: int) -> Found:
        """Go through one variable. One that is inside another gets its `name` from there."""
        if depth > hdf5.MAX_DEPTH:
            raise InputError(f"its cells or structs are nested more than {hdf5.MAX_DEPTH} deep")
        elements = self._elements(data)
        flags, dimensions, own_name = (next(elements, data[:0]) for _ in range(3))
        if not flags:
            return  # an empty array
        array_class = self._array_class(flags)
        if array_class > _LAST_OF_NUMBERS:
            return  # SciPy leaves these undecoded
        if name is None:
            name = bytes(own_name).decode("latin-1")
        shape = self._words(dimensions)

        if array_class in _CONTAINERS:
            yield from self._contained(
                Declared(name, array_class, shape, len(data)), elements, depth
            )
            return
        if array_class != _SPARSE:  # a sparse one is checked if it is chosen
            require_memory(shape, f"variable {name!r}")
        if array_class > _CHAR and name:
            yield name, math.prod(shape)

    def _contained(self, outer: Declared, elements: Iterator[memoryview], depth: int) -> Found:
        """Go through a cell array, a struct or an object, of which `elements` has the rest."""
        count = math.prod(outer.shape)
        if outer.array_class == _CELL:
            names = [outer.name]
        else:
            fields = self._field_names(elements, outer.array_class)
            names = [f"{outer.name}.{field}" for field in fields]
        if TAG_BYTES * count * max(len(names), 1) > outer.size:
            raise InputError(
                f"variable {outer.name!r} declares the shape {outer.shape}, which is too large for "
                f"its {outer.size:,} bytes: it is truncated or damaged"
            )
        # Every array inside is checked, whether it is offered or not.
        inner = [
            list(self._arrays(element, name, depth + 1))
            for name, element in zip(itertools.cycle(names), elements)
        ]
        if outer.array_class == _CELL and inner:
            starts_with_numbers = [name for name, _ in inner[0]] == [outer.name]
            if starts_with_numbers:
                yield outer.name, max(count, 2)  # one matrix in a cell is no scalar
        elif outer.array_class == _STRUCT and count == 1:
            for arrays in inner:
                yield from arrays

    def _field_names(self, elements: Iterator[memoryview], array_class: int) -> list[str]:
        """Take the names of a struct's fields, which are padded with zeros to one length."""
        nothing = memoryview(b"")
        if array_class == _OBJECT:
            next(elements, nothing)  # the name of its class
        (length,) = self._words(next(elements, nothing))
        length = max(length, 1)
        text = bytes(next(elements, nothing))
        padded = (text[start : start + length] for start in range(0, len(text), length))
        return [name.split(b"\0")[0].decode("latin-1") for name in padded]
