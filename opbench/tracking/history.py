"""asv's results as the flat table that a report stores and draws."""

from __future__ import annotations

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ..storage.tables import Schema
from .results import load
from .thresholds import NOISY, steps, unmasked

SERIES = ["machine", "environment", "benchmark", "parameters"]
TABLE = Schema("history", text=(*SERIES, "commit", "date", "unit", "status"))


def history(directory: Path) -> pd.DataFrame:
    """One row for each series and commit, with `step` set where the series changes level.

    Of a benchmark's versions only the newest is kept: the others measured something else.
    Series that were never run are left out.
    """
    table = load(directory)
    newest = table.groupby(SERIES[:3])["version"].transform("last")
    table = table[table["version"] == newest]
    samples = [pd.Series(values, dtype=float) for values in table["samples"]]
    table = table.drop(columns=["samples", "version"]).assign(
        date=table["date"].astype(str),
        parameters=[json.dumps(parameters) for parameters in table["parameters"]],
        value=list(map(unmasked, table["value"], table["unit"])),
        mean=[values.mean() for values in samples],
        std=[values.std() for values in samples],
        step=0,
    )
    table = table[
        table.groupby(SERIES)["status"].transform(lambda s: (s != "skipped").any()).astype(bool)
    ]
    for _, rows in table[table["status"] != "skipped"].groupby(SERIES[:3]):
        unit = rows["unit"].iloc[0]
        noise = _noise(rows) if unit in NOISY else 1.0
        for _, series in rows.groupby("parameters"):
            table.loc[series.index[steps(series["value"].tolist(), unit, noise)], "step"] = 1
    return table.reset_index(drop=True)


def _noise(rows: pd.DataFrame) -> float:
    """The factor by which a benchmark's times move by chance: three robust standard deviations
    of their changes from commit to commit, apart from what each commit does to all of them."""
    changes = np.log(rows["value"]).groupby(rows["parameters"]).diff().dropna()
    own = changes - changes.groupby(rows["commit"]).transform("median")
    return float(np.exp(3 * 1.48 * own.abs().median())) if len(own) else 1.0


def history_if_any(directory: Path) -> pd.DataFrame | None:
    """For a folder that nobody asked for, and that must not stop a report."""
    try:
        table = history(directory) if directory.is_dir() else None
    except ValueError as error:
        warnings.warn(f"left out the history: {error}", stacklevel=2)
        return None
    return None if table is None or table.empty else table
