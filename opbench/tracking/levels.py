"""Where one series of commits changes its level, in a step or in a drift.

Counts are taken as they are. Times are cleared of slow runs, and then described by a few flat or
straight pieces. Either way that gives knots, and a change is a move between knots that passes the
unit's threshold.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..solver.blas import Array
from .thresholds import NOISY, worse

LEAST_NOISE = 0.005  # the standard deviation of a log time is taken to be at least this
SIGMAS = 4  # a change must also exceed this many standard deviations
# A piece must lower the squared error by this many variances, and its slope by so many more.
PIECE, SLOPE = 18, 9
SHORTEST_DRIFT, LONGEST_PIECE = 4, 400  # commits; the second keeps the search linear
SLOWEST_RUN = 1.5  # a first commit that is slower than the next by more is taken as a level

Worse = Callable[[float, float], bool]


class Knot(NamedTuple):
    position: int
    level: float


class Change(NamedTuple):
    """From the last commit at the old level to the first at the new one.

    `status` is "regression" while it stands, "mended", "improvement", or "unconfirmed" for a time
    that only the newest commit has.
    """

    start: int
    end: int
    before: float
    after: float
    status: str = ""


def detect(values: Sequence[float], unit: str, noise: float = 0.0) -> list[Change]:
    """`noise` is the standard deviation of a log time. A value that is not finite is a failure."""
    series = np.asarray(values, float)
    measured = np.flatnonzero(np.isfinite(series) & ((series > 0) | (unit not in NOISY)))
    found = [
        change._replace(start=int(measured[change.start]), end=int(measured[change.end]))
        for change in (_of_numbers(series[measured], unit, noise) if measured.size else [])
    ]
    fails = ~np.isfinite(series)
    for end in (np.flatnonzero(fails[1:] != fails[:-1]) + 1).tolist():
        status = (
            "improvement" if not fails[end] else "regression" if fails[end:].all() else "mended"
        )
        found.append(Change(end - 1, end, series[end - 1], series[end], status))
    return sorted(found, key=lambda change: change.end)


def _of_numbers(values: Array, unit: str, noise: float) -> Iterator[Change]:
    def is_worse(new: float, old: float) -> bool:
        beyond_noise = unit not in NOISY or new > old * math.exp(SIGMAS * noise)
        return beyond_noise and worse(new, old, unit)

    if unit in NOISY:
        pieces = _pieces(np.log(_without_slow_runs(values, is_worse)), max(noise, LEAST_NOISE))
        knots = [Knot(position, math.exp(level)) for position, level in pieces]
    else:
        knots = list(itertools.starmap(Knot, enumerate(values)))
    for change in _moves(knots, is_worse):
        stands = all(is_worse(k.level, change.before) for k in knots if k.position >= change.end)
        gained = change.after < change.before
        yield change._replace(
            status="improvement" if gained else "regression" if stands else "mended"
        )
    if is_worse(values[-1], knots[-1].level) and len(values) > 1:
        yield Change(len(values) - 2, len(values) - 1, knots[-1].level, values[-1], "unconfirmed")


def _without_slow_runs(values: Array, is_worse: Worse) -> Array:
    """A disturbed run is slow, and never fast. One or two in a row get their neighbours' level, and
    so does the newest commit until another confirms it."""
    clean, last = values.copy(), len(values) - 1
    for i in range(1, last):
        reach = min(2, i, last - i)
        if is_worse(values[i], usual := float(np.median(values[i - reach : i + reach + 1]))):
            clean[i] = usual
    if last and is_worse(values[0], clean[1]) and values[0] < SLOWEST_RUN * clean[1]:
        clean[0] = clean[1]
    if last and is_worse(values[last], usual := min(values[last - 1], clean[last - 1])):
        clean[last] = usual
    return clean


def _pieces(logs: Array, noise: float) -> list[tuple[int, float]]:
    """The ends of the flat and straight pieces with the least penalised squared error, by optimal
    partitioning (Jackson et al., 2005)."""
    y = (logs - logs[0]) / noise
    sums = np.cumsum(np.pad([y, y * y, y * np.arange(len(y))], [(0, 0), (1, 0)]), axis=1)
    costs, choices = np.zeros(len(y) + 1), [(0, 0.0, 0.0)]
    for stop in range(1, len(y) + 1):
        first = np.arange(max(0, stop - LONGEST_PIECE), stop)
        count, (total, squares, moment) = stop - first, sums[:, [stop]] - sums[:, first]
        covariance = moment - total * (first + stop - 1) / 2
        slope = covariance / np.maximum(count * (count**2 - 1) / 12, 1)
        slope[(count < SHORTEST_DRIFT) | (slope * covariance <= SLOPE)] = 0
        error = squares - total**2 / count - np.where(slope != 0, slope * covariance - SLOPE, 0)
        best = np.argmin(cost := costs[first] + error + PIECE)
        costs[stop] = cost[best]
        choices.append((first[best], total[best] / count[best], slope[best]))
    ends, stop = [], len(y)
    while stop:
        start, mean, rise = choices[stop]
        half = rise * (stop - 1 - start) / 2
        ends += [(stop - 1, mean + half), (int(start), mean - half)]
        stop = start
    return [(int(position), logs[0] + noise * level) for position, level in reversed(ends)]


def _moves(knots: list[Knot], is_worse: Worse) -> list[Change]:
    """A move between neighbours that is large by itself is a step. Smaller ones add up to a drift,
    which lasts as long as they go further."""

    def move(old: Knot, new: Knot) -> Change:
        return Change(old.position, new.position, old.level, new.level)

    found: list[Change] = []
    low, high, drifting = knots[0], knots[0], False
    for previous, knot in itertools.pairwise(knots):
        smaller, larger = sorted([previous.level, knot.level])
        if knot.position == previous.position + 1 and is_worse(larger, smaller):
            found.append(move(previous, knot))
            drifting = False
        elif drifting and (knot.level - found[-1].after) * (found[-1].after - found[-1].before) > 0:
            found[-1] = found[-1]._replace(end=knot.position, after=knot.level)
        elif is_worse(knot.level, low.level) or is_worse(high.level, knot.level):
            found.append(move(low if is_worse(knot.level, low.level) else high, knot))
            drifting = True
        else:
            low = knot if knot.level <= low.level else low
            high = knot if knot.level >= high.level else high
            continue
        low = high = knot
    return found
