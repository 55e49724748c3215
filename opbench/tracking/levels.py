"""Where one series of commits changes its level, and which of its rises still stand.

The level of a count is the count, and that of a time is a running median. A regression stands if
the series has not come back since, so the standing regressions are the rises of the lowest level
from each commit on.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..solver.blas import Array
from .thresholds import NOISY, THRESHOLDS, worse

WINDOW = 7  # runs in a median, which up to three slow or fast ones therefore cannot move
SIGMAS = 3  # a change of time must also exceed this many standard deviations of the series' noise
# Fewer runs must differ by more. These are powers of the unit's threshold.
FEW_RUNS = 1.5  # for two or three runs at an end of the series, and for a short series
FIRST_RUN = 4  # for the oldest run alone, which no later commit can confirm

Worse = Callable[[float, float], bool]


class Change(NamedTuple):
    """A change of level, from the last commit at the old one to the first at the new one.

    `status` is "regression" while it stands, "mended", "improvement", or "unconfirmed" for a time
    that only the newest commit has. The last regression's `after` is the series' level now.
    """

    start: int
    end: int
    before: float
    after: float
    status: str = ""


def detect(values: Sequence[float] | Array, unit: str) -> list[Change]:
    """The changes of a series, oldest first. A value that is not finite is a failure."""
    series = np.asarray(values, float)
    level, factor = np.where(np.isfinite(series), series, np.inf), 1.0
    if (timed := np.isfinite(series) & (series > 0) & (unit in NOISY)).any():
        level[timed], factor = _running_median(series[timed], THRESHOLDS[unit][0])

    def is_worse(new: float, old: float) -> bool:
        return worse(new, old, unit, factor)

    lowest = np.minimum.accumulate(level[::-1])[::-1]
    rises = _moves(lowest.tolist(), is_worse, factor)
    found = []
    for rise, until in zip(rises, [*(rise.start for rise in rises[1:]), -1], strict=False):
        is_back = timed[-1] and series[-1] < rise.before * math.sqrt(factor)
        after = lowest[until] if math.isfinite(lowest[until]) else series[-1]
        found.append(rise._replace(after=after, status="mended" if is_back else "regression"))
    for move in _moves(level.tolist(), is_worse, factor):
        before, after = (level[i] if timed[i] else series[i] for i in (move.start, move.end))
        if move.after < move.before:
            found.append(Change(move.start, move.end, before, after, "improvement"))
        elif not any(rise.start < move.end and move.start < rise.end for rise in rises):
            found.append(Change(move.start, move.end, before, after, "mended"))
    if timed[-1] and is_worse(series[-1], level[-1]):
        found.append(Change(len(series) - 2, len(series) - 1, level[-1], series[-1], "unconfirmed"))
    return sorted(found, key=lambda change: change.end)


def _running_median(times: Array, threshold: float) -> tuple[Array, float]:
    """The level at each run, and the factor by which two levels must differ to be a change."""
    if len(times) < 3:
        return np.full(len(times), times[0]), threshold**FEW_RUNS
    few, factor = threshold**FEW_RUNS, threshold**FEW_RUNS
    if len(times) > WINDOW:
        moves = np.diff(np.log(times))
        noise = 1.48 * np.median(np.abs(moves - np.median(moves))) / math.sqrt(2)  # σ, if Gaussian
        few, factor = (max(least, math.exp(SIGMAS * noise)) for least in (few, threshold))
    reach = (min(WINDOW, len(times)) - 1) // 2
    level = np.pad(np.median(sliding_window_view(times, 2 * reach + 1), axis=1), reach, "edge")
    # No window is centred on the runs at the ends. They make a level if all of them stand out.
    for runs, own in (times, level), (times[::-1], level[::-1]):
        for count in range(reach, 0 if runs is times else 1, -1):
            ratios = runs[:count] / own[0]
            margin = few if count > 1 else max(few, threshold**FIRST_RUN)
            if ratios.min() > margin or ratios.max() < 1 / margin:
                own[:count] = np.median(runs[:count])
                break
    return level, factor


def _moves(level: list[float], is_worse: Worse, factor: float) -> list[Change]:
    """Find the steps and the drifts of a level.

    A move between neighbours that is large by itself is a step. Smaller ones add up to a drift,
    which starts at the last commit that is within the noise of the old level.
    """
    found: list[Change] = []
    low, high, drifting = 0, 0, False
    for end, new in enumerate(level[1:], 1):
        start = next(
            (
                start
                for start in (end - 1, low, high)
                if is_worse(new, level[start]) or is_worse(level[start], new)
            ),
            None,
        )
        if start is None:
            low, high = end if new <= level[low] else low, end if new >= level[high] else high
            continue
        old, is_drift = level[start], start < end - 1
        while start < end - 1 and abs(level[start + 1] - old) <= abs(old) * (factor - 1) / 2:
            start += 1
        if is_drift and drifting and (new > old) == (old > found[-1].before):
            start, _, old, *_ = found.pop()
        found.append(Change(start, end, old, new))
        low, high, drifting = end, end, is_drift
    return found
