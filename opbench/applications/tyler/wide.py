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

# A step is cut so that it changes no weight's logarithm by more than this. The equations are nearly
# linear in those logarithms only over a short distance.
LONGEST_STEP = 1.5
# The steps end after IDLE_STEPS without a new best, or after MOST_STEPS. Both are generous, as a
# run that succeeds usually takes under ten.
IDLE_STEPS = 15
MOST_STEPS = 60
# They also end when no equation is off by more than this, which is the rounding of a few hundred
# terms.
ROUNDING_EXCESS = 1e-13


def with_shrinkage(Y: Array, n: int, rho: float, joint: bool) -> Iterator[tuple[float, Array]]:
    """Take Newton steps on the weights for the estimate with shrinkage.

    At the solution every w · yᴴS⁻¹y · tr S equals (1 − ρ) n² / (ρk), and the logarithm of that
    product is nearly linear in log w.
    """
    k, d = Y.shape
    goal = (1 - rho) * n * n / (rho * k)
    squared_lengths = blas.squared_row_norms(Y)
    weights = goal / (n * np.where(squared_lengths, squared_lengths, squared_lengths.mean()))
    least_excess = np.inf
    best_step = 0
    for step in range(MOST_STEPS):
        roots = np.sqrt(weights)
        shares = roots / roots.sum()  # of the rows in a joint centre
        centred = Y - joint * (shares @ Y)
        C = blas.cholesky(blas.row_gram(centred.T * roots) + np.eye(d))  # S = C Cᴴ
        whitened = factors.product(blas.invert_lower(C), centred.T)
        overlaps = blas.hermitian(blas.column_gram(whitened))  # each y_iᴴ S⁻¹ y_j
        squares = overlaps.diagonal().real
        trace_terms = weights * blas.squared_row_norms(centred)
        trace = n + trace_terms.sum()

        excess = np.log(weights * squares * trace / goal)
        largest = np.abs(excess).max()
        if largest < least_excess:
            least_excess = largest
            best_step = step
            yield largest / n**0.5, weights
        if not ROUNDING_EXCESS < largest < np.inf or step > best_step + IDLE_STEPS:
            return

        # The derivatives of each yᴴS⁻¹y and of the trace by each log w.
        of_squares = (overlaps * overlaps.conj()).real * -weights
        of_trace = trace_terms
        if joint:  # the centre moves too
            pulls = (overlaps @ weights).conj()
            of_squares += (overlaps * (pulls[:, None] - 1)).real * shares
            of_trace = of_trace - shares * (centred.conj() @ (weights @ centred)).real
        jacobian = np.eye(k) + of_squares / squares[:, None] + of_trace / trace
        change = np.linalg.solve(jacobian, excess)
        shortening = max(1, np.abs(change).max() / LONGEST_STEP)
        weights = weights * np.exp(-change / shortening)


def with_joint_center(Y: Array) -> Iterator[tuple[float, Array]]:
    """Take Newton steps on the weights for a joint centre, without shrinkage and for k < 2n.

    With k ≤ n + 2, real data have no solution or a continuum of them, along which Newton's method
    would drift.
    """
    k, n = Y.shape
    if k <= n + 2:
        return
    newton = _JointNewton(Frame(np.column_stack([Y, np.ones(k)])))
    while newton.advance():
        yield newton.residual(), (newton.weights * newton.norms) ** -2


class _JointNewton(Newton):
    """A frame's Newton method, on the complementary frame of the centred rows.

    Let N span the null space of [Y 1]ᴴ. The weighted and centred rows sum to zero, so their
    complementary frame is N/√w beside a column of ones.

    The Jacobian lets that column follow the weights too, so the rate is about 1/(k − n).
    """

    def _balance(self, vectors: Array, change: Array) -> None:
        k, columns = self.frame.vectors.shape
        null_space = vectors[:, : k - columns]
        ones_once_changed = 1 / change
        super()._balance(np.column_stack([null_space, ones_once_changed]), change)
