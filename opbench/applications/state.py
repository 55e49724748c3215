"""The filter normal form of a quantum state.

For a state ρ of several parties, it finds filters F_j such that every partial trace of F ρ Fᴴ is
I/n_j, where F = F_1 ⊗ F_2 ⊗ …. That is tensor scaling of any root of ρ, with a mode for each party.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..solver import blas
from ..solver.blas import Array
from ..solver.checks import as_array, as_count, naming_unknown_keywords, require_memory
from ..solver.rank import whiten
from ..solver.result import NotScalableError, Progress, Solved
from ..solver.threads import threads_for
from ..tensors.modes import Modes, State
from ..tensors.run import Run, TensorResult
from ..tensors.scale import careful_start
from . import common, density, resolution

# A state is refused if the filters stretch its noise to a larger norm than this. The noise then
# rivals the filtered state, whose trace is 1.
LARGEST_FILTERED_NOISE = 0.25
# That is tested only if they stretch noise by more than this. Less cannot make a state of it.
HARMLESS_STRETCH = 4
# A state whose entries have fewer different sizes than this is taken to be typed, and so exact.
FEWEST_MEASURED_VALUES = 5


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
    lag: int = 2,
    tol: float = 1e-10,
    max_iter: int = 1000,
    record: bool = False,
    callback: Callable[[Progress], object] | None = None,
) -> ScaledState:
    """Find local filters that make every party's partial trace a multiple of the identity.

    Parameters
    ----------
    state : array_like, shape (N, N)
        A density or covariance matrix: Hermitian and positive semidefinite, with any trace.
        One that is nearly so is projected onto the states, with a warning.
    dims : sequence of int
        The parties' sizes, in the order of `numpy.kron`. Their product is N.
    method, omega, warmup, lag, tol, max_iter, record, callback
        As for `scale_tensor`.

    Returns
    -------
    ScaledState

    Raises
    ------
    ValueError
        If the matrix is further from the states than its decimals and 1e-4 of its trace explain.
    NotScalableError
        If a partial trace is singular, or the result would be made of the input's rounding.

    See Also
    --------
    scale_tensor : The same scaling for a root of the state, or for a ket.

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
        lag=lag,
        tol=tol,
        max_iter=max_iter,
        record=record,
        callback=callback,
    )
    matrix, sizes = _checked(state, dims)
    eps = float(resolution.precision(state).max())
    with np.errstate(all="ignore"), threads_for(min(sizes), len(matrix) ** 3):
        nearest, root, distance = density.projected(matrix, eps)
        start: Modes = State.unscaled(nearest, sizes)
        del nearest  # as the start has a copy
        _require_regular_parties(start, sizes, root, eps)
        if root is None:
            solution = run.solve(start)
        else:
            del start
            solution = _solved_by_root(run, root, sizes)
        _refuse_noise(matrix, root, distance, solution.factors)
    note = (
        f"state is not quite Hermitian and semidefinite, which was taken for rounding: it was "
        f"replaced by a state at the distance {distance:.1g}"
    )
    common.warn([note] if distance else [], solution, tol)
    return ScaledState(solution.scaled, solution.factors, solution)


def _require_regular_parties(
    state: Modes, sizes: list[int], root: Array | None, eps: float
) -> None:
    """Raise if a partial trace is singular to within rounding."""
    for party, n in enumerate(sizes):
        G = state.gram(party)
        is_regular = whiten(G / (G.trace().real or 1)).conditioning * eps * n < 1
        has_too_few_columns = root is not None and root.size < n * n  # in this party's unfolding
        if not is_regular or has_too_few_columns:
            raise NotScalableError(
                f"the partial trace of party {party} (counted from 0, of size {n}) is singular "
                "to within rounding: restrict that party to the range of its partial trace"
            )


def _solved_by_root(run: Run, root: Array, sizes: list[int]) -> TensorResult:
    """Scale a singular state through its root.

    Applied to the state itself, the filters would stretch its rounding into negative eigenvalues.
    """
    kets = np.ascontiguousarray(root.T).reshape(-1, *sizes)
    solution = run.solve(careful_start(kets))
    filtered_root = solution.scaled.reshape(len(kets), -1).T
    return replace(solution, scaled=blas.hermitian(blas.row_gram(filtered_root)))


def _checked(state: Any, dims: Sequence[int]) -> tuple[Array, list[int]]:
    """The state as a matrix and the parties' sizes, or an error that says what to pass."""
    if hasattr(state, "full") and hasattr(state, "dims"):
        raise TypeError("for a QuTiP Qobj, pass state.full() and state.dims[0]")
    if np.ndim(dims) != 1 or not len(dims):
        raise TypeError(f"dims must list the parties' sizes, such as (3, 3), not {dims!r}")
    sizes = [as_count(n, "each of dims", 1) for n in dims]
    own_dims = getattr(state, "dims", None)
    if callable(own_dims) and list(own_dims()) == sizes and sizes != sizes[::-1]:
        raise ValueError("qiskit lists the parties from right to left: pass state.dims()[::-1]")
    shape = np.shape(state)
    require_memory(shape, "state", itemsize=16)
    size = math.prod(sizes)
    if size > 1 and shape in [(size,), (size, 1), (1, size)]:
        raise ValueError("state must be a matrix: for a ket, pass np.outer(ket, np.conj(ket))")
    matrix = as_array(state, "state", ("row", "column"))
    if matrix.shape != (size, size):
        raise ValueError(
            f"state must be {size} × {size}, the product of dims {tuple(sizes)}, but has shape "
            f"{matrix.shape}"
        )
    return matrix, sizes


def _refuse_noise(matrix: Array, root: Array | None, distance: float, filters: list[Array]) -> None:
    """Raise if the filters stretch the input's noise until it rivals the state."""
    stretches = [blas.squared_row_norms(F.T) for F in filters]  # squared, of each basis vector
    mean_diagonal = abs(matrix.diagonal()).mean()
    if not math.prod(map(np.sum, stretches)) * mean_diagonal > HARMLESS_STRETCH:
        return
    is_measured = len(np.unique(abs(matrix))) >= FEWEST_MEASURED_VALUES
    noise = density.shown_rounding(matrix) * is_measured + distance / len(matrix)  # of each entry
    stretch = np.sqrt(reduce(np.kron, stretches))
    filtered_noise = blas.norm(noise * stretch * stretch[:, None])
    if root is not None:  # only the noise in the kept eigenvectors is left
        shortest_column = np.sqrt(blas.squared_row_norms(root.T).min())
        in_root = blas.norm(noise.max(axis=1) * stretch) / shortest_column
        filtered_noise = min(filtered_noise, in_root)
    if filtered_noise > LARGEST_FILTERED_NOISE:
        raise NotScalableError(
            f"the state is within its rounding, of about {noise.max():.1g}, of one that has no "
            "normal form, such as a product state. The filters would make a state of that "
            "rounding: give more digits"
        )
