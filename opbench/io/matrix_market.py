"""Matrix Market files. SciPy's reader would misread a damaged one, or crash.

A file has a banner, comments, a line of sizes, and then one entry on each line. A dense file lists
its values column by column. A sparse one gives a row and a column, from 1, before each value. A
symmetric matrix of either kind has only its lower triangle.
"""

import io
import re
import warnings

import numpy as np

from ..solver.blas import Array
from ..solver.checks import require_memory
from .dataset import damage_named

# The banner is looked for in this many characters, as a stray mark may come before it.
BANNER_LENGTH = 40

_HEADER = re.compile(
    r"\W*matrixmarket +matrix +(?P<layout>array|coordinate)"
    r" +(?P<field>real|double|integer|unsigned-integer|complex|pattern)"
    r" +(?P<symmetry>general|symmetric|skew-symmetric|hermitian)[ \t\r]*\n"
    r"(?:[ \t\r]*(?:%.*)?\n)*"  # comments
    r"[ \t]*(?P<rows>\d+)[ \t]+(?P<columns>\d+)[ \t]*(?P<entries>\d*)\s",
    re.I | re.A,
)


def is_start(text: str) -> bool:
    """Whether a file that starts so is in this format."""
    return "%matrixmarket" in text[:BANNER_LENGTH].lower()


def read(text: str) -> Array:
    """Read a dense or a sparse matrix, as a dense one."""
    header = _HEADER.match(text)
    if not header:
        raise ValueError("its Matrix Market header is truncated, or is not that of a matrix")
    is_dense = header["layout"].lower() == "array"
    field = header["field"].lower()
    symmetry = header["symmetry"].lower()
    m, n = int(header["rows"]), int(header["columns"])
    require_memory((m, n), "its matrix", 16 if field == "complex" else 8)

    count = _dense_entries(m, n, symmetry) if is_dense else int(header["entries"] or 0)
    width = _numbers_per_entry(field, is_dense)
    numbers = _numbers(text[header.end() :])
    if numbers.size != count * width or (symmetry != "general" and m != n):
        raise ValueError(
            f"it is truncated or damaged: a {symmetry} {m} × {n} matrix of {count:,} entries needs "
            f"{count * width:,} numbers, and it has {numbers.size:,}"
        )
    entries = numbers.reshape(count, width)
    values = _values(entries, field)
    if is_dense and symmetry == "general":
        return values.reshape((m, n), order="F")

    if is_dense:
        columns, rows = np.triu_indices(n, 1 if symmetry == "skew-symmetric" else 0)
    else:
        rows = _positions(entries[:, 0], m, (m, n))
        columns = _positions(entries[:, 1], n, (m, n))
    matrix = np.zeros((m, n), values.dtype)
    np.add.at(matrix, (rows, columns), values)
    return _with_other_triangle(matrix, symmetry)


def _dense_entries(m: int, n: int, symmetry: str) -> int:
    """How many entries a dense file holds."""
    if symmetry == "general":
        return m * n
    if symmetry == "skew-symmetric":
        return n * (n - 1) // 2  # the diagonal is zero, and left out
    return n * (n + 1) // 2


def _numbers_per_entry(field: str, is_dense: bool) -> int:
    for_position = 0 if is_dense else 2
    if field == "complex":
        return for_position + 2
    if field == "pattern" and not is_dense:
        return for_position
    return for_position + 1


def _numbers(body: str) -> Array:
    with_exponents = body.replace("d", "e").replace("D", "e")  # Fortran writes 1D3
    with damage_named("a Matrix Market file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an empty body
        return np.loadtxt(io.BytesIO(with_exponents.encode()), comments="%", ndmin=2)


def _values(entries: Array, field: str) -> Array:
    if field == "complex":
        return entries[:, -2] + 1j * entries[:, -1]
    if field == "pattern" and entries.shape[1] == 2:  # positions alone
        return np.ones(len(entries))
    return entries[:, -1]


def _positions(numbers: Array, size: int, shape: tuple[int, int]) -> Array:
    """Turn the numbers of rows or columns, from 1 to `size`, into positions."""
    if not ((numbers % 1 == 0) & (numbers >= 1) & (numbers <= size)).all():
        raise ValueError(f"an entry lies outside its {shape[0]} × {shape[1]} matrix")
    return numbers.astype(int) - 1


def _with_other_triangle(matrix: Array, symmetry: str) -> Array:
    if symmetry == "general":
        return matrix
    mirrored = (matrix - np.diag(matrix.diagonal())).T
    if symmetry == "skew-symmetric":
        return matrix - mirrored
    if symmetry == "hermitian":
        return matrix + mirrored.conj()
    return matrix + mirrored
