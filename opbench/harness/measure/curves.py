"""A run's convergence curve, as a short text that travels in a row's column `curve`."""

import json
import math

import numpy as np
import pandas as pd

from ...solver.result import History

# A curve keeps at most this many points. They are enough for a figure, and keep a folder's size in
# proportion to its number of cases.
POINTS = 48
DIGITS = 4


def encode(history: History, seconds: float, work: float) -> str:
    """Write a curve as JSON, with its times stretched to end at the run's `seconds` and `work`."""
    last = len(history.error) - 1
    if not (last and history.time[-1] > 0):
        return ""
    kept = _kept_sweeps(last)
    elapsed_share = history.time[kept] / history.time[-1]
    columns = {
        "sweeps": kept.tolist(),
        "error": _rounded(history.error[kept]),
        "time": _rounded(elapsed_share * seconds),
        "work": _rounded(elapsed_share * work),
    }
    return json.dumps(columns, separators=(",", ":"))


def _kept_sweeps(last: int) -> np.ndarray:
    if last < POINTS:
        return np.arange(last + 1)
    # Half of the points crowd towards the start, where err falls fastest.
    spread = [np.geomspace(1, last, POINTS // 2), np.linspace(0, last, POINTS // 2)]
    return np.unique(np.rint(spread).astype(int))


def _rounded(values: np.ndarray) -> list[float | None]:
    """Round numbers for JSON, which has only null for those that are not finite."""
    return [float(f"{x:.{DIGITS}g}") if math.isfinite(x) else None for x in values]


def decode(text: object) -> pd.DataFrame | None:
    """Read the columns sweeps, error, time and work. Give None for a row without a curve."""
    if not (isinstance(text, str) and text):
        return None
    return pd.DataFrame(json.loads(text), dtype=float)
