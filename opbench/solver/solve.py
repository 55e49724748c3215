"""`solve`, which checks its arguments, runs the loop, and warns of a shortfall."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import blas, factors
from .blas import Array
from .engine import Limits
from .existence.screen import decisive_error
from .loop import Loop
from .messages import DIVERGING
from .methods import Auto, Method, MethodLike, resolve
from .problems import Problem, as_factor, as_problem, operator
from .rank import require_enough, require_full_rank, row_rank
from .relaxation import Relaxation
from .result import ConvergenceWarning, Progress, Result, Status
from .run import Run
from .threads import suitable_threads


def solve(
    problem: Problem | ArrayLike,
    method: MethodLike = "auto",
    *,
    omega: float | str = "adaptive",
    warmup: int | None = None,
    lag: int = 2,
    tol: float = 1e-10,
    max_iter: int = 1000,
    init: tuple[ArrayLike, ArrayLike] | None = None,
    record: bool = False,
    callback: Callable[[Progress], object] | None = None,
) -> Result:
    """Find L and R such that the B_i = L A_i Rᴴ have Σ B_i B_iᴴ = I/m and Σ B_iᴴ B_i = I/n.

    Parameters
    ----------
    problem : Kraus, Frame or array_like of shape (k, m, n)
        It is never changed.
    method : str, subclass of Method, or functools.partial of one
        One of `METHODS`, or your own.
    omega : "adaptive", "reestimated" or float in (0, 2)
        The relaxation parameter, for the methods that have one. "adaptive" is the paper's rule,
        which estimates it once. "reestimated" adjusts it as the run goes on, and on hard
        problems takes several times fewer sweeps.
    warmup : int, optional
        Sweeps at ω = 1 first: by default 10 if ω is adaptive, and otherwise 0.
    lag : int
        The paper's ℓ, for "adaptive": β² is estimated as (err_p / err_(p − ℓ))^(1/ℓ), after the p
        sweeps of the warm-up.
    tol : float
        Stop when err is at most this. With 0, make exactly `max_iter` sweeps, unless the
        method breaks down, and do not warn.
    max_iter : int
        The most sweeps to make.
    init : (L, R), optional
        Invertible starting factors; by default identities. Only LᴴL and RᴴR matter.
    record : bool
        Keep err, time and ω of every sweep in `Result.history`. It does not change the run.
    callback : callable, optional
        Called after each sweep, off the clock, with an object that has the fields
        `iteration`, `residual` and `omega`.

    Returns
    -------
    Result

    Raises
    ------
    NotScalableError
        If a Gram sum of the input is singular.

    Warns
    -----
    ConvergenceWarning
        If the status is not ``converged``.

    See Also
    --------
    scale_frame, tyler, matrix_normal : Special cases, which also decide whether a solution exists.
    scale_tensor : The same for more than two modes.

    Notes
    -----
    To get an answer, leave `method` out: "auto" is the fastest and has safeguards. To study the
    paper, take "osi" for plain Sinkhorn, and "cholesky-or" or "geodesic-or" for overrelaxation.
    Those two lose accuracy with the square of the input's condition number, and their "stable-"
    forms do not. If a large ω cycles or breaks down, take "safe-geodesic-or".

    References
    ----------
    T. Soma and A. Uschmajew, "Accelerating operator Sinkhorn iteration with overrelaxation",
    arXiv 2410.14104.

    Examples
    --------
    >>> import opbench
    >>> result = opbench.solve(opbench.instances.gaussian(4, 3, 5))
    >>> result.converged, result.L.shape, result.R.shape
    (True, (4, 4), (3, 3))
    """
    limits = Limits(tol, max_iter, callback)
    result = run(problem, limits, method, omega, warmup, init, record, lag=lag)
    if tol > 0 and not result.converged:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=2)
    return result


# The options of `solve` in its order, with their defaults.
DEFAULTS = {
    name: p.default for name, p in inspect.signature(solve).parameters.items() if name != "problem"
}


def attempt(
    problem: Problem | ArrayLike,
    tol: float = DEFAULTS["tol"],
    max_iter: int = DEFAULTS["max_iter"],
    callback: Callable[[Progress], object] | None = None,
    **options: Any,
) -> Result:
    """Solve without the warning, for callers that act on the status themselves."""
    return run(problem, Limits(tol, max_iter, callback), **options)


def run(
    problem: Problem | ArrayLike,
    limits: Limits,
    method: MethodLike = DEFAULTS["method"],
    omega: float | str = DEFAULTS["omega"],
    warmup: int | None = None,
    init: tuple[ArrayLike, ArrayLike] | None = None,
    record: bool = False,
    target: float | None = None,
    finished: Callable[[Method], object] | None = None,
    clock: Callable[[], float] | None = None,
    lag: int = DEFAULTS["lag"],
    decisive: bool = False,
) -> Result:
    """Solve within limits that other runs may share.

    `target` is the method's `target_error` if that is not `tol`, and `finished` is called with the
    method when the run has ended. The history has wall times, unless another `clock` is given.

    A caller that will ask `existence` for a verdict wants a `decisive` run. In such a run `auto`
    goes on past a loose tol, to where the verdict is cheap, and the message does not anticipate it.
    """
    problem = as_problem(problem)
    kind, parameters = resolve(method)
    name = method if isinstance(method, str) else kind.__name__
    relaxation = Relaxation(omega, warmup, kind.relaxed, name, lag)
    require_enough(problem)

    with np.errstate(all="ignore"), suitable_threads(problem):
        start = operator(problem).identity() if init is None else starting_factors(problem, init)
        is_auto = kind is Auto
        if not is_auto:
            require_full_rank(problem)
        engine = Run(problem, kind, parameters, start, target or limits.tol, record, clock)
        loop = Loop(engine, limits, relaxation if kind.relaxed else None, record)
        goal = decisive_error(min(problem.shape[1:])) if decisive and is_auto else math.inf
        may_be_solved = init is not None and _first_deviation(problem, *start) <= limits.tol
        status, message = loop.run(may_be_solved, goal)
        if is_auto and engine.method is None:  # which learns the rank in its first sweep
            require_full_rank(problem)
        if limits.tol and not decisive and status is not Status.INFEASIBLE and engine.diverges():
            message += DIVERGING
    if finished and engine.method is not None:
        finished(engine.method)
    L, R, scaled, error = engine.measure()
    history = loop.history()
    return Result(L, R, scaled.array, error, status, message, limits.sweeps, loop.omega, history)


def _first_deviation(problem: Problem, L: Array, R: Array) -> float:
    """How far the first entry of the left Gram sum is from its goal: a cheap lower bound on err."""
    first_rows = operator(problem).data[0].reshape(-1, len(R))
    size = L.flat[0].real * blas.norm(blas.multiply_right(first_rows, R, lower=True))
    return abs(size * size - 1 / len(L))


def starting_factors(problem: Problem, init: tuple[ArrayLike, ArrayLike]) -> tuple[Array, Array]:
    """Check a caller's `init`, and give the lower triangular factors that it stands for."""
    if not isinstance(init, tuple | list) or len(init) != 2:
        raise TypeError("init must be a pair (L, R)")
    return _starting_factor(problem, init[0], "L"), _starting_factor(problem, init[1], "R")


def _starting_factor(problem: Problem, given: ArrayLike, side: str) -> Array:
    try:
        F = as_factor(problem, given, side)
    except ValueError as error:
        raise ValueError(f"init: {error}") from None
    if not blas.is_finite(F):
        raise ValueError(f"init: {side} must be finite")

    if blas.is_lower(F):
        diagonal = F if F.ndim == 1 else F.diagonal()
        if F.dtype.kind == "f" and diagonal.item(diagonal.argmin()) > 0:
            return F  # as an earlier run gives it
        is_invertible = bool(diagonal.all())
    else:
        is_invertible = row_rank(F) == len(F)
    if not is_invertible:
        raise ValueError(f"init: {side} is singular; it must be invertible")
    return factors.triangular(F)
