"""Where one series of commits changes its level, and which of its regressions still stand.

The level of a count is the count. That of a time is a running median, which stray runs cannot move.

A regression stands if the series has not come back since. To find those, take for each commit the
lowest level that the series has had from then on. That curve never falls, and it rises exactly
where the series got worse for good.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..solver.blas import Array
from .thresholds import NOISY, Threshold, threshold_of

# These were chosen on public histories of asv; see docs/tracking-method.md.
WINDOW = 7  # runs in a median, which up to three slow or fast ones therefore cannot move
SIGMAS = 3  # a change of time must also exceed this many standard deviations of the series' noise
# Fewer runs must differ by more: by the threshold's factor to one of these powers.
FEW_RUNS = 1.5  # for two or three runs at an end of the series, and for a short series
FIRST_RUN = 4  # for the oldest run alone, which no later commit can confirm

SIZING_RUNS = 20  # a step of time is sized by the medians of up to so many runs on each side
MAD_TO_SIGMA = 1.48  # a Gaussian's standard deviation over its median absolute deviation


class Change(NamedTuple):
    """A change of level, from the last commit at the old one to the first at the new one.

    `status` is "regression" while it stands, "mended", "improvement", or "unconfirmed" for a time
    that only the newest commit has. `now` is the level at the newest commit.
    """

    start: int
    end: int
    before: float
    after: float
    status: str = ""
    now: float = math.nan


def detect(values: Sequence[float] | Array, unit: str, relative: float = math.nan) -> list[Change]:
    """The changes of a series, oldest first. A value that is not finite is a failure.

    `relative` is the series' own threshold, if asv.conf.json gives it one.
    """
    series = np.asarray(values, float)
    threshold = threshold_of(unit, relative)
    level = np.where(np.isfinite(series), series, np.inf)
    is_time = np.isfinite(series) & (series > 0) & (unit in NOISY)
    noise = 1.0  # the factor within which two levels are alike
    if is_time.any():
        level[is_time], noise = _running_median(series[is_time], threshold.factor)
        threshold = threshold.at_least(noise)
    elif unit == "bytes":
        level = _without_dips(level)

    lowest_since = np.minimum.accumulate(level[::-1])[::-1]
    rises = _moves(lowest_since.tolist(), threshold, noise)
    found = []
    for rise in rises:
        # The running median lags, so the newest run is the first to show a mend.
        is_back = is_time[-1] and series[-1] < rise.before * math.sqrt(noise)
        found.append(rise._replace(status="mended" if is_back else "regression"))
    for move in _moves(level.tolist(), threshold, noise):
        overlaps_a_rise = any(rise.start < move.end and move.start < rise.end for rise in rises)
        if move.after < move.before:
            found.append(move._replace(status="improvement"))
        elif not overlaps_a_rise:
            found.append(move._replace(status="mended"))

    found = [_sized(change, found, series, is_time) for change in found]
    last = len(series) - 1
    if is_time[last] and threshold.is_worse(series[last], level[last]):
        found.append(Change(last - 1, last, level[last], series[last], "unconfirmed"))
    now = level[last] if is_time[last] else series[last]
    return sorted((change._replace(now=now) for change in found), key=lambda change: change.end)


def _without_dips(level: Array) -> Array:
    """Fill each dip of up to three runs. A process's peak memory is now and then low by chance."""
    width = WINDOW // 2 + 1
    padded = np.pad(level, width - 1, "edge")
    highest = sliding_window_view(padded, width).max(axis=1)
    return sliding_window_view(highest, width).min(axis=1)


def _running_median(times: Array, threshold: float) -> tuple[Array, float]:
    """The level at each run, and the factor by which two levels must differ to be a change."""
    few_runs_factor = threshold**FEW_RUNS
    if len(times) < 3:
        return np.full(len(times), times[0]), few_runs_factor
    if len(times) <= WINDOW:
        factor = few_runs_factor
    else:
        noise = math.exp(SIGMAS * _sigma(np.log(times)))
        factor = max(threshold, noise)
        few_runs_factor = max(few_runs_factor, noise)

    reach = (min(WINDOW, len(times)) - 1) // 2
    medians = np.median(sliding_window_view(times, 2 * reach + 1), axis=1)
    level = np.pad(medians, reach, "edge")
    first_run_factor = max(few_runs_factor, threshold**FIRST_RUN)
    _level_an_end(times, level, reach, few_runs_factor, first_run_factor)
    # The newest run alone never makes a level: the next commit confirms it or not.
    _level_an_end(times[::-1], level[::-1], reach, few_runs_factor, math.inf)
    return level, factor


def _sigma(values: Array) -> float:
    """The noise's standard deviation, from the differences of neighbours, so steps do not count."""
    differences = np.diff(values)
    deviation = np.median(np.abs(differences - np.median(differences)))
    return MAD_TO_SIGMA * deviation / math.sqrt(2)


def _level_an_end(times: Array, level: Array, reach: int, several: float, single: float) -> None:
    """Give the first runs, on which no window is centred, a level if all of them stand out.

    They must differ from the nearest median by the factor `several`, or one run by `single`.
    """
    for count in range(reach, 0, -1):
        ratios = times[:count] / level[0]
        factor = several if count > 1 else single
        if ratios.min() > factor or ratios.max() < 1 / factor:
            level[:count] = np.median(times[:count])
            return


def _moves(level: list[float], threshold: Threshold, noise: float) -> list[Change]:
    """Find the steps and the drifts of a level.

    A move between neighbours that is large by itself is a step. Smaller ones add up to a drift,
    which starts at the last commit that is within the noise of the old level.
    """

    def differ(one: float, other: float) -> bool:
        return threshold.is_worse(one, other) or threshold.is_worse(other, one)

    found: list[Change] = []
    lowest = highest = 0  # where the level had its extremes since the last change
    was_drift = False
    for end, new in enumerate(level[1:], 1):
        starts = [start for start in (end - 1, lowest, highest) if differ(new, level[start])]
        if not starts:
            if new <= level[lowest]:
                lowest = end
            if new >= level[highest]:
                highest = end
            continue

        start = starts[0]
        old = level[start]
        is_drift = start < end - 1
        while start < end - 1 and abs(level[start + 1] - old) <= abs(old) * (noise - 1) / 2:
            start += 1
        if is_drift and was_drift and (new > old) == (old > found[-1].before):
            earlier = found.pop()  # the same drift goes on
            start, old = earlier.start, earlier.before
        found.append(Change(start, end, old, new))
        lowest = highest = end
        was_drift = is_drift
    return found


def _sized(change: Change, changes: list[Change], series: Array, is_time: Array) -> Change:
    """A change with the values on its own two sides.

    A running median is biased beside a step. So a time is the median of the runs between this
    change and its neighbour.
    """

    def value(edge: int, runs: slice) -> float:
        return np.median(series[runs][is_time[runs]]) if is_time[edge] else series[edge]

    start, end = change.start, change.end
    first = max([0, start + 1 - SIZING_RUNS] + [c.end for c in changes if c.end <= start])
    last = min([end + SIZING_RUNS - 1] + [c.start for c in changes if c.start >= end])
    before = value(start, slice(first, start + 1))
    after = value(end, slice(end, last + 1))
    return change._replace(before=before, after=after)
