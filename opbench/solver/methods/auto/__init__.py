"""The default method: the fastest safe way that we know to an answer."""

from contextlib import suppress

from scipy.linalg import LinAlgError

from ... import kernel
from ...blas import Array
from ...problems import Frame, Kraus, Problem, to_array
from ...rank import SingularGramError, singular
from ..base import Method
from . import newton
from .compiled import Compiled
from .descent import Descent
from .start import start


class Auto(Method):
    """Quasi-Newton descent. A frame first gets a faster method that has no safeguards."""

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        super().__init__(problem, L, R)
        self._adjoint = len(L) < len(R)  # the descent is quicker on the smaller side
        self._stage: newton.Newton | Compiled | Descent | None = None

    def sweep(self, omega: float) -> None:
        if self._stage is None:
            self._stage = self._first_stage()
            self._compiled = isinstance(self._stage, Compiled)
        elif not self._stage.advance():
            self._stage = start(self.problem, self._stage.factors()[1])

    def _first_stage(self) -> newton.Newton | Compiled | Descent:
        problem = self.problem
        k, _, n = problem.shape
        if self._adjoint:
            try:
                return start(Kraus(to_array(problem).conj().transpose(0, 2, 1)), self.L)
            except SingularGramError as error:
                side = "left" if error.side == "right" else "right"
                raise singular(side, error.rank, error.size) from None
        # The faster methods make their own start, so they cannot use one from the caller.
        if isinstance(problem, Frame) and self.R.diagonal().tolist().count(1) == n:
            with suppress(LinAlgError):
                tall = k >= newton.COMPLEMENT_BELOW * n
                if tall and (library := kernel.library_for(problem.vectors)):
                    return Compiled(library, problem)
                if n < k <= newton.TALLEST * n:
                    return newton.Newton(problem)
        return start(problem, self.R)

    def diverging_from(self) -> float | None:
        """The least slope from which a step was long, if the factors may diverge."""
        stage = self._stage
        return stage.flattest if isinstance(stage, Descent) and stage.may_diverge() else None

    def residual(self) -> float | None:
        return None if self._stage is None else self._stage.residual()

    def factors(self) -> tuple[Array, Array]:
        if self._stage is None:
            return self.L, self.R
        L, R = self._stage.factors()
        return (R, L) if self._adjoint else (L, R)
