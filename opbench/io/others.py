"""Matrix Market, Octave's text format and Parquet."""

import io
import math
import re
import warnings
from pathlib import Path

import numpy as np

from ..solver.checks import require_memory
from . import roles
from .dataset import Dataset, ReadOptions, choose_variable, damage_named, optional

_MATRIX_MARKET = re.compile(
    r"\W*matrixmarket +matrix +(array|coordinate)"
    r" +(real|double|integer|unsigned-integer|complex|pattern)"
    r" +(general|symmetric|skew-symmetric|hermitian)[ \t\r]*\n"
    r"(?:[ \t\r]*(?:%.*)?\n)*[ \t]*(\d+)[ \t]+(\d+)[ \t]*(\d*)\s",
    re.I | re.A,
)


def read_matrix_market(text: str) -> Dataset:
    """Dense or sparse, as a dense table. SciPy's reader would misread a damaged file, or crash."""
    if not (header := _MATRIX_MARKET.match(text)):
        raise ValueError("its Matrix Market header is truncated, or is not that of a matrix")
    layout, field, symmetry = (word.lower() for word in header.groups()[:3])
    m, n, count = (int(size or 0) for size in header.groups()[3:])
    require_memory((m, n), "its matrix", 16 if field == "complex" else 8)
    dense, skew, whole = layout == "array", symmetry == "skew-symmetric", symmetry == "general"
    count = (m * n if whole else (n - skew) * (n - skew + 1) // 2) if dense else count
    width = 2 * (not dense) + {"complex": 2, "pattern": int(dense)}.get(field, 1)
    body = io.BytesIO(text[header.end() :].encode().translate(bytes.maketrans(b"dD", b"ee")))
    with damage_named("a Matrix Market file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an empty body
        numbers = np.loadtxt(body, comments="%", ndmin=2)
    if numbers.size != count * width or not (whole or m == n):
        raise ValueError(
            f"it is truncated or damaged: a {symmetry} {m} × {n} matrix of {count:,} entries needs "
            f"{count * width:,} numbers, and it has {numbers.size:,}"
        )
    numbers = numbers.reshape(count, width)
    values = numbers[:, -2] + 1j * numbers[:, -1] if field == "complex" else numbers[:, -1]
    if dense and whole:
        return Dataset(values.reshape(n, m).T)
    i, j = np.triu_indices(n, skew)[::-1] if dense else (numbers[:, :2] - 1).T
    if ((i % 1 != 0) | (j % 1 != 0) | (i < 0) | (j < 0) | (i >= m) | (j >= n)).any():
        raise ValueError(f"an entry lies outside its {m} × {n} matrix")
    matrix = np.zeros((m, n), values.dtype)
    np.add.at(matrix, (i.astype(int), j.astype(int)), 1 if field == "pattern" else values)
    mirror = 0 if whole else (matrix - np.diag(matrix.diagonal())).T * (-1) ** skew
    return Dataset(matrix + (np.conj(mirror) if symmetry == "hermitian" else mirror))


def read_octave(content: str, variable: str | None) -> Dataset:
    """Read one matrix that Octave's `save` wrote as text; m × n × k as (k, m, n)."""
    _, *blocks = re.split(r"(?m)^# name: (.*?)\s*$", content)
    kind = re.compile(r"\s*# type: (float |u?int\d+ |bool )?(complex )?matrix")
    matrices = {
        name: text for name, text in zip(blocks[::2], blocks[1::2], strict=True) if kind.match(text)
    }
    if "<cell-element>" in matrices:
        raise ValueError("Octave's cell arrays are not read as text; re-save it with -v7")
    text = matrices[name := choose_variable(list(matrices), variable, "variable")]
    keys = dict(re.findall(r"(?m)^# (rows|columns|ndims): (\d+)", text))
    words = re.sub(r"(?m)^#.*|[()]", "", text).replace("NA", "NaN").replace(",", " ").split()
    axes = int(keys.get("ndims", 0))
    shape = [int(size) for size in words[:axes] or (keys.get("rows", 0), keys.get("columns", 0))]
    values = np.array(words[axes:], dtype=float)
    if (is_complex := "complex" in text.strip().partition("\n")[0]) and len(values) % 2 == 0:
        values = values.view(complex)
    if len(values) != math.prod(shape) or is_complex != (values.dtype.kind == "c"):
        raise ValueError(f"it is truncated: {name!r} should have the shape {tuple(shape)}")
    array = values.reshape(shape, order="F" if axes else "C")
    return Dataset(np.moveaxis(array, -1, 0) if array.ndim >= 3 else array)


def read_parquet(path: Path, options: ReadOptions) -> Dataset:
    """Read a Parquet file's columns of numbers, and judge them as those of a text are judged."""
    parquet, types = (
        optional(f"pyarrow.{part}", "Parquet", "parquet") for part in ("parquet", "types")
    )
    with damage_named("a Parquet file"), parquet.ParquetFile(path) as file:
        schema, count = file.schema_arrow, file.metadata.num_rows
        index = (schema.pandas_metadata or {}).get("index_columns", [])
    fields, notes = [field for field in schema if field.name not in index], list[str]()
    columns = [
        roles.Column(f.name, j, np.array([roles.TEXT]), words=1) for j, f in enumerate(fields, 1)
    ]
    chosen = options.positions([column.key for column in columns])
    numeric = types.is_floating, types.is_integer, types.is_boolean, types.is_decimal
    wanted = [j for j in chosen if any(test(fields[j].type) for test in numeric)]
    require_memory((count, len(wanted)), "its table")
    with damage_named("a Parquet file"):
        table = parquet.read_table(path, columns=[fields[j].name for j in wanted])
    for j, stored in zip(wanted, table.columns, strict=True):
        values = stored.to_numpy().astype(
            stored.type.to_pandas_dtype() if numeric[0](stored.type) else float
        )
        values[np.isinf(values)] = np.nan
        columns[j] = roles.Column(fields[j].name, j + 1, values)
    used = roles.select(columns, options, True, notes)
    if text := [column.title for column in used if column.words]:
        raise ValueError(f"{text[0]} does not hold numbers")
    array = np.column_stack([column.values for column in used])
    return Dataset(array, [c.key for c in used], None, notes, [c.values.dtype for c in used])
