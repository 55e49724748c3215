"""The filter normal form of a quantum state."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..solver import blas, factors
from ..solver.blas import Array
from ..solver.checks import as_array, as_count, naming_unknown_keywords, require_memory
from ..solver.rank import whiten
from ..solver.result import NotScalableError, Progress, Solved
from ..solver.threads import threads_for
from ..tensors.modes import State
from ..tensors.run import Run, TensorResult
from . import common, resolution

ROUNDING_MULTIPLE = 100  # of eps times the trace, which bounds what a computed state can be off by
COARSEST = 0.05  # of a typical entry; a state that was printed with four decimals has finer steps


@dataclass(frozen=True, eq=False)
class ScaledState(Solved):
    """The result of `scale_state`.

    Attributes
    ----------
    state : ndarray
        F ρ Fᴴ, with F the Kronecker product of `filters`. Its partial traces are I/n_j.
    filters : list of ndarray
        One for each party.
    solution : TensorResult
        The run.
    converged : bool
        That of `solution`.

    Examples
    --------
    >>> scale_state(np.diag([1, 2, 3, 6]), (2, 2)).state.diagonal().round(9).tolist()
    [0.25, 0.25, 0.25, 0.25]
    """

    state: Array
    filters: list[Array]
    solution: TensorResult


@naming_unknown_keywords
def scale_state(
    state: ArrayLike,
    dims: Sequence[int],
    *,
    method: str = "auto",
    omega: float | str = "adaptive",
    warmup: int | None = None,
    tol: float = 1e-10,
    max_iter: int = 1000,
    record: bool = False,
    callback: Callable[[Progress], object] | None = None,
) -> ScaledState:
    """Local filters that make every party's partial trace a multiple of the identity.

    Parameters
    ----------
    state : array_like, shape (N, N)
        A density or covariance matrix: Hermitian and positive semidefinite, with any trace.
    dims : sequence of int
        The parties' sizes, in the order of `numpy.kron`. Their product is N.
    method, omega, warmup, tol, max_iter, record, callback
        As for `scale_tensor`.

    Returns
    -------
    ScaledState

    Raises
    ------
    ValueError
        If the state is not Hermitian or not positive semidefinite, beyond its rounding.
    NotScalableError
        If a partial trace is singular.

    Examples
    --------
    >>> entangled = np.array([1, 0, 0, 3])
    >>> scale_state(np.outer(entangled, entangled), (2, 2)).state[0].round(9).tolist()
    [0.5, 0.0, 0.0, 0.5]
    """
    run = Run(
        method,
        omega=omega,
        warmup=warmup,
        tol=tol,
        max_iter=max_iter,
        record=record,
        callback=callback,
    )
    if np.ndim(dims) != 1 or not len(dims):
        raise TypeError(f"dims must list the parties' sizes, such as (3, 3), not {dims!r}")
    sizes = [as_count(n, "each of dims", 1) for n in dims]
    require_memory(getattr(state, "shape", ()), "state", 16)
    matrix, size = as_array(state, "state", ("row", "column")), math.prod(sizes)
    if matrix.shape != (size, size):
        raise ValueError(
            f"state must be {size} × {size}, the product of dims {tuple(sizes)}, but has shape "
            f"{matrix.shape}"
        )
    eps = float(resolution.precision(state).max())
    with np.errstate(all="ignore"), threads_for(min(sizes), size**3):
        matrix, notes = _hermitian_part(matrix, eps)
        start = State.unscaled(matrix, sizes)
        del matrix  # as the start has a copy
        for party, n in enumerate(sizes):
            G = start.gram(party)
            if not whiten(G / (G.trace().real or 1)).conditioning * eps * n < 1:
                raise NotScalableError(
                    f"the partial trace of party {party} (counted from 0, of size {n}) is singular "
                    "to within rounding: restrict that party to the range of its partial trace"
                )
        solution = run.solve(start)
    common.warn(notes, solution, tol)
    return ScaledState(solution.scaled, solution.factors, solution)


def _hermitian_part(matrix: Array, eps: float) -> tuple[Array, list[str]]:
    """Raises unless the matrix is a state, to within its type's rounding or else its decimals."""
    slack = ROUNDING_MULTIPLE * eps * np.abs(matrix.diagonal()).sum()
    part = np.conjugate(matrix.T, order="C")
    part -= matrix
    part /= 2
    skew = blas.norm(part)
    part += matrix
    shifted = factors.plus_identity(part, slack).T
    if skew <= slack and not blas.routine("potrf", part)(shifted, 1, clean=0, overwrite_a=1)[1]:
        return part, []
    entries = np.ascontiguousarray(matrix).view(float).reshape(-1, 1)
    slack += blas.norm(resolution.shown_rounding(entries, COARSEST))
    if skew > slack:
        i, j = np.unravel_index(np.abs(matrix - part).argmax(), matrix.shape)
        raise ValueError(
            f"state is not Hermitian: it has {matrix[i, j]:.6g} at ({i}, {j}), and "
            f"{matrix[j, i]:.6g} at ({j}, {i})"
        )
    if (values := np.linalg.eigvalsh(part))[0] < -slack:
        raise ValueError(
            f"state is not positive semidefinite: its eigenvalues run from {values[0]:.3g} to "
            f"{values[-1]:.3g}, and rounding explains only {-slack:.1g}"
        )
    gap = max(skew, -values[0])
    note = f"state is Hermitian and semidefinite only to {gap:.1g}, which was taken for rounding"
    return part, [note]
