"""The solver's own method classes, run on numbers with a mantissa of any length."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import LinAlgError

from ..solver import factors
from ..solver.checks import as_count
from ..solver.methods import METHODS, Method
from ..solver.problems import Frame, Problem, as_problem, operator, with_data
from ..solver.rank import require_enough, require_full_rank
from ..solver.relaxation import Relaxation
from ..solver.result import ConvergenceWarning
from .multiprecision import precision, rounded

SUPPORTED = [name for name, method in METHODS.items() if method.follows_rho]
FEWEST_BITS = 8
MOST_BITS = 2**16
MOST_ENTRIES = 10**6  # each is an object of some hundred bytes, and a sweep holds several copies
MOST_SECONDS = 1000  # of `estimated_seconds`


def errors(
    problem: Problem | ArrayLike,
    method: str | type[Method],
    *,
    bits: int,
    sweeps: int,
    omega: float | Fraction | str = 1.0,
    warmup: int = 0,
) -> NDArray[np.float64]:
    """Run a method with a mantissa of `bits` bits, and give err after 0 to `sweeps` sweeps.

    Parameters
    ----------
    problem : Kraus, Frame or array_like of shape (k, m, n)
        Real, with at most a million entries.
    method : str or class
        One of the paper's methods or their stable variants, from `opbench.METHODS`.
    bits : int
        From 8 to 65,536. float64 has 53. Results are rounded towards zero, not to nearest.
    sweeps : int
        A run that would take more than about 1,000 seconds is refused.
    omega : float, Fraction, "adaptive" or "reestimated"
        The relaxation parameter, for the methods that have one.
    warmup : int
        Sweeps at ω = 1 first.

    Returns
    -------
    ndarray of shape (sweeps + 1,)
        The errors as float64, in which one below 5e-324 is zero. After a breakdown they are NaN.

    Warns
    -----
    ConvergenceWarning
        If the method breaks down.

    Examples
    --------
    >>> import opbench
    >>> hilbert = opbench.instances.hilbert(5, 7)
    >>> run = errors(hilbert, "cholesky-or", bits=200, sweeps=60, omega=1.2, warmup=5)
    >>> bool(run[-1] < 1e-35)
    True
    """
    problem = as_problem(problem)
    sweeps = as_count(sweeps, "sweeps")
    name = next((name for name in SUPPORTED if method in (name, METHODS[name])), None)
    if name is None:
        raise ValueError(f"method must be one of {', '.join(SUPPORTED)}, not {method!r}")
    relaxation = Relaxation(omega, warmup, METHODS[name].relaxed, name)
    obstacle = obstacle_to(problem, bits, sweeps)
    if obstacle:
        raise ValueError(obstacle)
    with np.errstate(all="ignore"):
        require_enough(problem)
        require_full_rank(problem)
    found = np.full(sweeps + 1, np.nan)
    run = each_error(problem, name, int(bits), relaxation)
    try:
        for done in range(sweeps + 1):
            found[done] = next(run)
    except LinAlgError as failure:
        message = f"Broke down in sweep {done}: {failure}. Try more bits, or a longer warmup."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return found


def obstacle_to(problem: Problem, bits: int, sweeps: int, seconds: float = MOST_SECONDS) -> str:
    """Why this run cannot be made, or "" if it can."""
    data = operator(problem).data
    if as_count(bits, "bits", FEWEST_BITS) > MOST_BITS:
        return f"bits must be at most {MOST_BITS:,}, not {bits:,}"
    if data.dtype.kind == "c":
        return "higher precision is for real input, and this is complex"
    if data.size > MOST_ENTRIES:
        return f"the problem has {data.size:,} entries, and the limit is {MOST_ENTRIES:,}"
    most = seconds / estimated_seconds(problem, bits)
    if sweeps + 1 > most:
        return (
            f"{sweeps:,} sweeps are past the limit of effort, which allows {int(most):,} for this "
            f"problem at {bits:,} bits"
        )
    return ""


def estimated_seconds(problem: Problem, bits: int) -> float:
    """Estimate a sweep's time for the slowest method, from a count of operations."""
    _, m, n = problem.shape
    sides = [n] if isinstance(problem, Frame) else [m, n]
    products = operator(problem).data.size * sum(sides)
    rotations = sum(side**3 for side in sides)
    # Measured seconds: for a sweep's calls, for a product of two entries, and for an eigenproblem.
    at_few_bits = 1e-3 + 3e-7 * products + 1e-5 * rotations
    return at_few_bits * (1 + (bits / 1500) ** 1.5)  # from 1,500 bits on, the arithmetic dominates


def each_error(
    problem: Problem, name: str, bits: int, relaxation: Relaxation, residuals: bool = False
) -> Iterator[float]:
    """err at the start and after each sweep. A breakdown raises `LinAlgError`.

    The method's own `residuals` cost less, and equal err well above the rounding floor.
    """
    with precision(bits):
        problem = with_data(problem, rounded(operator(problem).data))
        A = operator(problem)
        L, R = map(rounded, A.identity())
        method = METHODS[name](problem, L, R)
    found: list[float] = []
    for done in itertools.count():
        with precision(bits):
            if done:
                method.sweep(rounded(relaxation.next(done - 1, found)))
            error = method.residual() if done and residuals else None
            if error is None:
                scaled = A.right(method.R, lower=False).left(method.L, lower=False)
                error = factors.error_of(scaled.left_gram(), scaled.right_gram())
        found.append(error)
        yield error
