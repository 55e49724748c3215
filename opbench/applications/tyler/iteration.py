"""Tyler's iteration in NumPy with safeguards, for one table of any size and scale.

W whitens the rows: S = (WᴴW)⁻¹. Shrinkage is written as S = I + c T(S) with
c = (1 − ρ) n / (ρ tr S), which holds for a multiple of the usual S. The residual E is the right
side less the left, whitened, so E is also the plain step.
"""

import math
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from ...solver import blas, factors
from ...solver.blas import Array
from ...solver.engine import Advice, Ending, Engine, Limits
from ...solver.loop import Loop
from ...solver.messages import out_of_steps
from ...solver.methods.auto.memory import Memory
from ...solver.methods.auto.newton import CHOLESKY_CONDITIONING
from ...solver.rank import whiten
from ...solver.result import Status
from ..common import median
from . import wide

FAR = 0.7  # a longer step or residual leaves the linear model
# A stage ends once so many sweeps have not lowered the error to this share of what it was.
PATIENCE, GAIN = 15, 0.1
IDLE_ROUNDS, LEAST_GAIN = 8, 0.99  # the run ends after so many rounds of stages that gain less
MOST_ROWS = 1000  # beyond this, a step of Newton's method on the weights takes too long
FEW_ROWS = 2  # the k/n up to which a step of Newton's method costs no more than a few sweeps

# Whether a joint centre's run can end at a point with these directions and closenesses.
Lands = Callable[[Array, Array], bool]


class Point(NamedTuple):
    """An iterate, and what a pass over the rows finds there."""

    W: Array
    shift: Array  # of a joint centre
    units: Array  # the whitened directions; zero for a row at the centre
    closeness: Array  # each 1/|W y|, or zero
    gain: float  # the factor of Σ u uᴴ in E
    residual: Array  # E, and then the sum of the directions if the centre moves
    error: float


def row_lengths(rows: Array) -> Array:
    """The length of each row, whose square may be out of range."""
    sizes = np.abs(rows).max(axis=1)
    return sizes * np.sqrt(blas.squared_row_norms(rows / np.where(sizes, sizes, 1)[:, None]))


def _directions(rows: Array) -> tuple[Array, Array]:
    lengths = np.sqrt(blas.squared_row_norms(rows))
    if not blas.within(lengths, 1 / blas.SQUARABLE, blas.SQUARABLE):
        lengths = row_lengths(rows)
    closeness = 1 / np.where(lengths, lengths, np.inf)
    return rows * closeness[:, None], closeness


def automatic_shrinkage(rows: Array, n: int) -> float:
    """The ρ of Chen, Wiesel and Hero (2011). Rows of zeros do not count.

    The real and the complex form are v / (v + k (t − n)), where v/k is the variance of the estimate
    if t = tr S².
    """
    units, closeness = _directions(rows)
    k, moments = np.float64(np.count_nonzero(closeness)), 1 if rows.dtype.kind == "c" else 2
    t = (n / k * blas.norm(units.T @ units.conj())) ** 2
    variance = n * (n * n + moments * t) / (n + moments) - t
    rho = float(variance / (variance + k * (t - n)))
    return max(rho, blas.EPS) if n > 1 and rho < 1 else 1.0


class Mixing(Memory):
    """Anderson's step from the pairs of L-BFGS.

    It does not take the residual for a gradient, which a joint centre's is not.
    """

    def step(self, gradient: Array) -> Array:
        if not self.pairs:
            return gradient.copy()
        steps, changes, _ = map(np.array, zip(*self.pairs, strict=True))
        return gradient + np.linalg.lstsq(changes.T, gradient, rcond=None)[0] @ (steps - changes)


class Iteration(Engine):
    """The stages of the iteration, each of which takes over where the one before is slow.

    With shrinkage, the rows of Y may be given in a basis of fewer than n dimensions that holds
    them all. Outside those dimensions, S is the identity.
    """

    def __init__(
        self, Y: Array, n: int, shrinkage: float, joint: bool, patient: bool, lands: Lands | None
    ) -> None:
        self.Y, self.n, self.shrinkage, self.joint, self.lands = Y, n, shrinkage, joint, lands
        self.patient = patient  # whether it goes on when no stage gains
        self.advice = Advice(alternative=", or use a fixed centre" if joint else "")
        self.curvature = 1.0  # the least that the steps have met
        self.far = FAR / (Y.itemsize // 8) ** 0.5  # as the kernel measures complex matrices
        self.identity = np.eye(Y.shape[1], dtype=Y.dtype)
        self._point: Point | None = None
        self._weights: Array | None = None  # of Newton's method, while they have no point
        self.errors = self._sweeps()

    def run(self, limits: Limits) -> tuple[Status, str]:
        """Sweep until the loop stops, and return the status and the message."""
        self.limits = limits
        return Loop(self, limits).run()

    def sweep(self, omega: float, wanted: bool) -> float | Ending:
        error = next(self.errors, None)
        return out_of_steps(self.error(), self.limits) if error is None else error

    def error(self) -> float:
        return self.point().error

    def point(self) -> Point:
        """The last finite iterate. One of Newton's method counts only if it is better."""
        if self._weights is not None:
            roots, self._weights = np.sqrt(self._weights), None
            shift = self.joint * (roots @ self.Y) / roots.sum()
            W = self._whitener((self.Y - shift) * roots[:, None], self.identity)
            self._keep_if_better(self._at(W, shift))
        if self._point is None:
            self._point = self._at(self._start(), 0 * self.identity[0])
        return self._point

    def _keep_if_better(self, point: Point) -> None:
        if self._point is None or point.error < self._point.error:
            self._point = point

    def _sweeps(self) -> Iterator[float]:
        is_wide = len(self.Y) < FEW_ROWS * self.n
        if is_wide:
            yield from self._by_weights()
        if not (yield from self._stage(Memory())):
            return
        if self.shrinkage and not is_wide and len(self.Y) <= MOST_ROWS:
            yield from self._by_weights()
        if (yield from self._stalls()) and self.joint:
            # This problem is not convex, and long steps can leave the basin of the solution.
            stalled, self._point = self.point(), None
            if (yield from self._stage(None)) and (yield from self._stalls()):
                self._keep_if_better(stalled)

    def _stalls(self) -> Generator[float, None, bool]:
        """Let mixing and plain steps take turns, and return True if they stop gaining.

        Near an observation, earlier steps can mislead the mixing.
        """
        least, idle = math.inf, 0
        while idle < IDLE_ROUNDS or self.patient:
            if not ((yield from self._stage(Mixing())) and (yield from self._stage(None))):
                return False
            idle = 0 if self.error() < LEAST_GAIN * least else idle + 1
            least = min(least, self.error())
        return True

    def _stage(self, memory: Memory | None) -> Generator[float, None, bool]:
        """Sweep while the error falls fast, and return True if the run is to go on."""
        goal, idle = GAIN * self.error(), 0
        while idle < PATIENCE:
            point = self._step(self.point(), memory)
            if not point.error < math.inf:
                return False
            self._point = point
            yield point.error
            if self.lands and self.lands(point.units, point.closeness):
                return False
            goal, idle = (GAIN * point.error, 0) if point.error < goal else (goal, idle + 1)
        return True

    def _start(self) -> Array:
        """Shrinkage starts from its target. Otherwise the start undoes the units of the columns."""
        if self.shrinkage:
            return self.identity
        sizes = np.abs(self.Y.T)
        scales = np.where(typical := median(sizes), typical, sizes.max(axis=1))
        return self.identity / np.where(scales, scales, 1)

    def _by_weights(self) -> Iterator[float]:
        """The steps of Newton's method on the weights."""
        if blas.is_finite(Y := self.Y * self._start().diagonal()):
            steps = (
                wide.with_shrinkage(Y, self.n, self.shrinkage, self.joint)
                if self.shrinkage
                else wide.with_joint_center(Y)
            )
            with suppress(LinAlgError):
                for error, self._weights in steps:
                    yield error

    def _whitener(self, rows: Array, target: Array) -> Array:
        """The inverse Cholesky factor of the Gram sum of some rows and of a shrinkage `target`.

        If that sum is ill-conditioned, the factor comes from QR.
        """
        rows = np.vstack([rows, target]) if self.shrinkage else rows
        T, conditioning = whiten(blas.row_gram(rows.T))
        if conditioning < CHOLESKY_CONDITIONING:
            return T * len(T) ** 0.5
        return inverse(blas.gram_factor(rows.conj()))

    def _at(self, W: Array, shift: Array) -> Point:
        d, n, rho = len(W), self.n, self.shrinkage
        whitened = blas.multiply_right(self.Y - shift, W.conj(), lower=True, overwrite=True)
        units, closeness = _directions(whitened)
        share = gain = n / max(int(np.count_nonzero(closeness)), 1)
        if rho:
            gain *= (1 - rho) * n / (rho * (blas.norm(inverse(W)) ** 2 + n - d))
        lower = gain * blas.row_gram(units.T) + (blas.column_gram(W.conj().T) if rho else 0)
        image = blas.hermitian(lower)
        directions = share * units.sum(axis=0) if self.joint else np.empty(0)
        # The equations leave the scale of S free, so the error is that of the image at trace n.
        mean = (image.trace().real + n - d) / n
        parts = image / mean - self.identity, directions
        error = math.hypot(*map(np.linalg.norm, parts), (n - d) ** 0.5 * (1 / mean - 1)) / n
        residual = np.append(parts[0] if d == n else image - self.identity, directions)
        return Point(W, shift, units, closeness, gain, residual, error)

    def _step(self, at: Point, memory: Memory | None) -> Point:
        d, step = len(at.W), at.residual
        if memory is None or at.error * self.n > self.far:
            T, learner = self._whitener(at.gain**0.5 * at.units, at.W.T), None  # of I + E
        else:
            step, learner = memory.step(step.view(float)).view(step.dtype), memory
            step *= self.far / max(self.far, blas.norm(step))
            S = step[: d * d].reshape(d, d)
            T = self.identity - np.tril(S, -1) - np.diag(S.diagonal().real / 2)
        shift = at.shift
        if self.joint:  # Weiszfeld's step
            move = blas.routine("trsv", at.W)(at.W, step[d * d :], lower=1)
            shift = shift + move / (self.n * at.closeness.mean())
        reached = self._at(factors.product(T, at.W), shift)
        change = at.residual - reached.residual
        overlap = (step.conj() @ change).real
        if reached.error * self.n > self.far:
            learner = None
        if learner:
            self.curvature = min(self.curvature, abs(overlap) / blas.norm(step) ** 2)
        if learner and overlap > 0:
            learner.learn(step.view(float), change.view(float))
        elif memory:
            memory.pairs.clear()
        return reached


def inverse(lower: Array) -> Array:
    """The inverse of a lower triangular matrix, or NaNs if it is singular."""
    return blas.invert_lower(lower.copy("F")) if lower.diagonal().all() else lower * np.nan
