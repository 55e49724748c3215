"""The one timing loop. Timers take turns, so that a slow spell falls on all of them alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from .stopwatch import Elapsed, Stopwatch
from .yardstick import Yardstick

# The least length of a sample, in seconds. A shorter call is repeated until this has passed.
SAMPLE = 0.004
# After a sample, the yardstick runs for this share of the sample's time, between SAMPLE and
# LONGEST_YARDSTICK seconds.
YARDSTICK_SHARE = 0.25
LONGEST_YARDSTICK = 0.05
# In a noisy spell, sampling goes on while IQR / √samples > MEDIAN_PRECISION · median. The left
# side is close to the standard error of the median.
MEDIAN_PRECISION = 0.02
# It goes on for at most this many times the rounds that were asked for.
MOST_EXTENSION = 3
# If the yardstick's times before and after a sample differ by this factor, one of them has stalled
# or the machine has changed its speed. The sample is then made again.
DISAGREEMENT = 1.5
# After this many such samples in a row, the next one counts anyway, so that the loop ends.
MOST_RETRIES = 5
# The machine was busy if timed runs waited for a core for more than this share of their wall time.
# Their times are then over a quarter too long. On a quiet machine the share is close to 0.
BUSY = 0.2


class Timer:
    """Something to time, and its samples so far: `wall` and `used` seconds, and `work`."""

    def __init__(self) -> None:
        self.wall: list[float] = []
        self.used: list[float] = []
        self.work: list[float] = []

    def sample(self) -> Elapsed | None:
        """Time one call. Return None if this sample is not to count."""
        raise NotImplementedError

    def wants(self, rounds: int, most: int) -> bool:
        """Whether it needs another sample: up to `rounds` always, and up to `most` if noisy."""
        count = len(self.used)
        if count < rounds:
            return True
        if count >= most:
            return False
        low, median, high = np.percentile(self.work or self.used, [25, 50, 75])
        return high - low > MEDIAN_PRECISION * median * math.sqrt(count)

    def settle(self) -> None:
        """Revise the samples once the last has been taken."""

    @property
    def waiting(self) -> float:
        """The share of the samples' wall time that was spent waiting for a core, or NaN."""
        wall = sum(self.wall)
        if not wall > 0:
            return math.nan
        return max(0.0, 1 - sum(self.used) / wall)


class _Brackets:
    """Runs the yardstick between samples, so that each sample has one time on either side."""

    def __init__(self, yardstick: Yardstick) -> None:
        self.yardstick = yardstick
        self.before = yardstick(SAMPLE)
        self.retries = 0

    def unit_for(self, elapsed: Elapsed | None) -> float | None:
        """Give the unit of work around the last sample, or None if it must be made again."""
        duration = YARDSTICK_SHARE * elapsed.used if elapsed else 0
        before = self.before
        after = self.yardstick(min(max(SAMPLE, duration), LONGEST_YARDSTICK))
        self.before = after
        agree = max(before, after) < DISAGREEMENT * min(before, after)
        if not agree and self.retries < MOST_RETRIES:
            self.retries += 1
            return None
        self.retries = 0
        return (before + after) / 2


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
    brackets = None
    while unfinished := [timer for timer in timers if timer.wants(rounds, most)]:
        if yardstick and not brackets:
            brackets = _Brackets(yardstick)
        for timer in unfinished:
            _add_sample(timer, brackets)
    for timer in timers:
        timer.settle()


def _add_sample(timer: Timer, brackets: _Brackets | None) -> None:
    elapsed = timer.sample()
    if brackets:
        unit = brackets.unit_for(elapsed)
        if unit is None:
            return
        if elapsed:
            timer.work.append(elapsed.used / unit)
    if elapsed:
        timer.wall.append(elapsed.wall)
        timer.used.append(elapsed.used)


class _CallTimer(Timer):
    """Times a function, and notes whether it ever gave an answer that is not `valid`."""

    def __init__(
        self, call: Callable[[], Any], duration: float, valid: Callable[[Any], bool]
    ) -> None:
        super().__init__()
        self.call = call
        self.duration = duration
        self.valid = valid
        self.missed = False

    def sample(self) -> Elapsed:
        answers: list[Any] = []
        watch = Stopwatch()
        end = perf_counter() + self.duration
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
    """Give the seconds per call on the processor clock, `runs` times after one turn of warm-up.

    They are all NaN for a call that ever gave an invalid answer.
    """
    timers = {name: _CallTimer(call, sample, valid) for name, call in calls.items()}
    take_turns(list(timers.values()), runs + 1)
    return {
        name: [math.nan] * runs if timer.missed else timer.used[1:]
        for name, timer in timers.items()
    }
