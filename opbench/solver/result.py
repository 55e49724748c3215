"""What a solve gives back, and the ways in which it can fail."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from .blas import Array


class NotScalableError(ValueError):
    """The error for a problem that has no solution. Its message gives the reason.

    Examples
    --------
    >>> import opbench
    >>> try:
    ...     opbench.scale_frame([[1, 0], [2, 0], [3, 0]])
    ... except opbench.NotScalableError as error:
    ...     print(error)
    there are only zeros in column 1: remove that
    """


class ConvergenceWarning(UserWarning):
    """The warning that a solve ended without reaching its tolerance.

    Examples
    --------
    >>> import opbench, warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", opbench.ConvergenceWarning)
    ...     opbench.solve(opbench.instances.frame(5, 6), "osi", max_iter=2).converged
    False
    """


class Status(str, Enum):
    """The reason why a solve ended. Members compare equal to their values.

    Attributes
    ----------
    CONVERGED
        The error is at most `tol`.
    MAX_ITER
        The run made `max_iter` sweeps.
    STAGNATED
        The error stopped falling, usually because of rounding.
    BREAKDOWN
        A matrix lost definiteness or overflowed.
    INFEASIBLE
        The problem has no solution.

    Examples
    --------
    >>> Status.CONVERGED == "converged"
    True
    """

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    STAGNATED = "stagnated"
    BREAKDOWN = "breakdown"
    INFEASIBLE = "infeasible"

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class Progress:
    """The state of a run, which `callback` gets after each sweep.

    Attributes
    ----------
    iteration : int
        The number of sweeps so far.
    residual : float
        An estimate of err.
    omega : float
        The ω of the last sweep.

    Examples
    --------
    >>> import opbench
    >>> seen = []
    >>> result = opbench.solve(opbench.instances.frame(3, 9), callback=seen.append)
    >>> seen[-1].iteration == result.iterations
    True
    """

    iteration: int
    residual: float
    omega: float


@dataclass(frozen=True, eq=False)
class History:
    """The course of a run, as arrays of ``iterations + 1`` entries. The first is the start.

    Attributes
    ----------
    error : ndarray
        The paper's err, computed from the factors.
    time : ndarray
        The seconds spent in the method so far, with one call of its `factors`. The time that it
        takes to compute `error` is not included.
    omega : ndarray
        The ω of each sweep.

    Examples
    --------
    >>> import opbench
    >>> result = opbench.solve(opbench.instances.frame(3, 9), record=True)
    >>> len(result.history.error) == result.iterations + 1
    True
    """

    error: Array
    time: Array
    omega: Array


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `solve`.

    Attributes
    ----------
    L : ndarray, shape (m, m)
        The left factor, which is always finite. For a frame it is the diagonal, of shape (k,).
    R : ndarray, shape (n, n)
        The right factor, which is always finite.
    scaled : ndarray, shape (k, m, n)
        The matrices L A_i Rᴴ; for a frame, their nonzero rows, of shape (k, n).
    error : float
        The paper's err, computed from `L`, `R` and the original input.
    status : Status
        Why the run ended.
    message : str
        The same in words, with what to try next.
    iterations : int
        The number of sweeps made.
    omega : float
        The last ω used.
    history : History or None
        With ``record=True``, the run sweep by sweep.

    Examples
    --------
    >>> import opbench
    >>> result = opbench.solve(opbench.instances.gaussian(4, 3, 5))
    >>> result.converged, result.scaled.shape
    (True, (5, 4, 3))
    """

    L: Array = field(repr=False)
    R: Array = field(repr=False)
    scaled: Array = field(repr=False)
    error: float
    status: Status
    message: str = field(repr=False)
    iterations: int
    omega: float
    history: History | None = field(repr=False)

    @property
    def converged(self) -> bool:
        """Whether ``error <= tol``."""
        return self.status is Status.CONVERGED


class Solved:
    """The base of the estimates that hold their run as `solution`."""

    solution: Any

    @property
    def converged(self) -> bool:
        """Whether the run's ``error <= tol``."""
        return self.solution.converged
