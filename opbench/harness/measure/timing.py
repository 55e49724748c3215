"""Time calls against each other. Every timed run is scored, and a miss gives no time."""

from __future__ import annotations

import math
import statistics
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from time import perf_counter, thread_time
from typing import Any

import numpy as np
import psutil

from ...solver.methods import METHODS
from ...solver.problems import Problem, from_array, operator, to_array
from ..methods.contender import Contender, Outcome
from ..workers.pool import restart_worker
from .stopwatch import Stopwatch

SAMPLE = 0.004  # seconds; a shorter call is repeated
LONGEST_YARDSTICK = 0.05  # seconds; up to that, it takes a quarter as long as the method
ROUNDS_IF_VARYING = 21  # a method that fails one run in five then passes once in a hundred
# In a noisy spell, sampling goes on until the median is good to this share, or for so many times
# the rounds that were asked for.
PRECISION, MOST_EXTENSION = 0.02, 3
# If the yardstick's times before and after a sample differ by this factor, one of them has stalled
# or the machine has changed its speed. The sample is then made again, up to so many times in a row.
DISAGREEMENT, RETRIES = 1.5, 5
SAME_ERROR = 0.99  # a repeat of a deterministic run can differ in rounding, by far less than this
# A first run is slow if it takes this many times as long as its repeats, and these seconds more,
# which cold caches do not explain.
SLOW_FACTOR, SLOW_SECONDS = 3, 0.002
SLOW_START = "The first run was far slower than its repeats"


def time_in_turns(
    calls: Mapping[str, Callable[[], Any]],
    runs: int,
    sample: float = SAMPLE,
    valid: Callable[[Any], bool] = lambda _: True,
) -> dict[str, list[float]]:
    """Seconds per call on the processor clock, `runs` times for each; all NaN for one that ever
    gave an invalid answer.

    The calls take turns, so that a slow spell of the machine falls on all alike. The first turn
    is a warm-up.
    """
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    missed = set()
    for _ in range(runs + 1):
        for name, call in calls.items():
            answers, watch, end = list[Any](), Stopwatch(), perf_counter() + sample
            while not answers or perf_counter() < end:
                answers.append(call())
            seconds[name].append(watch.read().used / len(answers))
            if not all(map(valid, answers)):
                missed.add(name)
    return {name: [math.nan] * runs if name in missed else s[1:] for name, s in seconds.items()}


class Yardstick:
    """The unit of work: one sweep of Algorithm 1 on a problem of this shape and type.

    The entries are Gaussian, as the time does not depend on them, and Sinkhorn breaks down on
    some instances.
    """

    def __init__(self, problem: Problem) -> None:
        array, rng = to_array(problem), np.random.default_rng(0)
        twin = rng.standard_normal((*array.shape[:-1], array.shape[-1] * array.itemsize // 8))
        self.problem = from_array(twin.view(array.dtype))

    def __call__(self, duration: float) -> float:
        """Processor seconds a sweep, over about `duration` seconds."""
        start = operator(self.problem).identity()
        method = METHODS["osi"](self.problem, *start)
        method.sweep(1.0)
        clock = perf_counter if sys.platform == "win32" else thread_time  # as `Stopwatch` there
        count, began = 0, clock()
        while (elapsed := clock() - began) < duration or not count:
            method.L, method.R = start  # they would overflow if the shape has no solution
            method.sweep(1.0)
            count += 1
        return elapsed / count


class Timing:
    """The timed runs of one method to the tolerance, after a recorded `first_run`.

    A method with no residual of its own is told how many sweeps to make, or it would pay for the
    loop's measuring err after each. That ends as soon as a run differs from the first.
    """

    def __init__(self, contender: Contender, problem: Problem, **options: Any) -> None:
        self.contender, self.problem, self.options = contender, problem, options
        self.first_run = first_run = contender.run(problem, record=True, **options)
        self.runs = [first_run]
        self.missed = None if first_run.converged else first_run
        self.fixed_count = not (contender.traits.has_residual or contender.traits.one_shot)
        self.varies = False
        waited = contender.is_users and first_run.used >= first_run.seconds
        self.helpers = psutil.Process().children(recursive=True) if waited else []
        self.seconds: list[float] = []
        self.work: list[float] = []

    def wants(self, rounds: int, most: int) -> bool:
        """Whether it needs another sample."""
        count = len(self.work)
        if self.missed or count < (max(rounds, ROUNDS_IF_VARYING) if self.varies else rounds):
            return not self.missed
        if count >= most:
            return False
        low, middle, high = np.percentile(self.work, [25, 50, 75])
        return high - low > PRECISION * middle * math.sqrt(count)

    def sample(self) -> tuple[float, float] | None:
        """Time some runs, and score each. Their mean wall and processor times, if they have any."""
        first_run, goal = self.first_run, self.options["tol"]
        fixed = {"tol": 0, "target": goal, "max_iter": first_run.sweeps} if self.fixed_count else {}
        runs = self.contender.runs(self.problem, SAMPLE, self.helpers, **self.options | fixed)
        if self.fixed_count:
            self.missed = next((run for run in runs if run.message), None)
            if not all(SAME_ERROR * first_run.error <= run.error <= goal for run in runs):
                self.fixed_count, self.varies = False, True
                return None
        else:
            self.runs += runs
            self.missed = next((run for run in runs if not run.converged), None)
            self.varies |= any(run.sweeps != first_run.sweeps for run in runs)
        if self.missed:
            return None
        return statistics.fmean(r.seconds for r in runs), statistics.fmean(r.used for r in runs)

    def settle(self) -> None:
        """After the last sample: a method that missed, or whose runs depend on each other, has no
        times."""
        first, *repeats = (run.sweeps for run in self.runs)
        if not self.missed and repeats and _depend_on_each_other(first, repeats):
            message = (
                f"its runs are not independent: the first took {first} sweeps, and the last "
                f"{repeats[-1]}. Keep no state from one run to the next"
            )
            self.missed = Outcome("failed", message=message)
            restart_worker()  # or its next case would start with that state
        elif self.missed and self.missed is not self.first_run:
            message = f"In a repeat, after a run that converged: {self.missed.message}"
            self.missed = replace(self.missed, message=message)
        if self.missed:
            self.seconds, self.work = [], []

    @property
    def outcome(self) -> Outcome:
        """The first run that missed the tolerance, or else the median one, with any remarks."""
        if self.missed:
            return self.missed
        runs, remarks = sorted(self.runs, key=lambda run: run.sweeps), []
        if differ := runs[0].sweeps != runs[-1].sweeps:
            remarks.append(
                f"Runs differ, from {runs[0].sweeps} to {runs[-1].sweeps} sweeps: this is the "
                "median."
            )
        first_run, usual = self.first_run, statistics.median(self.seconds or [math.inf])
        first = first_run.history.time[-1] * min(first_run.used / first_run.seconds, 1)
        if first > max(SLOW_FACTOR * usual, usual + SLOW_SECONDS):
            remarks.append(
                f"{SLOW_START}: {first:.3g} s against {usual:.3g} s. Only the repeats are ranked, "
                "which is fair for compilation, but not for a cache of results."
            )
        return replace(runs[len(runs) // 2] if differ else first_run, message=" ".join(remarks))


def _depend_on_each_other(first: int, repeats: list[int]) -> bool:
    """Whether counts of sweeps show state that is kept from run to run.

    The runs of a random method are exchangeable. It is then very unlikely that the first lies far
    outside the range of over twenty others, or that they only ever move in one direction.
    """
    low, high = min(repeats), max(repeats)
    far_outside = max(low - first, first - high) > 1 + 2 * (high - low)
    moves = np.sign(np.diff([first, *repeats]))
    return far_outside or bool(abs(moves.sum()) == np.count_nonzero(moves) > 2)


def take_turns(timings: Sequence[Timing], rounds: int, extend: bool = False) -> None:
    """Time methods on one problem, each sample between two of the yardstick. With `extend`, there
    are more rounds in a noisy spell."""
    most = rounds * (MOST_EXTENSION if extend else 1)
    if any(timing.wants(rounds, most) for timing in timings):
        yardstick = Yardstick(timings[0].problem)
        before, retries = yardstick(SAMPLE), 0
        while waiting := [timing for timing in timings if timing.wants(rounds, most)]:
            for timing in waiting:
                wall, used = timing.sample() or (0, 0)
                after = yardstick(min(max(SAMPLE, used / 4), LONGEST_YARDSTICK))
                agree = max(before, after) < DISAGREEMENT * min(before, after)
                retries = 0 if agree or retries >= RETRIES else retries + 1
                if wall and not retries:
                    timing.seconds.append(wall)
                    timing.work.append(2 * used / (before + after))
                before = after
    for timing in timings:
        timing.settle()
