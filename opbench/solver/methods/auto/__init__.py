"""The default method: the fastest safe way that we know to an answer."""

from __future__ import annotations

from contextlib import suppress

from scipy.linalg import LinAlgError

from ...algebra import Scaling
from ...blas import Array
from ...problems import Frame, Kraus, Problem, to_array
from ...rank import SingularGramError, singular
from ..base import Method
from . import cached
from .descent import Descent
from .newton import Newton
from .start import start


class Auto(Method):
    """A quick stage for a tame frame that is nearly square or small; else quasi-Newton descent."""

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        super().__init__(problem, L, R)
        self._adjoint = len(L) < len(R)  # the descent is quicker on the smaller side
        self._stage: Newton | cached.Cached | Descent | None = None

    def sweep(self, omega: float) -> None:
        if self._stage is None:
            self._stage = self._first_stage()
        elif isinstance(self._stage, Descent):
            self._stage.sweep(self._aim)
        elif not self._stage.advance():
            self._stage = start(self.problem, self._stage.factors()[1], warm=True)

    def _first_stage(self) -> Newton | cached.Cached | Descent:
        problem = self.problem
        k, _, n = problem.shape
        if self._adjoint:
            try:
                return start(Kraus(to_array(problem).conj().transpose(0, 2, 1)), self.L)
            except SingularGramError as error:
                side = "left" if error.side == "right" else "right"
                raise singular(side, error.rank, error.size) from None
        warm = self.R.diagonal().tolist().count(1) < n  # a start from the caller, not the identity
        if isinstance(problem, Frame) and not warm:
            with suppress(LinAlgError):
                if stage := cached.suitable(problem.vectors):
                    return stage(problem.vectors)
            with suppress(LinAlgError):
                if n < k <= 3 * n:
                    return Newton(problem)
        return start(problem, self.R, warm)

    def residual(self) -> float | None:
        return None if self._stage is None else self._stage.residual()

    def _scaling(self) -> Scaling | None:
        return None if self._stage is None else self._stage.scaling()

    def factors(self) -> tuple[Array, Array]:
        if self._stage is None:
            return self.L, self.R
        L, R = self._stage.factors()
        return (R, L) if self._adjoint else (L, R)
