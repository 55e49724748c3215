"""Parquet files, through pyarrow."""

from pathlib import Path
from typing import Any

import numpy as np

from ..solver.blas import Array
from ..solver.checks import require_memory
from . import roles
from .dataset import Dataset, ReadOptions, damage_named, optional

KIND = "a Parquet file"


def read(path: Path, options: ReadOptions) -> Dataset:
    """Read the columns of numbers, and judge them as those of a text are judged."""
    parquet = optional("pyarrow.parquet", "Parquet", "parquet")
    types = optional("pyarrow.types", "Parquet", "parquet")
    with damage_named(KIND), parquet.ParquetFile(path) as file:
        schema = file.schema_arrow
        row_count = file.metadata.num_rows
        pandas_index = (schema.pandas_metadata or {}).get("index_columns", [])
    fields = [field for field in schema if field.name not in pandas_index]

    # Only the chosen columns of numbers are loaded. Each of the others stands as one word.
    columns = [
        roles.Column(field.name, number, np.array([roles.TEXT]), words=1)
        for number, field in enumerate(fields, 1)
    ]
    chosen = options.positions([column.key for column in columns])
    loaded = [j for j in chosen if _holds_numbers(types, fields[j].type)]
    require_memory((row_count, len(loaded)), "its table")
    with damage_named(KIND):
        table = parquet.read_table(path, columns=[fields[j].name for j in loaded])
    for j, stored in zip(loaded, table.columns, strict=True):
        columns[j].values = _values(types, stored)
        columns[j].words = 0

    notes: list[str] = []
    used = roles.select(columns, options, has_header=True, notes=notes)
    for column in used:
        if column.words:
            raise ValueError(f"{column.title} does not hold numbers")
    return Dataset(
        np.column_stack([column.values for column in used]),
        columns=[column.key for column in used],
        notes=notes,
        dtypes=[column.values.dtype for column in used],
    )


def _holds_numbers(types: Any, kind: Any) -> bool:
    tests = types.is_floating, types.is_integer, types.is_boolean, types.is_decimal
    return any(test(kind) for test in tests)


def _values(types: Any, stored: Any) -> Array:
    """A column as floats, in its own precision if it has one."""
    dtype = stored.type.to_pandas_dtype() if types.is_floating(stored.type) else float
    values = stored.to_numpy().astype(dtype)
    values[np.isinf(values)] = np.nan  # or it would stand for text
    return values
