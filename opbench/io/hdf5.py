"""MATLAB's v7.3 files, which are HDF5. Nothing outside the file is ever opened.

An array is a dataset with its axes reversed. A struct is a group, and so is a sparse matrix. A cell
array is a dataset of references. The attribute MATLAB_class says which of them a node is.
"""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from ..solver.checks import InputError, require_memory
from .dataset import damage_named, optional

# Cells and structs are followed to this depth, far beyond what data need.
MAX_DEPTH = 32

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")  # or how their names start


def read_variable(path: Path, choose: Callable[[dict[str, int]], str]) -> tuple[str, Any]:
    """Read the array that `choose` names, given the size of each.

    Return its name, and its value as `scipy.io.loadmat` would give it.
    """
    h5py = optional("h5py", "a MATLAB v7.3 file", "matlab")
    with damage_named("a MATLAB v7.3 file"), h5py.File(path, "r") as file:
        nodes = dict(_arrays(h5py, file, prefix="", seen=set()))
        name = choose({name: _size(node) for name, node in nodes.items()})
        with damage_named("a MATLAB v7.3 file that can be read"):
            return name, _value(h5py, nodes[name])


def _matlab_class(node: Any) -> str:
    is_dataset = hasattr(node, "dtype")
    name = node.attrs.get("MATLAB_class", "double" if is_dataset else "struct")
    return name.decode() if isinstance(name, bytes) else str(name)


def _holds_numbers(node: Any) -> bool:
    return _matlab_class(node).startswith(_NUMERIC_CLASSES)


def _is_empty(node: Any) -> bool:
    return bool(node.attrs.get("MATLAB_empty"))


def _is_in_this_file(dataset: Any) -> bool:
    return not (dataset.external or dataset.is_virtual)


def _size(node: Any) -> int:
    """The number of entries, as far as it tells a scalar from a matrix."""
    if "MATLAB_sparse" in node.attrs:
        return 2 * int(node.attrs["MATLAB_sparse"])  # which is the number of rows
    if _is_empty(node):
        return 0
    if _matlab_class(node) == "cell":
        return max(math.prod(node.shape), 2)  # one matrix in a cell is no scalar
    return math.prod(node.shape)


def _children(h5py: Any, group: Any) -> dict[str, Any]:
    """The members of a group itself, without soft links, which may lead to another file."""
    own = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
    return {key: group[key] for key in own if not key.startswith("#")}


def _arrays(h5py: Any, group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield the arrays of numbers and the cells that start with one, also within structs."""
    seen.add(group.id)
    for key, node in _children(h5py, group).items():
        is_group = isinstance(node, h5py.Group)
        if _matlab_class(node) == "struct" and is_group:
            if node.id not in seen and prefix.count(".") < MAX_DEPTH:
                yield from _arrays(h5py, node, f"{prefix}{key}.", seen)
        elif _matlab_class(node) == "cell":
            if _starts_with_numbers(node):
                yield prefix + key, node
        elif _holds_numbers(node) and (is_group or node.dtype.kind in "biufcV"):  # V is complex
            yield prefix + key, node


def _starts_with_numbers(cell: Any) -> bool:
    if _is_empty(cell) or not all(cell.shape) or not _is_in_this_file(cell):
        return False
    first_reference = cell[(0,) * cell.ndim]
    return _holds_numbers(cell.file[first_reference])


def _value(h5py: Any, node: Any) -> Any:
    if _matlab_class(node) != "cell":
        return _numbers(h5py, node, copies=1)
    references = _load(node, copies=1)
    items = np.empty(references.shape, object)
    for index, reference in np.ndenumerate(references):
        items[index] = _numbers(h5py, node.file[reference], copies=items.size)
    return items


def _numbers(h5py: Any, node: Any, copies: int) -> Any:
    """A dense or a sparse array. Anything else gives an array of text, which is refused later."""
    if not _holds_numbers(node):
        return np.array("no numbers")
    if "MATLAB_sparse" in node.attrs:
        return _sparse(h5py, node)
    if _is_empty(node):
        return np.empty((0, 0))
    return _load(node, copies)


def _load(dataset: Any, copies: int) -> Any:
    """Load a dataset in MATLAB's order of axes, if so many `copies` of it would fit the memory."""
    if not _is_in_this_file(dataset):
        raise InputError(f"{dataset.name} keeps its data in another file, which is never opened")
    itemsize = max(8, dataset.dtype.itemsize)
    shape = dataset.shape[::-1]
    if copies > 1:
        shape = (copies, *shape)
    require_memory(shape, f"variable {dataset.name!r}", itemsize)
    require_memory(dataset.chunks or (), "one of its chunks", itemsize)
    array = np.asarray(dataset[()]).T
    if array.dtype.names:
        return array["real"] + 1j * array["imag"]
    return array


def _sparse(h5py: Any, group: Any) -> Any:
    """Build a matrix from its entries, their rows, and the entry at which each column starts."""
    parts = {key: _load(part, copies=1).ravel() for key, part in _children(h5py, group).items()}
    entries = parts.get("data", [])  # a matrix of zeros has neither entries nor rows
    rows = parts.get("ir", np.empty(0)).astype(int)
    # In a damaged file, the starts could fall, or ask for any amount of memory.
    starts = np.maximum.accumulate(np.minimum(parts["jc"], len(rows)).astype(int))
    column_count = len(starts) - 1
    columns = np.repeat(np.arange(column_count), np.diff(starts))
    shape = int(group.attrs["MATLAB_sparse"]), column_count
    return scipy.sparse.coo_array((entries, (rows, columns)), shape)
