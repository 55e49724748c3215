"""The filter normal form of a quantum state."""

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

NOISY = 0.25  # filtered noise of this norm rivals the filtered state, whose trace is 1
FEWEST_VALUES = 5  # different sizes of entries; a state with fewer was typed, and is exact
AMPLIFYING = 4  # filters that stretch noise less than this cannot make a state of it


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
        for party, n in enumerate(sizes):
            G = start.gram(party)
            is_regular = whiten(G / (G.trace().real or 1)).conditioning * eps * n < 1
            if not is_regular or (root is not None and root.size < n * n):
                raise NotScalableError(
                    f"the partial trace of party {party} (counted from 0, of size {n}) is singular "
                    "to within rounding: restrict that party to the range of its partial trace"
                )
        # Filters would stretch the rounding of a singular state into negative eigenvalues.
        if root is not None:
            start = careful_start(np.ascontiguousarray(root.T).reshape(-1, *sizes))
        solution = run.solve(start)
        if root is not None:
            filtered = solution.scaled.reshape(root.shape[1], -1).T
            solution = replace(solution, scaled=blas.hermitian(blas.row_gram(filtered)))
        _refuse_noise(matrix, root, distance, solution.factors)
    note = (
        f"state is not quite Hermitian and semidefinite, which was taken for rounding: it was "
        f"replaced by a state at the distance {distance:.1g}"
    )
    common.warn([note] if distance else [], solution, tol)
    return ScaledState(solution.scaled, solution.factors, solution)


def _checked(state: Any, dims: Sequence[int]) -> tuple[Array, list[int]]:
    if hasattr(state, "full") and hasattr(state, "dims"):
        raise TypeError("for a QuTiP Qobj, pass state.full() and state.dims[0]")
    if np.ndim(dims) != 1 or not len(dims):
        raise TypeError(f"dims must list the parties' sizes, such as (3, 3), not {dims!r}")
    sizes = [as_count(n, "each of dims", 1) for n in dims]
    if callable(own := getattr(state, "dims", None)) and list(own()) == sizes != sizes[::-1]:
        raise ValueError("qiskit lists the parties from right to left: pass state.dims()[::-1]")
    require_memory(shape := np.shape(state), "state", 16)
    size = math.prod(sizes)
    if size > 1 and shape in [(size,), (size, 1), (1, size)]:
        raise ValueError("state must be a matrix: for a ket, pass np.outer(ket, np.conj(ket))")
    if (matrix := as_array(state, "state", ("row", "column"))).shape != (size, size):
        raise ValueError(
            f"state must be {size} × {size}, the product of dims {tuple(sizes)}, but has shape "
            f"{matrix.shape}"
        )
    return matrix, sizes


def _refuse_noise(matrix: Array, root: Array | None, distance: float, filters: list[Array]) -> None:
    """Raise if the filters stretch the input's noise until it rivals the state."""
    stretches = [blas.squared_row_norms(F.T) for F in filters]
    mean = abs(matrix.diagonal()).mean()
    if not math.prod(map(np.sum, stretches)) * mean > AMPLIFYING:
        return
    is_typed = len(np.unique(abs(matrix))) < FEWEST_VALUES
    noise = density.shown_rounding(matrix) * (not is_typed) + distance / len(matrix)
    weights = reduce(np.kron, stretches)
    size = blas.norm(noise * np.sqrt(weights) * np.sqrt(weights)[:, None])
    if root is not None:  # only the noise in the kept eigenvectors is left
        rows = noise.max(axis=1) * np.sqrt(weights)
        size = min(size, blas.norm(rows) / np.sqrt(blas.squared_row_norms(root.T).min()))
    if size > NOISY:
        raise NotScalableError(
            f"the state is within its rounding, of about {noise.max():.1g}, of one that has no "
            "normal form, such as a product state. The filters would make a state of that "
            "rounding: give more digits"
        )
