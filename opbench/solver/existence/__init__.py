"""Decide whether a frame, a stack or a set of tensors has a scaling, and whether it is unique.

Let B be the scaled data, with norm 1. For trace-free Hermitian X_j, one for each mode, let

    f(X) = log ‖(e^(X_1/2) ⊗ … ⊗ e^(X_d/2)) B‖².

A solution is a minimum of this convex function. Along a line, f(t) = log Σ p_a e^(t w_a), where the
w_a are sums of eigenvalues of the X_j. If they span at most s, then |f‴| ≤ s f″. So with the slope
g and the Hessian's least eigenvalue λ at 0, f″(t) ≥ λ e^(−st), and f′ tends to at least λ/s − g.

    If λ > s g, then f rises in every direction: a solution exists, and is unique.

That is the test. `screen` is a cheap stand-in for it, which settles ordinary input. Where the test
fails, Newton steps lower g until it passes or g is lost in rounding. Near a solution those steps
shrink with g. Towards a limit λ vanishes as fast as g, and they stay long.

The data have a first axis that is not scaled, except for a frame, whose rows are its first mode.
Each factor multiplies its axis, so that those of `solve` are L and the conjugate of R.
"""

import math
from collections import deque
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..blas import EPS, Array, norm
from ..krylov import conjugate_gradients, from_guess
from ..threads import one_thread
from . import screen
from .point import Point

# The test looks for an eigenvalue with a random vector, and overlooks one with this probability.
MISS_PROBABILITY = 1e-6

# Conjugate gradients end after this many steps. Pairs of n × (n − 1) matrices, our worst
# conditioned problems, need a small multiple of n.
MOST_PRODUCTS = 5000

# A Newton step solves (H + DAMPING · g) X = gradient, to this share of g or to its rounding. The
# damping keeps that rounding from driving a step along a flat direction.
DAMPING = 0.1
STEP_ACCURACY = 1e-3

# The length of a step is the span of its w_a. Towards a limit that is at least 1. A step up to
# LONGEST_STEP surely lowers f, as (e^s − 1 − s)/s² < 1 for s < 1.79, and a longer one is cut.
LONG_STEP = 0.3
LONGEST_STEP = 1.5

# The factors diverge if at least this many long steps in a row end at the floor. Each of them
# divides g by about e, or stretches the rounding as much.
DIVERGING_STEPS = 4

# A long step from a slope below NEAR_FLOOR times its floor may be the start of such a series, or
# the end of one that leads to a solution. It is e^DIVERGING_STEPS, with a margin.
NEAR_FLOOR = 1000

# Long steps stretch the rounding until it reaches g. This many would stretch it beyond float64.
MOST_STEPS = 200

# A flat direction says something of the problem only if curvatures down to this can be told from
# zero. Those of a well-posed problem lie between 0.01 and 1.
FLAT_CURVATURE = 1e-4

# If the resolution is coarser than FLAT_CURVATURE, long steps may lead to a distant solution. So
# unless the noise began below this, they must keep their length, and what they make grow must be
# smaller than the slope itself.
FINE_NOISE = math.sqrt(EPS)

# What a diverging step makes grow must be rounding: at most LEAK_MULTIPLE times the noise, or times
# the slope, by which the step's own eigenvectors are off.
LEAK_MULTIPLE = 30


class Verdict(Enum):
    """What is known of a problem's solutions, to within its rounding."""

    UNIQUE = "unique"
    MANY = "many"
    LIMIT = "only in the limit"
    INFEASIBLE = "infeasible"
    UNDECIDED = "undecided at this precision"

    @property
    def has_none(self) -> bool:
        """Whether there is no solution."""
        return self in (Verdict.LIMIT, Verdict.INFEASIBLE)


class Finding(NamedTuple):
    """A verdict, and the point at which it was reached."""

    verdict: Verdict
    point: Point


def is_clearly_unique(scaled: Array, error: float, noise: float = 0.0) -> bool:
    """Whether a run's own result shows a unique solution. False proves nothing.

    `error` is its err, and `noise` bounds the norm of what the input's rounding has become in it.
    """
    if screen.passes(scaled, max(error, noise * noise)):
        return True
    with np.errstate(all="ignore"), one_thread():
        return _passes_test(Point.of_scaled(scaled, noise))


def decide(data: Array, factors: Sequence[Array], noise: Array | None = None) -> Finding:
    """Find the verdict, going on from a run's factors. `noise` bounds each entry's error.

    The run may have come so far that it stands at a solution which only rounding has made. So if
    nothing shows from there, the steps start again from the data.
    """
    with np.errstate(all="ignore"), one_thread():
        finding = _follow(Point.under(factors, data, noise))
        if finding.verdict in (Verdict.MANY, Verdict.UNDECIDED):
            return _follow(Point.afresh(data, noise))
    return finding


def _passes_test(point: Point) -> bool:
    """Whether λ exceeds both s g and the curvature that rounding could have made.

    Conjugate gradients are Lanczos's method. If they solve a system with H − bound · I, every Ritz
    value is positive. The residual then keeps all that the right side has of any eigenvector with
    λ ≤ bound, and a random vector has about 1/√size of each.
    """
    bound = max(point.span * point.slope, point.resolution)
    probe = point.random_direction()
    if not probe.any():
        return True  # every mode has size 1
    return conjugate_gradients(
        lambda direction: point.hessian(direction) - bound * direction,
        probe,
        MISS_PROBABILITY / math.sqrt(len(probe)),
        MOST_PRODUCTS,
    ).is_accurate


class _Step(NamedTuple):
    """A Newton step, and the point from which it was taken."""

    start: Point
    direction: Array


def _follow(point: Point) -> Finding:
    """Take Newton steps until the test passes, or the slope is at its floor."""
    is_fine = point.noise < FINE_NOISE
    long_steps: deque[_Step] = deque(maxlen=DIVERGING_STEPS)  # the latest ones in a row
    last_long = math.inf  # the slope from which a step was last long
    least_slope = math.inf
    for _ in range(MOST_STEPS):
        is_at_floor = not point.slope > point.floor
        if (is_at_floor or not long_steps) and _passes_test(point):
            return Finding(Verdict.UNIQUE, point)
        if is_at_floor:
            return Finding(_verdict_at_floor(point, long_steps, last_long, is_fine), point)

        guess = long_steps[-1].direction if long_steps else None
        step = _Step(point, _newton_step(point, guess))
        try:
            point, length = point.along(step.direction, LONGEST_STEP)
        except np.linalg.LinAlgError:
            break
        slope = step.start.slope
        if length > LONG_STEP:
            long_steps.append(step)
            last_long = slope
        elif slope <= least_slope:  # a short step from higher up only corrects a long one
            long_steps.clear()
        least_slope = min(least_slope, slope)
    return Finding(Verdict.UNDECIDED, point)


def _verdict_at_floor(
    point: Point, long_steps: Sequence[_Step], last_long: float, is_fine: bool
) -> Verdict:
    """The verdict where the test fails and the slope is rounding, by the steps that led there."""
    is_resolved = point.resolution < FLAT_CURVATURE
    is_coarse = not (is_resolved or is_fine)
    is_long = len(long_steps) == DIVERGING_STEPS
    if is_long and is_coarse:  # steps that shrink to half have a solution ahead
        is_long = norm(long_steps[-1].direction) > norm(long_steps[0].direction) / 2
    if is_long and not _is_opposed(long_steps[-1], is_coarse):
        has_fallen = point.slope < long_steps[0].start.slope / 2
        return Verdict.LIMIT if has_fallen else Verdict.INFEASIBLE
    if is_resolved and last_long > NEAR_FLOOR * point.floor:
        return Verdict.MANY
    return Verdict.UNDECIDED


def _is_opposed(step: _Step, is_coarse: bool) -> bool:
    """Whether a long step makes entries grow that are more than rounding, and so must end.

    A coupling t adds only t² to the slope, which is lost in rounding for t < 1e-7. The entries
    still show t itself.
    """
    point = step.start
    allowed = point.slope if is_coarse else LEAK_MULTIPLE * max(point.noise, point.slope)
    return point.growing(step.direction, LONG_STEP) > allowed


def _newton_step(point: Point, guess: Array | None) -> Array:
    """A damped Newton step, for which an earlier one may be a `guess`."""
    damping = DAMPING * point.slope
    return from_guess(
        lambda direction: point.hessian(direction) + damping * direction,
        -point.gradient,
        guess,
        max(STEP_ACCURACY * point.slope, point.own_rounding),
        MOST_PRODUCTS,
    )
