"""asv's results as the flat table that a report stores and draws."""

from __future__ import annotations

import json
from pathlib import Path

import pandas as pd

from .results import load
from .thresholds import steps, unmasked

SERIES = ["machine", "environment", "benchmark", "parameters"]


def history(directory: Path) -> pd.DataFrame:
    """One row for each series and commit, with `step` set where the series changes level.

    Of a benchmark's versions only the newest is kept: the others measured something else.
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
    for _, series in table[table["status"] != "skipped"].groupby(SERIES):
        table.loc[series.index[steps(series["value"].tolist(), series["unit"].iloc[0])], "step"] = 1
    return table.reset_index(drop=True)
