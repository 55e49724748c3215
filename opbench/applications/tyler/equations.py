"""Tyler's equations in NumPy: their residual at an iterate, and one step towards their solution.

The unknown is a lower triangular W that whitens the rows y, so that S = (WᴴW)⁻¹. With the k
directions u = W y / |W y|, the equation S = T(S) of Tyler (1987) reads

    E = (n/k) Σ u uᴴ − I = 0.

Shrinkage by ρ (Chen, Wiesel and Hero, 2011) is written as S = I + c T(S) with
c = (1 − ρ) n / (ρ tr S), which holds for a multiple of the usual S. Whitened, that is

    E = c (n/k) Σ u uᴴ + W Wᴴ − I = 0.

A joint centre (Hettmansperger and Randles, 2002) adds the equation Σ u = 0. In every case the plain
fixed-point step whitens I + E, so the residual E is also the direction of that step.
"""

import math
from typing import NamedTuple

import numpy as np

from ...solver import blas, factors
from ...solver.blas import Array
from ...solver.methods.auto.memory import Memory
from ...solver.methods.auto.newton import CHOLESKY_CONDITIONING
from ...solver.rank import whiten

# A quasi-Newton step is taken only while ‖E‖ is at most this, and is cut to this length. It rests
# on a linear model of the equations, which needs ‖E‖ < 1. The value is that of `tyler.c`.
LINEAR_RADIUS = 0.7


class Point(NamedTuple):
    """An iterate, and what a pass over the rows finds there."""

    W: Array
    shift: Array  # of a joint centre from its start
    units: Array  # the directions u; zero for a row at the centre
    closeness: Array  # each 1/|W y|, or zero for a row at the centre
    gain: float  # the factor of Σ u uᴴ in E
    residual: Array  # the entries of E, and then (n/k) Σ u if the centre is joint
    error: float


class Equations:
    """The equations for the centred rows Y of one table with n columns.

    With shrinkage, the rows may be given in a basis of d < n dimensions that holds them all.
    Outside those dimensions, S is the identity.
    """

    def __init__(self, Y: Array, n: int, shrinkage: float, joint: bool) -> None:
        self.Y = Y
        self.n = n
        self.shrinkage = shrinkage
        self.joint = joint
        self.identity = np.eye(Y.shape[1], dtype=Y.dtype)
        self.parts = Y.itemsize // 8  # real numbers in an entry
        self.least_curvature = 1.0  # along the quasi-Newton steps so far
        # The kernel takes a complex matrix for a real one, which has √2 times the norm.
        self._radius = LINEAR_RADIUS / self.parts**0.5

    def at(self, W: Array, shift: Array | None = None) -> Point:
        """Make a pass over the rows. Without a `shift`, the centre is where it started."""
        if shift is None:
            shift = 0 * self.identity[0]
        d, n, rho = len(W), self.n, self.shrinkage
        whitened = blas.multiply_right(self.Y - shift, W.conj(), lower=True, overwrite=True)
        units, closeness = _directions(whitened)
        k = max(int(np.count_nonzero(closeness)), 1)

        gain = n / k
        target: Array | float = 0.0
        if rho:
            scatter_trace = blas.norm(inverse(W)) ** 2 + n - d
            gain *= (1 - rho) * n / (rho * scatter_trace)
            target = blas.column_gram(W.conj().T)
        image = blas.hermitian(gain * blas.row_gram(units.T) + target)  # I + E
        imbalance = n / k * units.sum(axis=0) if self.joint else np.empty(0)

        # The equations leave the scale of S free, so the error is that of the image at trace n.
        mean = (image.trace().real + n - d) / n
        inside = image / mean - self.identity
        outside = (n - d) ** 0.5 * (1 / mean - 1)  # the norm of the same beyond the d dimensions
        error = math.hypot(np.linalg.norm(inside), np.linalg.norm(imbalance), outside) / n
        E = inside if d == n else image - self.identity
        return Point(W, shift, units, closeness, gain, np.append(E, imbalance), error)

    def step(self, point: Point, memory: Memory | None) -> Point:
        """Take a quasi-Newton step if there is a `memory` and E is small, and else a plain one."""
        if memory is None:
            return self._plain_step(point)
        if self._is_far(point):
            memory.pairs.clear()
            return self._plain_step(point)
        return self._quasi_newton_step(point, memory)

    def whitener(self, rows: Array, target: Array) -> Array:
        """The inverse Cholesky factor of the Gram sum of some rows and of a shrinkage `target`.

        If that sum is ill-conditioned, the factor comes from QR.
        """
        if self.shrinkage:
            rows = np.vstack([rows, target])
        T, conditioning = whiten(blas.row_gram(rows.T))
        if conditioning < CHOLESKY_CONDITIONING:
            return T * len(T) ** 0.5
        return inverse(blas.gram_factor(rows.conj()))

    def _is_far(self, point: Point) -> bool:
        return point.error * self.n > self._radius

    def _plain_step(self, point: Point) -> Point:
        T = self.whitener(point.gain**0.5 * point.units, point.W.T)  # of I + E
        return self._moved(point, T, point.residual)

    def _quasi_newton_step(self, point: Point, memory: Memory) -> Point:
        d, residual = len(point.W), point.residual
        step = memory.step(residual.view(float)).view(residual.dtype)
        step *= self._radius / max(self._radius, blas.norm(step))
        # To first order I − K whitens I + H, where K is lower triangular and K + Kᴴ = H.
        H = step[: d * d].reshape(d, d)
        T = self.identity - np.tril(H, -1) - np.diag(H.diagonal().real / 2)
        reached = self._moved(point, T, step)
        if self._is_far(reached):
            memory.pairs.clear()
            return reached

        change = residual - reached.residual
        overlap = (step.conj() @ change).real
        self.least_curvature = min(self.least_curvature, abs(overlap) / blas.norm(step) ** 2)
        if overlap > 0:
            memory.learn(step.view(float), change.view(float))
        else:
            memory.pairs.clear()
        return reached

    def _moved(self, point: Point, T: Array, step: Array) -> Point:
        """Go to T W, and move a joint centre by the last entries of `step`."""
        W, shift = point.W, point.shift
        if self.joint:  # Weiszfeld's step, taken back to the table's coordinates
            move = blas.routine("trsv", W)(W, step[W.size :], lower=1)
            shift = shift + move / (self.n * point.closeness.mean())
        return self.at(factors.product(T, W), shift)


def automatic_shrinkage(rows: Array, n: int) -> float:
    """The ρ of Chen, Wiesel and Hero (2011). Rows of zeros do not count.

    Its real and its complex form are both v / (v + k (t − n)), where t estimates tr S², and v/k is
    the variance of the estimate of S.
    """
    units, closeness = _directions(rows)
    k = np.float64(np.count_nonzero(closeness))
    moments = 1 if rows.dtype.kind == "c" else 2  # a Gaussian's fourth moment, less 1
    t = (n / k * blas.norm(units.T @ units.conj())) ** 2
    variance = n * (n * n + moments * t) / (n + moments) - t
    rho = float(variance / (variance + k * (t - n)))
    if n > 1 and rho < 1:
        return max(rho, blas.EPS)
    return 1.0


def row_lengths(rows: Array) -> Array:
    """The length of each row, whose square may be out of range."""
    sizes = np.abs(rows).max(axis=1)
    divisors = np.where(sizes, sizes, 1)
    return sizes * np.sqrt(blas.squared_row_norms(rows / divisors[:, None]))


def inverse(lower: Array) -> Array:
    """The inverse of a lower triangular matrix, or NaNs if it is singular."""
    if not lower.diagonal().all():
        return lower * np.nan
    return blas.invert_lower(lower.copy("F"))


def _directions(rows: Array) -> tuple[Array, Array]:
    """The rows at length 1, and each 1/length. Both are zero for a row of zeros."""
    lengths = np.sqrt(blas.squared_row_norms(rows))
    if not blas.within(lengths, 1 / blas.SQUARABLE, blas.SQUARABLE):
        lengths = row_lengths(rows)
    closeness = 1 / np.where(lengths, lengths, np.inf)
    return rows * closeness[:, None], closeness
