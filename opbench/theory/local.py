"""The rate at which relaxed sweeps converge near a solution.

There a sweep is linear SOR on the Hessian of the objective. With two blocks of unknowns, Young's
theorem gives its rate ρ(ω) from one number, the rate β² of plain sweeps (Theorem 3.3 of Soma and
Uschmajew, arXiv 2410.14104). With more blocks, the rate is a spectral radius with no formula.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, overload

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from ..solver import blas, factors, relaxation
from ..solver.blas import Array
from ..solver.problems import Problem, as_problem, from_array, operator, to_array
from ..solver.result import NotScalableError, Result
from ..solver.solve import attempt
from ..tensors import scale
from ..tensors.descent import matrix_of, packed, packed_ends
from ..tensors.modes import Tensors
from ..tensors.run import TensorResult

# The limits of the solve before a linearisation.
EXACTLY: dict[str, Any] = {"tol": 1e-13, "max_iter": 5000}
# That solve must reach this err.
SOLVED = 1e-11
# An eigenvalue above this counts as 1, since the solution is known only to SOLVED.
NEARLY_ONE = 1 - 1e-9
# Lanczos ends at this residual, which bounds the eigenvalue's error.
LANCZOS_TOL = 1e-10
LANCZOS_STEPS = 3000
# The eigenvalues of a Hessian of this order take several minutes, and its five arrays 2.5 GB.
LARGEST_HESSIAN = 8000


@overload
def optimal_omega(beta2: float) -> float: ...
@overload
def optimal_omega(beta2: ArrayLike) -> float | Array: ...
def optimal_omega(beta2: ArrayLike) -> float | Array:
    """The ω that minimises `rho`: 2 / (1 + √(1 − β²)), for β² in [0, 1].

    Parameters
    ----------
    beta2 : float or array_like
        The local rate of operator Sinkhorn, as `beta_squared` gives it.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> optimal_omega(0.96)  # doctest: +ELLIPSIS
    1.66666...
    """
    rate = np.asarray(beta2, dtype=float)
    if not ((rate >= 0) & (rate <= 1)).all():
        raise ValueError(f"beta2 must lie in [0, 1], not {beta2!r}")
    return _plain(relaxation.optimal_omega(rate))


@overload
def rho(omega: float, beta2: float) -> float: ...
@overload
def rho(omega: ArrayLike, beta2: ArrayLike) -> float | Array: ...
def rho(omega: ArrayLike, beta2: ArrayLike) -> float | Array:
    """The local rate ρ(ω) of Theorem 3.3, where β² = ρ(1) is Sinkhorn's. Arguments broadcast.

    Parameters
    ----------
    omega : float or array_like
        The relaxation parameter, in (0, 2).
    beta2 : float or array_like
        In [0, 1].

    Returns
    -------
    float or ndarray
        The factor by which err falls in one sweep, near the solution.

    See Also
    --------
    beta_squared, optimal_omega, tensor_rate

    References
    ----------
    T. Soma and A. Uschmajew, Accelerating operator Sinkhorn iteration with overrelaxation,
    arXiv 2410.14104, Theorem 3.3.

    Examples
    --------
    >>> round(rho(1.0, 0.96), 12), round(rho(1.8, 0.96), 12)
    (0.96, 0.8)
    """
    best = optimal_omega(beta2)
    w = np.asarray(omega, dtype=float)
    if not ((w > 0) & (w < 2)).all():
        raise ValueError(f"omega must lie in (0, 2), not {omega!r}")
    half = w * np.sqrt(beta2) / 2
    discriminant = np.maximum(half**2 + 1 - w, 0)  # negative beyond the optimal ω
    below = (half + np.sqrt(discriminant)) ** 2
    return _plain(np.where(w < best, below, w - 1))


def _plain(values: Any) -> Any:
    return float(values) if np.ndim(values) == 0 else values


def beta_squared(problem: Problem | ArrayLike, *, below_one: bool = False) -> float:
    """Compute β², the local rate of operator Sinkhorn, from the linearisation at a solution.

    At a solution it is the largest eigenvalue of H ↦ mn Φ*(Φ(H)) on trace-free Hermitian H
    (symmetric H, for a real problem), which Lanczos finds matrix-free. It is 1 if the solution
    is not unique.

    Parameters
    ----------
    problem : Kraus, Frame or array_like of shape (k, m, n)
    below_one : bool
        Leave out the eigenvalue 1, whose eigenvectors lead to other solutions. The largest of the
        others is the rate at which err falls when the solution is not unique.

    Returns
    -------
    float

    Examples
    --------
    >>> import opbench
    >>> round(beta_squared(opbench.instances.frame(50, 55)), 6)
    0.949215
    >>> pair = opbench.instances.gaussian(10, 10, 2, seed=1)
    >>> round(beta_squared(pair), 6), round(beta_squared(pair, below_one=True), 6)
    (1.0, 0.949938)
    """
    solved = _solved(as_problem(problem))
    _, m, n = solved.shape
    if min(m, n) == 1:
        return 0.0
    B = operator(solved)

    def linearised_sweep(flat: Array) -> Array:
        H = flat.view(B.data.dtype).reshape(n, n)
        hermitian = (H + H.conj().T) / 2
        image = m * n * _trace_free(B.phi_adjoint(B.phi(_trace_free(hermitian))))
        return image.ravel().view(np.float64)

    real_entries = n * n * B.data.itemsize // 8
    ceiling = NEARLY_ONE if below_one else np.inf
    return float(np.clip(_largest_eigenvalue(linearised_sweep, real_entries, ceiling), 0, 1))


def _trace_free(H: Array) -> Array:
    return factors.plus_identity(H, -H.trace().real / len(H))


def _largest_eigenvalue(apply: Callable[[Array], Array], size: int, ceiling: float) -> float:
    """The largest one below `ceiling` of a semidefinite map of norm at most 1, by Lanczos.

    ARPACK would have to find every copy of an eigenvalue above the ceiling, and there can be n².
    The plain recurrence sees each distinct eigenvalue once, apart from copies that rounding makes.
    """
    vector = np.random.default_rng(0).standard_normal(size)
    vector /= blas.norm(vector)
    previous = np.zeros(size)
    diagonal: list[float] = []
    off_diagonal = [0.0]
    for step in range(1, LANCZOS_STEPS + 1):
        image = apply(vector) - off_diagonal[-1] * previous
        diagonal.append(float((image * vector).sum()))
        image -= diagonal[-1] * vector
        length = blas.norm(image)
        # A test costs more as the tridiagonal matrix grows, so the tests get rarer.
        if length < LANCZOS_TOL or step % (4 + step // 16) == 0:
            values, ritz = scipy.linalg.eigh_tridiagonal(diagonal, off_diagonal[1:])
            below = np.flatnonzero(values < ceiling)
            if not below.size:
                return 0.0
            largest = values[below[-1]]
            copies = below[values[below] > largest - LANCZOS_TOL]
            residual = length * np.abs(ritz[-1, copies]).min()
            if residual < LANCZOS_TOL:
                return largest
        off_diagonal.append(length)
        previous, vector = vector, image / length
    raise ValueError(f"β² was not found in {LANCZOS_STEPS} steps of Lanczos")


def _solved(problem: Problem) -> Problem:
    """The problem at its solution, where X = I and Y = I."""

    def solve(data: Array) -> Result:
        return attempt(from_array(data), **EXACTLY)

    return from_array(_scaled(solve, to_array(problem)))


def _scaled(solve: Callable[[Array], Result | TensorResult], data: Array) -> Array:
    """Scale the data. A second solve removes the error that ill-conditioning leaves."""
    for _ in range(2):
        result = solve(data)
        if result.status == "infeasible":
            raise NotScalableError(result.message)
        if result.error < SOLVED:
            return result.scaled
        data = result.scaled
    raise ValueError(f"the rate needs a solution, and none was found. {result.message}")


def tensor_rate(tensors: ArrayLike, omega: float = 1.0) -> float:
    """The local rate of relaxed sweeps over any number of modes. For two, it is ρ(ω).

    It is the spectral radius of I − ω(I + ωL)⁻¹H, where H is the Hessian of the objective at the
    solution, and L is its part below the diagonal blocks. It is 1 if the solution is not unique.
    H is dense, of order about Σ n_j²/2, or Σ n_j² for complex tensors.

    Parameters
    ----------
    tensors : array_like, shape (k, n₁, …, n_d)
    omega : float
        In (0, 2).

    Returns
    -------
    float

    Examples
    --------
    >>> stack = np.random.default_rng(0).standard_normal((3, 6, 6))
    >>> round(tensor_rate(stack, 1.2), 6) == round(rho(1.2, beta_squared(stack)), 6)
    True
    """
    if not relaxation.is_omega(omega):
        raise ValueError(f"omega must lie in (0, 2), not {omega!r}")
    data = scale.as_tensors(tensors, "tensors")
    ends = packed_ends(data.shape[1:], data)
    if ends[-1] > LARGEST_HESSIAN:
        raise ValueError(
            f"the modes {data.shape[1:]} are too large: their Hessian has order {ends[-1]:,}, and "
            f"its eigenvalues are found only up to {LARGEST_HESSIAN:,}"
        )
    point = Tensors.unscaled(_scaled(partial(scale.attempt, **EXACTLY), data))
    identity = np.eye(ends[-1])
    lower = np.zeros_like(identity)
    for i, F in enumerate(point.factors[:-1]):
        for column in range(ends[i], ends[i + 1]):
            direction = matrix_of(identity[column, ends[i] : ends[i + 1]], F)
            changes = point.responses(i, direction)
            later = [packed(change) for j, change in changes.items() if j > i]
            lower[ends[i + 1] :, column] = np.concatenate(later)
    sweep = np.linalg.solve(identity + omega * lower, (1 - omega) * identity - omega * lower.T)
    return min(float(np.abs(np.linalg.eigvals(sweep)).max()), 1.0)
