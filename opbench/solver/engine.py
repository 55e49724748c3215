"""What the loop asks of an iteration, and the limits that the caller sets on it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .blas import Array
from .checks import as_count, as_tolerance
from .result import Progress, Status


class Limits:
    """A caller's `tol`, `max_iter` and `callback`, and the sweeps of all its runs so far."""

    def __init__(self, tol: Any, max_iter: Any, callback: Any = None) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r}")
        self.tol = as_tolerance(tol)
        self.max_iter = as_count(max_iter, "max_iter")
        self.callback: Callable[[Progress], object] | None = callback
        self.sweeps = 0

    def count(self, residual: float, omega: float = 1.0) -> None:
        """Count a sweep, and show it to the callback."""
        self.sweeps += 1
        if self.callback is not None:
            self.callback(Progress(self.sweeps, residual, omega))


class Ending(NamedTuple):
    """Why a run ended. The `cause` is a clause for its message, where the status is not enough."""

    status: Status
    cause: str = ""


class Advice(NamedTuple):
    """What to tell the caller of a run that fell short."""

    after_max_iter: str = "Raise max_iter"
    after_breakdown: str = "Try rescaling the input"
    alternative: str = ""  # ends any advice, as in ", or use method='auto'"


class Engine:
    """An iteration as the loop sees it. Only `sweep` and `error` have no default."""

    seconds = 0.0  # spent in the sweeps so far
    feasible_below = 0.0  # an err that no infeasible problem reaches
    advice = Advice()

    def sweep(self, omega: float, wanted: bool) -> float | Ending | None:
        """Make a sweep, and return an estimate of err if it is `wanted` and there is one.

        An engine that has no step left to try returns the run's `Ending` instead. On a breakdown
        it raises LinAlgError.
        """
        raise NotImplementedError

    def error(self) -> float:
        """Measure err on the original input."""
        raise NotImplementedError

    def recorded_error(self) -> float:
        """Measure err for the history, in a way that cannot change the run."""
        return self.error()

    def used_omega(self, given: float) -> float:
        """The ω of the last sweep: the `given` one, unless the method chose its own."""
        return given

    def confirms(self, estimate: float) -> bool:
        """Whether an estimate of err can be believed."""
        return True

    def floor(self, estimate: float | None) -> float:
        """The err below which rounding makes up a good part of it, at the current factors."""
        return 0.0

    def factors(self) -> Sequence[Array]:
        """The current factor of each mode. An engine that is no plain scaling gives none."""
        return ()

    def grams(self, factors: Sequence[Array]) -> Sequence[Array]:
        """The Gram sum of each mode under the given factors."""
        return ()

    def obstruction(self) -> str:
        """The reason why there is no solution, if the iterate shows one."""
        return ""
