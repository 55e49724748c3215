"""The interface between a method and the loop."""

from __future__ import annotations

from typing import Any, ClassVar

from scipy.linalg import LinAlgError

from .. import blas
from ..blas import Array
from ..problems import Problem


class Method:
    """An iteration for operator scaling. Subclass it, and pass the class to `solve`.

    The loop makes one instance a run, calls `sweep` repeatedly, and reads `factors`. It owns
    stopping, ω, the clock and the measurement of err. Parameters are further keywords of
    `__init__`, set with `functools.partial`.

    Parameters
    ----------
    problem : Kraus or Frame
    L, R : ndarray
        The starting factors.

    Attributes
    ----------
    relaxed : bool
        Whether the method uses ω. If not, `sweep` always gets 1.
    follows_rho : bool
        Whether it claims the local rate ρ(ω) of Theorem 3.3. Only then is it drawn against it.
        A subclass with a `sweep` of its own does not inherit the claim.
    one_shot : bool
        Whether one call of `sweep` is the whole solve, as for a wrapper of another solver.
    target_error : float
        The run's `tol`. The loop sets it before the first sweep.
    problem : Kraus or Frame
    L : ndarray
        The current left factor. It starts lower triangular; for a frame, it is a vector.
    R : ndarray
        The current right factor. It starts lower triangular.

    Examples
    --------
    >>> import numpy as np, opbench
    >>> class Alternating(opbench.Method):  # for frames
    ...     def sweep(self, omega):
    ...         self.L = (len(self.L) * self.problem.left_gram(self.R)) ** -0.5
    ...         gram = len(self.R) * self.problem.right_gram(self.L)
    ...         self.R = np.linalg.inv(np.linalg.cholesky(gram))
    >>> opbench.solve(opbench.instances.frame(3, 9), Alternating).converged
    True
    """

    relaxed: ClassVar[bool] = False
    follows_rho: ClassVar[bool] = False
    one_shot: ClassVar[bool] = False
    target_error: float = 0.0
    _compiled = False  # whether this run has used our kernel

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "sweep" in vars(cls) and "follows_rho" not in vars(cls):
            cls.follows_rho = False

    def __init__(self, problem: Problem, L: Array, R: Array) -> None:
        self.problem = problem
        self.L = L
        self.R = R

    def sweep(self, omega: float) -> None:
        """Update `L` and `R` once. Raise ``numpy.linalg.LinAlgError`` on a breakdown."""
        raise NotImplementedError(f"{type(self).__name__} must define sweep(self, omega)")

    def residual(self) -> float | None:
        """Give err after a sweep, if it comes cheaply. With None, the loop measures err itself."""
        return None

    def factors(self) -> tuple[Array, Array]:
        """The current (L, R). Override it to form them only when the loop asks."""
        return self.L, self.R

    def diagnostics(self) -> dict[str, float]:
        """Give numbers of the method's own, such as counts of passes.

        `opbench.harness.sweep` reads them after the run, off the clock, and stores each as a column
        ``own_<name>``. A method that chooses its own ω gives that as "omega". It becomes the
        result's `omega`, and is read after every sweep of a run that is recorded.
        """
        return {}

    def _accept(self, L: Array, R: Array) -> None:
        """Take both factors or neither, so that a breakdown leaves the last whole sweep."""
        if not (blas.is_finite(L) and blas.is_finite(R)):
            raise LinAlgError("a scaling factor overflowed")
        self.L, self.R = L, R
