"""Scale tensors: check them, find a start, and run."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..solver import solve
from ..solver.blas import Array
from ..solver.checks import as_array, naming_unknown_keywords, require_memory
from ..solver.methods import MethodLike
from ..solver.rank import SingularGramError, row_rank
from ..solver.result import ConvergenceWarning, Progress, Result
from ..solver.threads import threads_for
from .modes import InDoubtError, Modes, Tensors, along, unfolding
from .run import Run, TensorResult

# Units are undone by powers of two up to this one, which float64 holds with its inverse.
LARGEST_EXPONENT = 1000


@naming_unknown_keywords
def scale_tensor(
    tensors: ArrayLike,
    method: MethodLike = "auto",
    *,
    omega: float | str = "adaptive",
    warmup: int | None = None,
    lag: int = 2,
    tol: float = 1e-10,
    max_iter: int = 1000,
    record: bool = False,
    callback: Callable[[Progress], object] | None = None,
) -> TensorResult:
    """Find a factor for each mode, such that the Gram sum along each mode j is I/n_j.

    Parameters
    ----------
    tensors : array_like, shape (k, n₁, …, n_d)
        The first axis is not scaled. For a single tensor T, pass ``T[None]``.
    method : "auto", "osi" or "stable-cholesky-or"
        Two modes go to `solve`, and take any of its methods. The factors are then L and conj(R).
    omega, warmup, lag, tol, max_iter, record, callback
        As for `solve`.

    Returns
    -------
    TensorResult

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
    tensor_normal : The covariances that such a scaling stands for.
    scale_state : The same for a density matrix.

    References
    ----------
    P. Bürgisser, A. Garg, R. Oliveira, M. Walter and A. Wigderson, "Alternating minimization,
    scaling algorithms, and the null-cone problem from invariant theory", arXiv 1711.08039.

    Examples
    --------
    >>> result = scale_tensor(np.random.default_rng(0).standard_normal((1, 3, 4, 5)))
    >>> result.converged, [F.shape for F in result.factors]
    (True, [(3, 3), (4, 4), (5, 5)])
    """
    result = attempt(
        as_tensors(tensors, "tensors"),
        method=method,
        omega=omega,
        warmup=warmup,
        lag=lag,
        tol=tol,
        max_iter=max_iter,
        record=record,
        callback=callback,
    )
    if tol > 0 and not result.converged:
        warnings.warn(result.message, ConvergenceWarning, stacklevel=3)
    return result


def as_tensors(value: Any, name: str) -> Array:
    """A finite array with at least two axes."""
    first = value  # the first array, or number, inside any nested lists
    axes = 0
    while isinstance(first, list | tuple) and first:
        first = first[0]
        axes += 1
    require_memory(np.shape(first), name, 16 if np.iscomplexobj(first) else 8)
    modes = range(1, max(axes + np.ndim(first), 2))
    return as_array(value, name, ("tensor", *(f"axis {axis} index" for axis in modes)))


def attempt(data: Array, **options: Any) -> TensorResult:
    """Scale checked tensors without the warning."""
    if data.ndim == 3:
        return of_two_sides(solve.attempt(data, **options))
    run = Run(**options)
    sizes = data.shape[1:]
    with np.errstate(all="ignore"), threads_for(min(sizes), data.size * sum(sizes)):
        # A longer side has a singular Gram sum, which may also be too large to form.
        if not run.limits.max_iter or max(sizes) ** 2 > data.size:
            careful_start(data)  # which raises for that, as no first sweep will
        with suppress(InDoubtError):
            return run.solve(Tensors.unscaled(data))
        return run.solve(careful_start(data))


def of_two_sides(result: Result) -> TensorResult:
    """A result of `solve` as one with a factor for each mode."""
    shared = {name: value for name, value in vars(result).items() if name not in ("L", "R")}
    return TensorResult(factors=[result.L, result.R.conj()], **shared)


def careful_start(data: Array) -> Modes:
    """Decide the rank of each Gram sum, and undo the units of the slices."""
    original = data
    sizes = data.shape[1:]
    units = []
    for mode, n in enumerate(sizes):
        rows = unfolding(data, mode + 1)
        rank = row_rank(rows)
        if rank < n:
            raise SingularGramError(
                f"the Gram sum along axis {mode + 1} is singular to working precision, with rank "
                f"{rank} of {n}: remove the slices that depend on the others, or add tensors"
            )
        _, exponents = np.frexp(np.abs(rows).max(axis=1))
        units.append(np.exp2(-exponents.clip(-LARGEST_EXPONENT, LARGEST_EXPONENT)))
        data = data * along(units[-1], mode, len(sizes))
    return Tensors(original, [np.diag(u).astype(data.dtype, order="F") for u in units])
