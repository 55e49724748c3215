"""The default method: the fastest safe way that we know to an answer.

Every problem can go to the descent, which has safeguards. A frame first gets a faster stage that
has none: the kernel if it is tall, and Newton's method on its weights if it is nearly square. If
that stage gives up, the descent goes on from its factors.
"""

from contextlib import suppress

from scipy.linalg import LinAlgError

from ... import blas, kernel
from ...blas import Array
from ...problems import Frame, Kraus, Problem, to_array
from ...rank import SingularGramError, require_full_rank, singular
from ..base import Method
from . import newton
from .compiled import Compiled
from .descent import Descent
from .start import start

Stage = newton.Newton | Compiled | Descent


class Auto(Method):
    """Quasi-Newton descent. A frame first gets a faster method that has no safeguards."""

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        super().__init__(problem, L, R)
        self._adjoint = len(L) < len(R)  # the descent is quicker on the smaller side
        self._stage: Stage | None = None

    def sweep(self, omega: float) -> None:
        if self._stage is None:
            self._stage = self._first_stage()
            self._compiled = isinstance(self._stage, Compiled)
        elif not self._stage.advance():
            self._stage = start(self.problem, self._stage.factors()[1])

    def _first_stage(self) -> Stage:
        """The stage that suits the problem, after its first sweep."""
        problem = self.problem
        first = self.L if self._adjoint else self.R  # the other side is solved for
        is_warm = not _is_identity(first)
        if isinstance(problem, Frame) and not self._adjoint:
            with suppress(LinAlgError):
                stage = _frame_stage(problem, first if is_warm else None)
                if stage:
                    return stage

        if is_warm:  # a caller's factor could stretch the rounding of a singular Gram sum
            require_full_rank(problem)
        if not self._adjoint:
            return start(problem, first)
        try:
            return start(Kraus(to_array(problem).conj().transpose(0, 2, 1)), first)
        except SingularGramError as error:
            side = "left" if error.side == "right" else "right"
            raise singular(side, error.rank, error.size) from None

    def has_long_steps(self) -> bool:
        """Whether the steps have been as long as if the factors diverged."""
        return self._stage is not None and self._stage.has_long_steps()

    def residual(self) -> float | None:
        return None if self._stage is None else self._stage.residual()

    def factors(self) -> tuple[Array, Array]:
        if self._stage is None:
            return self.L, self.R
        L, R = self._stage.factors()
        return (R, L) if self._adjoint else (L, R)


def _frame_stage(frame: Frame, R: Array | None) -> newton.Newton | Compiled | None:
    """The fast stage for a frame's shape, if there is one. R is the caller's start."""
    k, _, n = frame.shape
    if k >= newton.COMPLEMENT_BELOW * n:
        library = kernel.library_for(frame.vectors)
        if library:
            return Compiled(library, frame, R)
    return newton.Newton(frame, R) if n < k <= newton.TALLEST * n else None


def _is_identity(F: Array) -> bool:
    """Whether a factor is the identity, but for entries that are lost in its norm."""
    if F.ndim == 1:
        return False
    return F.diagonal().tolist().count(1) == len(F) and blas.norm(F) == len(F) ** 0.5
