"""Time calls against each other. Every timed run is scored, and a miss gives no time."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from ..solver.methods import METHODS
from ..solver.problems import Problem, from_array, operator, to_array
from .contenders import Contender, Outcome

SAMPLE = 0.004  # seconds; a shorter call is repeated
ROUNDS_IF_VARYING = 21  # a method that fails one run in five then passes once in a hundred


def race(
    calls: Mapping[str, Callable[[], Any]],
    runs: int,
    sample: float = SAMPLE,
    valid: Callable[[Any], bool] = lambda _: True,
) -> dict[str, list[float]]:
    """Seconds per call, `runs` times for each; all NaN for one that ever gave an invalid answer.

    The calls take turns, so that a slow spell of the machine falls on all alike. The first turn
    is a warm-up.
    """
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    missed = set()
    for _ in range(runs + 1):
        for name, call in calls.items():
            answers, began = [], perf_counter()
            while True:
                answers.append(call())
                if (elapsed := perf_counter() - began) >= sample:
                    break
            seconds[name].append(elapsed / len(answers))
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
        """Seconds a sweep, over about `duration` seconds."""
        start = operator(self.problem).identity()
        method = METHODS["osi"](self.problem, *start)
        method.sweep(1.0)
        count, began = 0, perf_counter()
        while (elapsed := perf_counter() - began) < duration or not count:
            method.L, method.R = start  # they would overflow if the shape has no solution
            method.sweep(1.0)
            count += 1
        return elapsed / count


class Timing:
    """The timed runs of one method to the tolerance, after a first run that is the `pilot`.

    A method with no residual of its own is told how many sweeps to make, or it would pay for the
    loop's measuring err after each. That ends as soon as a run differs from the pilot.
    """

    def __init__(self, contender: Contender, problem: Problem, **options: Any) -> None:
        self.contender, self.problem, self.options = contender, problem, options
        self.pilot = contender.run(problem, record=True, **options)
        self.runs = [self.pilot]
        self.missed = None if self.pilot.converged else self.pilot
        self.told = not contender.traits.has_residual
        self.varies = False
        self.seconds: list[float] = []
        self.work: list[float] = []

    def wants(self, rounds: int) -> bool:
        """Whether it needs another sample."""
        needed = max(rounds, ROUNDS_IF_VARYING) if self.varies else rounds
        return not self.missed and len(self.seconds) < needed

    def sample(self) -> float | None:
        """Time some runs, and score each. None if they give no time."""
        pilot = self.pilot
        options = self.options | ({"tol": 0, "max_iter": pilot.sweeps} if self.told else {})
        runs = self.contender.runs(self.problem, SAMPLE, **options)
        if self.told:
            self.missed = next((run for run in runs if run.message), None)
            goal = self.options["tol"]
            if not all(0.99 * pilot.error <= run.error <= goal for run in runs):
                self.told, self.varies = False, True
                return None
        else:
            self.runs += runs
            self.missed = next((run for run in runs if not run.converged), None)
            self.varies |= any(run.sweeps != pilot.sweeps for run in runs)
        if self.missed:
            return None
        self.seconds.append(statistics.fmean(run.seconds for run in runs))
        return self.seconds[-1]

    @property
    def outcome(self) -> Outcome:
        """The first run that missed the tolerance, or else the median one."""
        if self.missed is self.pilot:
            return self.pilot
        if self.missed:
            return replace(
                self.missed,
                message=f"In a repeat, after a run that converged: {self.missed.message}",
            )
        runs = sorted(self.runs, key=lambda run: run.sweeps)
        if runs[0].sweeps == runs[-1].sweeps:
            return self.pilot
        note = (
            f"Runs differ, from {runs[0].sweeps} to {runs[-1].sweeps} sweeps: this is the median."
        )
        return replace(runs[len(runs) // 2], message=note)


def take_turns(timings: Sequence[Timing], rounds: int) -> None:
    """Time methods on one problem, each sample between two of the yardstick."""
    if not any(timing.wants(rounds) for timing in timings):
        return
    yardstick = Yardstick(timings[0].problem)
    before = yardstick(SAMPLE)
    while waiting := [timing for timing in timings if timing.wants(rounds)]:
        for timing in waiting:
            seconds = timing.sample()
            after = yardstick(min(max(SAMPLE, (seconds or 0) / 4), 0.05))
            if timing.missed:
                timing.seconds, timing.work = [], []
            elif seconds is not None:
                timing.work.append(2 * seconds / (before + after))
            before = after
