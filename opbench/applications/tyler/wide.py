"""A start for few observations, where the iteration is slow: Newton's method on their k weights.

The weights w fix the estimate. S is Σ w y yᴴ, plus I with shrinkage, and a joint centre is the mean
of the rows with the weights √w. Both functions yield an estimate of the error, with the w that is
the best so far. They have no safeguard, and end when they stop gaining.
"""

from collections.abc import Iterator

import numpy as np

from ...solver import blas, factors
from ...solver.blas import Array
from ...solver.methods.auto.newton import Newton
from ...solver.problems import Frame

LONGEST_STEP = 1.5  # in the logarithm of any weight
PATIENCE, MOST_STEPS = 15, 60  # steps without a new best, and in all
FLOOR = 1e-13  # of the logarithms' excess, which is rounding from here on


def with_shrinkage(Y: Array, n: int, rho: float, joint: bool) -> Iterator[tuple[float, Array]]:
    """Take Newton steps on the weights for the estimate with shrinkage.

    At the solution every w · yᴴS⁻¹y · tr S equals (1 − ρ) n² / (ρk), and the logarithm of that
    product is nearly linear in log w.
    """
    (k, d), lengths = Y.shape, blas.squared_row_norms(Y)
    goal = (1 - rho) * n * n / (rho * k)
    weights = goal / (n * np.where(lengths, lengths, lengths.mean()))
    least, best = np.inf, 0
    for step in range(MOST_STEPS):
        shares = np.sqrt(weights) / np.sqrt(weights).sum()
        centred = Y - joint * (shares @ Y)
        C = blas.cholesky(blas.row_gram(centred.T * np.sqrt(weights)) + np.eye(d))
        whitened = factors.product(blas.invert_lower(C), centred.T)
        overlaps = blas.hermitian(blas.column_gram(whitened))
        squares, parts = overlaps.diagonal().real, weights * blas.squared_row_norms(centred)
        trace = n + parts.sum()
        excess = np.log(weights * squares * trace / goal)
        if (size := np.abs(excess).max()) < least:
            least, best = size, step
            yield size / n**0.5, weights
        if not FLOOR < size < np.inf or step > best + PATIENCE:
            return
        # The derivatives of each yᴴS⁻¹y and of the trace by each log w.
        by_square = (overlaps * overlaps.conj()).real * -weights
        if joint:
            by_square += (overlaps * ((overlaps @ weights).conj()[:, None] - 1)).real * shares
            parts = parts - shares * (centred.conj() @ (weights @ centred)).real
        jacobian = np.eye(k) + by_square / squares[:, None] + parts / trace
        change = np.linalg.solve(jacobian, excess)
        weights = weights * np.exp(-change / max(1, np.abs(change).max() / LONGEST_STEP))


def with_joint_center(Y: Array) -> Iterator[tuple[float, Array]]:
    """Take Newton steps on the weights for a joint centre, without shrinkage and for k < 2n.

    With k ≤ n + 2, real data have no solution or a continuum of them, along which Newton's method
    would drift.
    """
    newton = _JointNewton(Frame(np.column_stack([Y, np.ones(len(Y))])))
    while len(Y) > Y.shape[1] + 2 and newton.advance():
        yield newton.residual(), (newton.weights * newton.norms) ** -2


class _JointNewton(Newton):
    """Let N span the null space of [Y 1]ᴴ. The weighted and centred rows sum to zero, so their
    complementary frame is N/√w beside a column of ones.

    The Jacobian lets that column follow the weights too, so the rate is about 1/(k − n).
    """

    def _balance(self, vectors: Array, change: Array) -> None:
        k, columns = self.frame.vectors.shape
        super()._balance(np.column_stack([vectors[:, : k - columns], 1 / change]), change)
