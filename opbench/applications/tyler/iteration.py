"""Solve Tyler's equations with safeguards: a list of stages, each of which takes over where the one
before has become slow. `_plan` gives the list, and `equations.py` the steps."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy.linalg import LinAlgError

from ...solver import blas
from ...solver.blas import Array
from ...solver.engine import Advice, Ending, Engine, Limits
from ...solver.loop import Loop
from ...solver.messages import describe, out_of_steps
from ...solver.methods.auto.memory import Memory
from ...solver.result import Status
from ..common import median
from . import wide
from .candidate import Candidate, drawing_row
from .equations import Equations, Point

# A stage of steps ends once SLOW_SWEEPS sweeps in a row have not taken the error below
# MIN_REDUCTION times what it was. At a digit in 15 sweeps, the default tol takes 150.
SLOW_SWEEPS = 15
MIN_REDUCTION = 0.1
# Turns end after IDLE_ROUNDS rounds in a row that leave IDLE_RATIO of the least error. Those are at
# least 240 sweeps, and a digit at that rate would take thousands.
IDLE_ROUNDS = 8
IDLE_RATIO = 0.99
# Below this k/n the run starts with Newton's method on the weights, whose step of order k³ then
# costs no more than a few sweeps of order k n².
WIDE_BELOW = 2
# On a taller table that method is a fallback, up to so many rows. It solves a k × k system a step.
MOST_NEWTON_ROWS = 1000


class Mixing(Memory):
    """Anderson's step from the pairs of L-BFGS.

    It does not take the residual for a gradient, which a joint centre's is not. It seldom
    matters: of 12,600 fits to the tables of `tests/awkward.py`, 538 got as far as this step. With
    L-BFGS in its place, 19 of those no longer converged, all with a joint centre, and one more did.
    """

    def step(self, gradient: Array) -> Array:
        if not self.pairs:
            return gradient.copy()
        steps, changes, _ = map(np.array, zip(*self.pairs, strict=True))
        shares = np.linalg.lstsq(changes.T, gradient, rcond=None)[0]
        return gradient + shares @ (steps - changes)


class Iterate:
    """Where the run stands.

    Newton's method only proposes weights. They become a point when one is asked for, as that costs
    a pass over the rows.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self._point: Point | None = None  # None at the start
        self._proposed: Array | None = None
        self._set_aside: Point | None = None

    def point(self) -> Point:
        """The last finite point of a step, or that of proposed weights if it is better."""
        if self._proposed is not None:
            weights, self._proposed = self._proposed, None
            self._move_if_better(self._point_of(weights))
        if self._point is None:
            self._point = self.equations.at(self.start())
        return self._point

    def start(self) -> Array:
        """The first W: the target of shrinkage, or else one that undoes the columns' units."""
        equations = self.equations
        if equations.shrinkage:
            return equations.identity
        sizes = np.abs(equations.Y.T)
        typical = median(sizes)
        scales = np.where(typical, typical, sizes.max(axis=1))
        return equations.identity / np.where(scales, scales, 1)

    def move_to(self, point: Point) -> None:
        self._point = point

    def propose(self, weights: Array) -> None:
        self._proposed = weights

    def restart(self) -> None:
        """Set the point aside, and go back to the start."""
        self._set_aside = self.point()
        self._point = None

    def undo_useless_restart(self) -> None:
        """Go back to the point that was set aside, if there is one and it is better."""
        if self._set_aside is not None:
            self._move_if_better(self._set_aside)

    def _move_if_better(self, point: Point) -> None:
        if self._point is None or point.error < self._point.error:
            self._point = point

    def _point_of(self, weights: Array) -> Point:
        """The estimate that weights stand for, as `wide.py` defines it."""
        equations, roots = self.equations, np.sqrt(weights)
        shift = equations.joint * (roots @ equations.Y) / roots.sum()  # zero for a fixed centre
        W = equations.whitener((equations.Y - shift) * roots[:, None], equations.identity)
        return equations.at(W, shift)


class Stage(Protocol):
    def sweep(self, iterate: Iterate) -> float | None:
        """Make a sweep and return its error, or return None if this stage is over."""


class Steps:
    """Quasi-Newton steps with a `memory`, or plain steps without, while the error falls fast."""

    def __init__(self, memory: Memory | None = None) -> None:
        self._memory = memory
        self._goal: float | None = None
        self._slow_sweeps = 0

    def sweep(self, iterate: Iterate) -> float | None:
        if self._slow_sweeps == SLOW_SWEEPS:
            return None
        if self._goal is None:
            self._goal = MIN_REDUCTION * iterate.point().error
        reached = iterate.equations.step(iterate.point(), self._memory)
        if math.isfinite(reached.error):
            iterate.move_to(reached)
        if reached.error < self._goal:
            self._goal = MIN_REDUCTION * reached.error
            self._slow_sweeps = 0
        else:
            self._slow_sweeps += 1
        return reached.error


class Turns:
    """Rounds of Anderson's steps and then plain steps, until they stop gaining.

    Near an observation, earlier steps can mislead the memory, so each round has a new one.
    `endless` rounds go on without a gain.
    """

    def __init__(self, endless: bool) -> None:
        self._endless = endless
        self._round = self._new_round()
        self._least_error = math.inf
        self._idle_rounds = 0

    def sweep(self, iterate: Iterate) -> float | None:
        error = self._round.sweep(iterate)
        if error is not None:
            return error

        reached = iterate.point().error
        if reached < IDLE_RATIO * self._least_error:
            self._idle_rounds = 0
        else:
            self._idle_rounds += 1
        self._least_error = min(self._least_error, reached)
        if self._idle_rounds >= IDLE_ROUNDS and not self._endless:
            return None
        self._round = self._new_round()
        return self._round.sweep(iterate)

    @staticmethod
    def _new_round() -> "InOrder":
        return InOrder([Steps(Mixing()), Steps()])


class NewtonOnWeights:
    """The steps of `wide.py`, for as long as they gain. Their errors are estimates."""

    def __init__(self) -> None:
        self._steps: Iterator[tuple[float, Array]] | None = None

    def sweep(self, iterate: Iterate) -> float | None:
        if self._steps is None:
            self._steps = self._begin(iterate)
        try:
            error, weights = next(self._steps)
        except (StopIteration, LinAlgError):
            return None
        iterate.propose(weights)
        return error

    @staticmethod
    def _begin(iterate: Iterate) -> Iterator[tuple[float, Array]]:
        equations = iterate.equations
        Y = equations.Y * iterate.start().diagonal()
        if not blas.is_finite(Y):
            return iter(())
        if equations.shrinkage:
            return wide.with_shrinkage(Y, equations.n, equations.shrinkage, equations.joint)
        return wide.with_joint_center(Y)


class Restart:
    """Sends the iterate back to the start, without a sweep."""

    def sweep(self, iterate: Iterate) -> None:
        iterate.restart()


class InOrder:
    """Some stages, one after the other."""

    def __init__(self, stages: list[Stage]) -> None:
        self.remaining = deque(stages)

    def sweep(self, iterate: Iterate) -> float | None:
        while self.remaining:
            error = self.remaining[0].sweep(iterate)
            if error is not None:
                return error
            self.remaining.popleft()
        return None


def _plan(equations: Equations, endless: bool) -> InOrder:
    """The stages of a run. Most runs converge in the first."""
    k = len(equations.Y)
    stages: list[Stage] = [Steps(Memory())]
    if k < WIDE_BELOW * equations.n:
        stages.insert(0, NewtonOnWeights())
    elif equations.shrinkage and k <= MOST_NEWTON_ROWS:
        stages.append(NewtonOnWeights())
    stages.append(Turns(endless))
    if equations.joint:
        # This problem is not convex, and long steps can leave the basin of the solution.
        stages += [Restart(), Steps(), Turns(endless)]
    return InOrder(stages)


class Iteration(Engine):
    """A run through the stages, as an engine of the solver's loop.

    It pauses when a joint centre is drawn to a new row, which is then its `candidate`. The caller
    may try that row, and `run` again to go on.
    """

    def __init__(self, equations: Equations, limits: Limits) -> None:
        self.limits = limits
        self.iterate = Iterate(equations)
        self.candidate: Candidate | None = None
        if equations.joint:
            self.advice = Advice(alternative=", or use a fixed centre")
        self._stages = _plan(equations, endless=limits.tol == 0)
        self._earlier_candidates: set[Candidate] = set()
        self._looks_for_candidate = False  # before the next sweep

    def run(self) -> tuple[Status, str]:
        """Sweep until the run ends or pauses. Return the status and the message of its end."""
        self.candidate = None
        return Loop(self, self.limits).run()

    def stop(self) -> tuple[Status, str]:
        """The status and the message of a paused run that is not to go on."""
        ending = out_of_steps(self.error(), self.limits)
        return ending.status, describe(ending, self.error(), self.limits, self.advice)

    def error(self) -> float:
        return self.iterate.point().error

    def sweep(self, omega: float, wanted: bool) -> float | Ending:
        if self._looks_for_candidate:
            self.candidate = self._new_candidate()
            if self.candidate is not None:
                return out_of_steps(self.error(), self.limits)

        error = self._stages.sweep(self.iterate)
        if error is None:
            self.iterate.undo_useless_restart()
        if error is None or not math.isfinite(error):
            return out_of_steps(self.error(), self.limits)
        if self.iterate.equations.joint:
            # Newton's method leaves no point to look at.
            self._looks_for_candidate = not isinstance(self._stages.remaining[0], NewtonOnWeights)
        return error

    def _new_candidate(self) -> Candidate | None:
        point = self.iterate.point()
        candidate = drawing_row(point.units, point.closeness)
        if candidate is None or candidate in self._earlier_candidates:
            return None
        self._earlier_candidates.add(candidate)
        return candidate
