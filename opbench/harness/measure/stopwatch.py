"""The processor clock on which work is measured. It is the clock of the asv benchmarks.

It leaves out the time that other processes and a virtual machine's host take. A call that sleeps or
waits is charged its wall time instead, or the processor time of all its threads and child processes
if that is more. So work that runs elsewhere never looks cheap.
"""

import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from time import perf_counter, process_time
from typing import NamedTuple

import psutil


class Elapsed(NamedTuple):
    """Seconds on the wall clock, and seconds that are charged."""

    wall: float
    used: float


def _sleeps_and_reaped() -> tuple[float, float]:
    """Count this thread's sleeps, and sum the processor time of the children that have ended.

    A sleep is any giving up of the core of its own accord. Windows does not count them, and gets
    NaN, which equals no other count. So every call there is taken to have slept.
    """
    if sys.platform == "win32":
        return math.nan, 0.0
    import resource

    own = resource.getrusage(getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF))
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return own.ru_nvcsw, children.ru_utime + children.ru_stime


class Stopwatch:
    """A stopwatch for both clocks, which starts when it is made.

    `helpers` are child processes that outlive the timed call.
    """

    def __init__(self, helpers: Sequence[psutil.Process] = ()) -> None:
        self.helpers = helpers
        self.sleeps, self.elsewhere = self._outside()
        self.processor = process_time()
        self.wall = perf_counter()

    def _outside(self) -> tuple[float, float]:
        """Give the sleeps so far, and the processor time of all other processes of ours."""
        sleeps, seconds = _sleeps_and_reaped()
        for helper in self.helpers:
            with suppress(psutil.Error):
                user, system = helper.cpu_times()[:2]
                seconds += user + system
        return sleeps, seconds

    def read(self) -> Elapsed:
        wall = perf_counter() - self.wall
        used = process_time() - self.processor
        sleeps, elsewhere = self._outside()
        used += max(elsewhere - self.elsewhere, 0)
        if sleeps != self.sleeps:
            used = max(wall, used)
        return Elapsed(wall, used)


class ProcessorClock:
    """A clock that advances by what a `Stopwatch` charges between its readings."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.watch = Stopwatch()

    def __call__(self) -> float:
        self.seconds += self.watch.read().used
        self.watch = Stopwatch()
        return self.seconds
