"""MATLAB's v7.3 files, which are HDF5. Nothing outside the file is ever opened."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from ..solver.checks import InputError, require_memory
from .dataset import damage_named, optional

_NUMBERS = ("double", "single", "logical", "int", "uint")
DEEPEST = 32  # levels of nesting


def read_variable(path: Path, choose: Callable[[dict[str, int]], str]) -> tuple[str, Any]:
    """The name that is chosen from the sizes of the arrays, and its value as `loadmat` would give
    it."""
    h5py = optional("h5py", "a MATLAB v7.3 file", "matlab")
    with damage_named("a MATLAB v7.3 file"), h5py.File(path, "r") as file:
        nodes = dict(_arrays(h5py, file, "", set()))
        sizes = {
            name: max(math.prod(_shape(node)), 2 * (_class(node) == "cell"))
            for name, node in nodes.items()
        }
        node = nodes[name := choose(sizes)]
        with damage_named("a MATLAB v7.3 file that can be read"):
            if _class(node) != "cell":
                return name, _numbers(h5py, node, 1)
            references = _stored(node, 1)
            value = np.empty(references.shape, object)
            for index, reference in np.ndenumerate(references):
                value[index] = _numbers(h5py, file[reference], value.size)
            return name, value


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "double" if hasattr(node, "dtype") else "struct")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _shape(node: Any) -> tuple[int, ...]:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), 2
    return (0,) if node.attrs.get("MATLAB_empty") else node.shape


def _children(h5py: Any, group: Any) -> dict[str, Any]:
    """The members of a group itself, without soft links, which may lead to another file."""
    own = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
    return {key: group[key] for key in own if not key.startswith("#")}


def _arrays(h5py: Any, group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """The arrays of numbers and the cells that start with one, also within structs."""
    seen.add(group.id)
    for key, node in _children(h5py, group).items():
        kind, is_group = _class(node), isinstance(node, h5py.Group)
        if kind == "struct" and is_group:
            if node.id not in seen and prefix.count(".") < DEEPEST:
                yield from _arrays(h5py, node, f"{prefix}{key}.", seen)
        elif kind == "cell" and all(_shape(node)) and _is_inside(node):
            if _class(node.file[node[(0,) * node.ndim]]).startswith(_NUMBERS):
                yield prefix + key, node
        elif kind.startswith(_NUMBERS) and (is_group or node.dtype.kind in "biufcV"):
            yield prefix + key, node


def _is_inside(dataset: Any) -> bool:
    return not (dataset.external or dataset.is_virtual)


def _stored(dataset: Any, copies: int) -> Any:
    """A dataset in MATLAB's order of axes, if so many `copies` of it would fit the memory."""
    if not _is_inside(dataset):
        raise InputError(f"{dataset.name} keeps its data in another file, which is never opened")
    itemsize = max(8, dataset.dtype.itemsize)
    require_memory(
        (copies, *dataset.shape[::-1])[copies == 1 :], f"variable {dataset.name!r}", itemsize
    )
    require_memory(dataset.chunks or (), "one of its chunks", itemsize)
    array = np.asarray(dataset[()]).T
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _numbers(h5py: Any, node: Any, copies: int) -> Any:
    if not _class(node).startswith(_NUMBERS):
        return np.array("no numbers")
    if "MATLAB_sparse" not in node.attrs:
        return np.empty((0, 0)) if node.attrs.get("MATLAB_empty") else _stored(node, copies)
    parts = {key: _stored(part, 1).ravel() for key, part in _children(h5py, node).items()}
    columns = np.repeat(
        np.arange(len(parts["jc"]) - 1), _lengths(parts["jc"], len(parts.get("ir", ())))
    )
    entries = parts.get("data", []), (parts.get("ir", columns).astype(int), columns)
    return scipy.sparse.coo_array(entries, (int(node.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1))


def _lengths(starts: Any, count: int) -> Any:
    """The lengths of a sparse matrix's columns, which cannot exceed its `count` of entries."""
    return np.diff(np.maximum.accumulate(np.minimum(starts, count).astype(int)))
