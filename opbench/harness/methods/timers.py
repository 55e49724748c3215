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

# A method whose runs differ gets at least this many samples. One that fails one run in five then
# passes once in a hundred times, as 0.8²¹ < 0.01.
ROUNDS_IF_VARYING = 21
# A repeat counts as the same run if its err is at least this share of the first run's. Rounding
# moves a deterministic run's err by far less.
SAME_ERROR = 0.99
# A first run is slow if it takes over SLOW_FACTOR times as long as its repeats, and also over
# SLOW_SECONDS longer, which cold caches do not explain.
SLOW_FACTOR = 3
SLOW_SECONDS = 0.002
SLOW_START = "The first run was far slower than its repeats"


class RunTimer(Timer):
    """Single runs, such as of a fixed number of sweeps, whose `outcomes` are all kept."""

    def __init__(self, run: Callable[[], Outcome]) -> None:
        super().__init__()
        self.run = run
        self.outcomes: list[Outcome] = []

    def sample(self) -> Elapsed:
        outcome = self.run()
        self.outcomes.append(outcome)
        return Elapsed(outcome.seconds, outcome.used)


class ToleranceTimer(Timer):
    """The timed runs of one method to the tolerance, after a recorded `first_run`.

    A method with no residual of its own is told how many sweeps to make, or it would pay for the
    loop's measuring err after each. That ends as soon as a run differs from the first.

    Attributes
    ----------
    runs
        The first run, and the repeats that stopped by themselves.
    missed
        The first run that did not reach the tolerance, if any.
    fixed_count
        Whether the repeats are told how many sweeps to make.
    varies
        Whether any repeat has differed from the first run.
    helpers
        The processes that the method has started, whose time is charged to it.
    """

    def __init__(self, contender: Contender, problem: Problem, **options: Any) -> None:
        super().__init__()
        self.contender = contender
        self.problem = problem
        self.options = options
        self.first_run = self._recorded()
        self.runs = [self.first_run]
        self.missed = None if self.first_run.converged else self.first_run
        self.fixed_count = not (contender.traits.has_residual or contender.traits.one_shot)
        self.varies = False
        self.helpers = []
        # The search is slow. A run that waited for another process was charged its whole wall time.
        if contender.is_users and self.first_run.used >= self.first_run.seconds:
            self.helpers = psutil.Process().children(recursive=True)

    def _recorded(self) -> Outcome:
        return self.contender.run(self.problem, record=True, clock=ProcessorClock(), **self.options)

    def history(self) -> History:
        """Give the first run's err, against its time on the processor clock.

        That run was cold, and any run can be interrupted. So if the method was timed and repeats
        itself, it is recorded once more, and each sweep gets the lesser of its two times.
        """
        first = self.first_run.history
        if not self.wall or self.varies:
            return first
        second = self._recorded().history
        if len(second.time) != len(first.time):
            return first
        per_sweep = np.diff([first.time, second.time], prepend=0)
        return replace(first, time=per_sweep.min(axis=0).cumsum())

    def wants(self, rounds: int, most: int) -> bool:
        if self.varies:
            rounds = max(rounds, ROUNDS_IF_VARYING)
        return not self.missed and super().wants(rounds, most)

    def sample(self) -> Elapsed | None:
        """Time some runs, and score each. Give their mean times, if they count."""
        runs = self._runs_of_fixed_count() if self.fixed_count else self._runs_to_tolerance()
        if self.missed or not runs:
            return None
        return Elapsed(
            wall=statistics.fmean(run.seconds for run in runs),
            used=statistics.fmean(run.used for run in runs),
        )

    def _runs_to_tolerance(self) -> list[Outcome]:
        runs = self.contender.runs(self.problem, SAMPLE, self.helpers, **self.options)
        self.runs += runs
        self.missed = next((run for run in runs if not run.converged), None)
        self.varies |= any(run.sweeps != self.first_run.sweeps for run in runs)
        return runs

    def _runs_of_fixed_count(self) -> list[Outcome]:
        """Repeat the first run's sweeps. Give no runs if they end elsewhere than it did."""
        tol = self.options["tol"]
        options = self.options | {"tol": 0, "target": tol, "max_iter": self.first_run.sweeps}
        runs = self.contender.runs(self.problem, SAMPLE, self.helpers, **options)
        self.missed = next((run for run in runs if run.message), None)
        if all(SAME_ERROR * self.first_run.error <= run.error <= tol for run in runs):
            return runs
        self.fixed_count = False
        self.varies = True
        return []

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
        typical = self.first_run
        remarks = []

        runs = sorted(self.runs, key=lambda run: run.sweeps)
        fewest, most = runs[0].sweeps, runs[-1].sweeps
        if fewest != most:
            typical = runs[len(runs) // 2]
            remarks.append(f"Runs differ, from {fewest} to {most} sweeps: this is the median.")

        first = self.first_run.history.time[-1]
        usual = statistics.median(self.wall or [math.inf])
        if first > SLOW_FACTOR * usual and first > usual + SLOW_SECONDS:
            remarks.append(
                f"{SLOW_START}: {first:.3g} s against {usual:.3g} s. Only the repeats are ranked, "
                "which is fair for compilation, but not for a cache of results."
            )
        return replace(typical, message=" ".join(remarks))


def _depend_on_each_other(first: int, repeats: list[int]) -> bool:
    """Whether counts of sweeps show state that is kept from run to run.

    The runs of a random method are exchangeable. It is then very unlikely that the first lies far
    outside the range of over twenty others, or that they only ever move in one direction.
    """
    low, high = min(repeats), max(repeats)
    distance = max(low - first, first - high)
    is_far_outside = distance > 2 * (high - low) + 1  # rounding alone can move a count by 1

    steps = np.diff([first, *repeats])
    moves = steps[steps != 0]
    drifts = len(moves) > 2 and (all(moves > 0) or all(moves < 0))
    return is_far_outside or drifts
