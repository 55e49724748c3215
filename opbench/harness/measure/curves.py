"""A run's convergence curve, as a short text that travels in a row's column `curve`."""

import json
import math

import numpy as np
import pandas as pd

from ...solver.result import History

POINTS = 48  # are enough for a figure, and keep a folder in proportion to its number of cases


def encode(history: History, seconds: float, work: float) -> str:
    """The times are stretched so that the curve ends at the run's `seconds` and `work`."""
    last = len(history.error) - 1
    if not (last and history.time[-1] > 0):
        return ""
    # Half of the points crowd towards the start, where err falls fastest.
    spread = [np.geomspace(1, last, POINTS // 2), np.linspace(0, last, POINTS // 2)]
    kept = np.unique(np.rint(spread).astype(int)) if last >= POINTS else np.arange(last + 1)
    share = history.time[kept] / history.time[-1]
    columns = {"error": history.error[kept], "time": share * seconds, "work": share * work}
    rounded = {
        name: [float(f"{x:.4g}") if math.isfinite(x) else None for x in values]
        for name, values in columns.items()
    }
    return json.dumps({"sweeps": kept.tolist()} | rounded, separators=(",", ":"))


def decode(text: object) -> pd.DataFrame | None:
    """The columns sweeps, error, time and work; or None for a row without a curve."""
    return pd.DataFrame(json.loads(text), dtype=float) if isinstance(text, str) and text else None
