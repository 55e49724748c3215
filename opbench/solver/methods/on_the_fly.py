"""Methods that keep the scaled matrices, so that their Gram sums stay well conditioned.

Algorithm 1, and the stable relaxations after Eisenmann, Soma, Tang and Uschmajew
(arXiv 2603.12955).
"""

from .. import factors
from ..blas import Array
from ..problems import Problem, operator
from .base import Method


class OperatorSinkhorn(Method):
    """Algorithm 1, with Cholesky factors."""

    follows_rho = True
    _lower = True  # whether the steps are lower triangular

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        super().__init__(problem, L, R)
        self._A = operator(problem).right(R).left(L, overwrite=True)
        self._left = self._A.left_gram()
        # After a relaxed sweep, the right side's step and its Gram sum before that step.
        self._overshot: tuple[Array, Array] | None = None

    def _step(self, gram: Array, omega: float) -> Array:
        """The factor to apply to the side with this Gram sum."""
        return factors.whitener(gram)

    def sweep(self, omega: float) -> None:
        lower = self._lower
        left_step = self._step(self._left, omega)
        A = self._A.left(left_step, lower, overwrite=True)
        right = A.right_gram()
        right_step = self._step(right, omega)
        self._A = A.right(right_step, lower, overwrite=True)
        self._left = self._A.left_gram()
        self._overshot = None if omega == 1 else (right_step, right)
        self._accept(
            factors.product(left_step, self.L, lower=lower),
            factors.product(right_step, self.R, lower=lower),
        )

    def residual(self) -> float:
        if self._overshot is None:  # the right side has just been solved exactly
            return factors.deviation(self._left)
        step, gram = self._overshot
        return factors.error_of(self._left, factors.congruence(step, gram, lower=self._lower))


class StableCholeskyRelaxation(OperatorSinkhorn):
    """Applies (1 − ω) I + ω C⁻¹/√m to a side with Gram sum C Cᴴ."""

    relaxed = True

    def _step(self, gram: Array, omega: float) -> Array:
        return factors.plus_identity(omega * factors.whitener(gram), 1 - omega)


class StableGeodesicRelaxation(OperatorSinkhorn):
    """Applies (m G)^(−ω/2) to a side with Gram sum G."""

    relaxed = True
    _lower = False

    def _step(self, gram: Array, omega: float) -> Array:
        return factors.power(len(gram) * gram, -omega / 2)
