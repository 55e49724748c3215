"""Timed runs of a contender. Every run to a tolerance is scored, and a miss gives no time."""

import math
import statistics
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import psutil

from ...solver.problems import Problem
from ...solver.result import History
from ..measure.stopwatch import Elapsed, ProcessorClock
from ..measure.timing import SAMPLE, Timer
from ..workers.pool import restart_worker
from .contender import Contender, Outcome

ROUNDS_IF_VARYING = 21  # a method that fails one run in five then passes once in a hundred
SAME_ERROR = 0.99  # a repeat of a deterministic run can differ in rounding, by far less than this
# A first run is slow if it takes this many times as long as its repeats, and these seconds more,
# which cold caches do not explain.
SLOW_FACTOR, SLOW_SECONDS = 3, 0.002
SLOW_START = "The first run was far slower than its repeats"


class RunTimer(Timer):
    """Single runs, such as of a fixed number of sweeps, whose `outcomes` are all kept."""

    def __init__(self, run: Callable[[], Outcome]) -> None:
        super().__init__()
        self.run = run
        self.outcomes: list[Outcome] = []

    def sample(self) -> Elapsed:
        self.outcomes.append(outcome := self.run())
        return Elapsed(outcome.seconds, outcome.used)


class ToleranceTimer(Timer):
    """The timed runs of one method to the tolerance, after a recorded `first_run`.

    A method with no residual of its own is told how many sweeps to make, or it would pay for the
    loop's measuring err after each. That ends as soon as a run differs from the first.
    """

    def __init__(self, contender: Contender, problem: Problem, **options: Any) -> None:
        super().__init__()
        self.contender, self.problem, self.options = contender, problem, options
        self.first_run = first_run = self._recorded()
        self.runs = [first_run]
        self.missed = None if first_run.converged else first_run
        self.fixed_count = not (contender.traits.has_residual or contender.traits.one_shot)
        self.varies = False
        waited = contender.is_users and first_run.used >= first_run.seconds
        self.helpers = psutil.Process().children(recursive=True) if waited else []

    def _recorded(self) -> Outcome:
        return self.contender.run(self.problem, record=True, clock=ProcessorClock(), **self.options)

    def history(self) -> History:
        """The first run's err, against its time on the processor clock.

        That run was cold, and any run can be interrupted. So if the method was timed and repeats
        itself, it is recorded once more, and each sweep gets the lesser of its two times.
        """
        first = self.first_run.history
        if (
            not self.wall
            or self.varies
            or len(again := self._recorded().history.time) != len(first.time)
        ):
            return first
        return replace(first, time=np.diff([first.time, again], prepend=0).min(axis=0).cumsum())

    def wants(self, rounds: int, most: int) -> bool:
        least = max(rounds, ROUNDS_IF_VARYING) if self.varies else rounds
        return not self.missed and super().wants(least, most)

    def sample(self) -> Elapsed | None:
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
        return Elapsed(
            wall=statistics.fmean(run.seconds for run in runs),
            used=statistics.fmean(run.used for run in runs),
        )

    def settle(self) -> None:
        """Drop the times of a method that missed, or whose runs depend on each other."""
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
            self.wall, self.used, self.work = [], [], []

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
        first_run, usual = self.first_run, statistics.median(self.wall or [math.inf])
        first = first_run.history.time[-1]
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
