"""Matrix Market, Octave's text format and Parquet."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np
import scipy.io

from ..solver.checks import require_memory
from . import roles
from .dataset import Dataset, ReadOptions, choose_columns, choose_variable
from .table import select


def read_matrix_market(path: Path) -> Dataset:
    """Dense or sparse, as a dense table."""
    rows, columns, entries, *_ = scipy.io.mminfo(str(path))
    require_memory((rows, columns), "its matrix")
    if entries > 2 * path.stat().st_size:
        raise ValueError(f"it is truncated: it declares {entries:,} entries")
    with path.open("rb") as stream:
        matrix = scipy.io.mmread(stream)
    return Dataset(matrix.toarray() if hasattr(matrix, "toarray") else matrix)


def read_octave(path: Path, variable: str | None) -> Dataset:
    """One matrix of a file that Octave's `save` wrote as text; m × n × k as (k, m, n)."""
    _, *blocks = re.split(r"(?m)^# name: (.*?)\s*$", path.read_text("utf-8-sig", "replace"))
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
    return Dataset(np.moveaxis(array, 2, 0) if array.ndim == 3 else array)


def read_parquet(path: Path, options: ReadOptions) -> Dataset:
    """Its columns are judged as those of a text file are."""
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise ValueError("Parquet needs pyarrow: install opbench's extra `parquet`") from None
    try:
        with parquet.ParquetFile(path) as file:
            require_memory((file.metadata.num_rows, file.metadata.num_columns), "its table")
            table = file.read(use_pandas_metadata=True).to_pandas()
    except (ArrowException, OSError) as error:
        raise ValueError(f"it is truncated, or not a Parquet file ({error})") from None
    columns, notes = [], list[str]()
    for number, (name, series) in enumerate(table.items(), 1):
        decimal = (
            series.dtype == object and type(next(iter(series.dropna()), None)).__name__ == "Decimal"
        )
        if series.dtype.kind in "biuf" or decimal:
            kind = f"f{series.dtype.itemsize}" if series.dtype.kind == "f" else float
            columns.append(
                roles.Column(str(name), number, series.to_numpy(kind, na_value=np.nan), others=1)
            )
        else:
            columns.append(roles.Column(str(name), number, np.full(len(series), np.nan), labels=1))
    chosen = (
        None
        if options.columns is None
        else choose_columns(options.columns, [c.key for c in columns])
    )
    used = select(columns, chosen, True, notes)
    if text := [column.title for column in used if column.labels]:
        raise ValueError(f"{text[0]} does not hold numbers")
    array = np.column_stack([column.values for column in used])
    return Dataset(array, [c.key for c in used], None, notes, [c.values.dtype for c in used])
