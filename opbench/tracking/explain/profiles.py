"""Which Python functions account for a slowdown, from profiles of both sides taken in turns.

1. In each run, time in a library is charged to the nearest function of ours that called it. Each
   function's time becomes a share of its run, in which the machine's speed cancels.
2. A function's share is its median over the runs, which a few disturbed ones cannot move.
3. One slower function lowers the shares of all the others. So the head's shares are rescaled until
   the typical large function costs as much for each call as it did.
4. What a function then gains is split in two. A higher cost for each call is its own doing. More
   calls are the doing of its caller, to which that part is passed up.
"""

import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..levels import MAD_TO_SIGMA
from .source import Function, Source, is_touched

ANCHORS = 12  # the largest functions, whose median sets the scale in step 3
# A higher cost for each call stands out if it exceeds this many standard errors, and this part of
# the function's own time. Two processes differ by about that much through their layout in memory.
STANDARD_ERRORS = 4
LAYOUT_NOISE = 0.05
LEAST_GROWTH = 0.005  # of the whole call: a quarter of the smallest regression
MEDIAN_EFFICIENCY = 1.25  # the standard error of a Gaussian's median over that of its mean

Entries = list[dict[str, Any]]  # one run, as `Probe.profile` gives it


class Run(NamedTuple):
    """One run's functions: their shares of its time, their calls, and who made those calls."""

    shares: dict[Function, float]
    calls: Counter[Function]
    callers: dict[Function, dict[Function, float]]


class Cause(NamedTuple):
    """A function, and what it adds as a share of the base's whole cost.

    `through` is the function by whose further calls it adds most, if it does.
    """

    function: Function
    growth: float
    through: Function | None = None


def charged(entries: Entries, source: Source) -> Run:
    """Charge all of a run's time to functions of ours."""
    graph = _CallGraph(entries, source)
    time: dict[Function, float] = defaultdict(float)
    calls: Counter[Function] = Counter()
    for number, function in graph.ours.items():
        entry = entries[number]
        time[function] += entry["seconds"]
        for callee, _, seconds, _ in entry["callees"]:
            if callee not in graph.ours:
                time[function] += seconds
        if not entry["name"].startswith("<"):  # a lambda or a comprehension is no call of it
            calls[function] += entry["calls"]

    callers: dict[Function, dict[Function, float]] = defaultdict(lambda: defaultdict(float))
    for number, entry in enumerate(entries):
        for callee, count, seconds, _ in entry["callees"]:
            if callee not in graph.ours:
                continue
            for owner, part in graph.owners(number).items():
                if number not in graph.ours:  # a library called back, so this time was not its own
                    time[owner] -= part * seconds
                if owner != graph.ours[callee]:
                    callers[graph.ours[callee]][owner] += part * count
    total = sum(entry["seconds"] for entry in entries)
    return Run({function: own / total for function, own in time.items()}, calls, callers)


class _CallGraph:
    """A run's entries by number: which are functions of ours, and who called the others."""

    def __init__(self, entries: Entries, source: Source) -> None:
        self.ours: dict[int, Function] = {}
        # For each entry: its callers, each with the time that it spent further down for that one.
        self.called_by: dict[int, dict[int, float]] = defaultdict(dict)
        for number, entry in enumerate(entries):
            if entry["path"]:
                self.ours[number] = source.function_at(entry["path"], entry["line"])
            for callee, _, whole, own in entry["callees"]:
                self.called_by[callee][number] = whole - own

    def owners(self, number: int, seen: frozenset[int] = frozenset()) -> dict[Function, float]:
        """The nearest functions of ours above an entry, each with its part of what lies below."""
        if number in self.ours:
            return {self.ours[number]: 1.0}
        above = {
            c: time for c, time in self.called_by[number].items() if c not in seen and time > 0
        }
        found: dict[Function, float] = defaultdict(float)
        for caller, time in above.items():
            for owner, part in self.owners(caller, seen | {number}).items():
                found[owner] += part * time / sum(above.values())
        return found


class Profile:
    """The runs of one side. Their calls are equal, so the last one stands for all."""

    def __init__(self, runs: Sequence[Run], source: Source) -> None:
        self.source = source
        self.calls = runs[-1].calls
        self.callers = runs[-1].callers
        self.share: dict[Function, float] = defaultdict(float)
        self.error: dict[Function, float] = defaultdict(float)
        for function in runs[-1].shares:
            shares = np.array([run.shares.get(function, 0.0) for run in runs])
            self.share[function] = float(np.median(shares))
            sigma = MAD_TO_SIGMA * np.median(np.abs(shares - self.share[function]))
            self.error[function] = MEDIAN_EFFICIENCY * sigma / math.sqrt(len(runs))


def causes(base: Profile, head: Profile) -> list[Cause]:
    """The functions whose growth stands out from the noise, the largest first."""
    scale = _scale(base, head)
    blame = _Blame(base, head)
    for function in {*base.share, *head.share}:
        before = base.share[function]
        after = scale * head.share[function]
        if base.calls[function] == head.calls[function]:
            expected = before
        elif base.calls[function]:
            expected = before * head.calls[function] / base.calls[function]
        else:
            expected = after
        blame.pass_up(function, expected - before)

        error = math.hypot(base.error[function], scale * head.error[function])
        if abs(after - expected) > max(STANDARD_ERRORS * error, LAYOUT_NOISE * expected):
            blame.parts[function][None] += after - expected

    found = []
    for function, parts in blame.parts.items():
        growth = sum(parts.values())
        if growth > LEAST_GROWTH:
            found.append(Cause(function, growth, max(parts, key=parts.__getitem__)))
    return sorted(found, key=lambda cause: cause.growth, reverse=True)


def _scale(base: Profile, head: Profile) -> float:
    """The factor that turns the head's shares into shares of the base's time."""
    shared = [f for f in base.calls & head.calls if min(base.share[f], head.share[f]) > 0]
    anchors = sorted(shared, key=base.share.__getitem__, reverse=True)[:ANCHORS]
    ratios = [(base.share[f] / base.calls[f]) / (head.share[f] / head.calls[f]) for f in anchors]
    return statistics.median(ratios or [1.0])


class _Blame:
    """What each function adds: by itself under None, and through each function that it calls."""

    def __init__(self, base: Profile, head: Profile) -> None:
        self.base = base
        self.head = head
        self.parts: dict[Function, dict[Function | None, float]]
        self.parts = defaultdict(lambda: defaultdict(float))

    def pass_up(self, function: Function, growth: float, below: tuple[Function, ...] = ()) -> None:
        """Give the cost of more calls, or the gain of fewer, to the function that decides on them.

        So a function that was only renamed or moved cancels out in its caller.
        """
        if abs(growth) < LEAST_GROWTH / 1000:  # too small to matter, however many there are
            return
        changes = self._changed_callers(function, growth, below)
        if not changes:
            self.parts[function][below[-1] if below else None] += growth
        for caller, change in changes.items():
            self.pass_up(caller, growth * change / sum(changes.values()), (*below, function))

    def _changed_callers(
        self, function: Function, growth: float, below: tuple[Function, ...]
    ) -> dict[Function, float]:
        """The callers to pass a growth to, each with the change in its calls of the function."""
        before, after = self.base.calls[function], self.head.calls[function]
        if (after - before) * growth <= 0:
            return {}
        if before and after and is_touched(function, self.base.source, self.head.source):
            return {}
        old = self.base.callers.get(function, {})
        new = self.head.callers.get(function, {})
        changes = {caller: new.get(caller, 0) - old.get(caller, 0) for caller in {*old, *new}}
        return {
            caller: change
            for caller, change in changes.items()
            if change * growth > 0 and caller not in below
        }
