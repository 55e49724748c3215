"""The one timing loop. Timers take turns, so that a slow spell falls on all of them alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from .stopwatch import Elapsed, Stopwatch
from .yardstick import Yardstick

SAMPLE = 0.004  # seconds; a shorter call is repeated
LONGEST_YARDSTICK = 0.05  # seconds; up to that, it takes a quarter as long as the method
# In a noisy spell, sampling goes on until the median is good to this share, or for so many times
# the rounds that were asked for.
PRECISION, MOST_EXTENSION = 0.02, 3
# If the yardstick's times before and after a sample differ by this factor, one of them has stalled
# or the machine has changed its speed. The sample is then made again, up to so many times in a row.
DISAGREEMENT, RETRIES = 1.5, 5


class Timer:
    """Something to time, and its samples so far: `wall` and `used` seconds, and `work`."""

    def __init__(self) -> None:
        self.wall: list[float] = []
        self.used: list[float] = []
        self.work: list[float] = []

    def sample(self) -> Elapsed | None:
        """The time of one call, or None if this sample is not to count."""
        raise NotImplementedError

    def wants(self, rounds: int, most: int) -> bool:
        """Whether it needs another sample."""
        count = len(self.used)
        if count < rounds or count >= most:
            return count < rounds
        low, middle, high = np.percentile(self.work or self.used, [25, 50, 75])
        return high - low > PRECISION * middle * math.sqrt(count)

    def settle(self) -> None:
        """Revise the samples once the last has been taken."""


def take_turns(
    timers: Sequence[Timer],
    rounds: int,
    *,
    yardstick: Yardstick | None = None,
    extend: bool = False,
) -> None:
    """Sample each timer `rounds` times. With `extend`, there are more rounds in a noisy spell.

    With a `yardstick`, each sample lies between two of its own, and has `work` in that unit.
    """
    most = rounds * MOST_EXTENSION if extend else rounds
    before, retries = 0.0, 0
    while waiting := [timer for timer in timers if timer.wants(rounds, most)]:
        for timer in waiting:
            if yardstick and not before:
                before = yardstick(SAMPLE)
            elapsed = timer.sample()
            if yardstick:
                duration = elapsed.used / 4 if elapsed else 0
                after = yardstick(min(max(SAMPLE, duration), LONGEST_YARDSTICK))
                agree = max(before, after) < DISAGREEMENT * min(before, after)
                retries = 0 if agree or retries >= RETRIES else retries + 1
                if elapsed and not retries:
                    timer.work.append(2 * elapsed.used / (before + after))
                before = after
            if elapsed and not retries:
                timer.wall.append(elapsed.wall)
                timer.used.append(elapsed.used)
    for timer in timers:
        timer.settle()


class _CallTimer(Timer):
    def __init__(
        self, call: Callable[[], Any], duration: float, valid: Callable[[Any], bool]
    ) -> None:
        super().__init__()
        self.call, self.duration, self.valid = call, duration, valid
        self.missed = False

    def sample(self) -> Elapsed:
        answers, watch, end = list[Any](), Stopwatch(), perf_counter() + self.duration
        while not answers or perf_counter() < end:
            answers.append(self.call())
        wall, used = watch.read()
        self.missed |= not all(map(self.valid, answers))
        return Elapsed(wall / len(answers), used / len(answers))


def time_calls(
    calls: Mapping[str, Callable[[], Any]],
    runs: int,
    sample: float = SAMPLE,
    valid: Callable[[Any], bool] = lambda _: True,
) -> dict[str, list[float]]:
    """Seconds per call on the processor clock, `runs` times for each after one turn of warm-up.

    They are all NaN for a call that ever gave an invalid answer.
    """
    timers = {name: _CallTimer(call, sample, valid) for name, call in calls.items()}
    take_turns(list(timers.values()), runs + 1)
    return {
        name: [math.nan] * runs if timer.missed else timer.used[1:]
        for name, timer in timers.items()
    }
