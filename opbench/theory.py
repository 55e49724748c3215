"""The paper's formulas: the local rate, the objective and the Hilbert metric."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, overload

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .solver import blas, factors, relaxation
from .solver.blas import Array
from .solver.checks import as_array
from .solver.problems import Problem, as_problem, from_array, operator, to_array
from .solver.result import NotScalableError, Result
from .solver.solve import attempt
from .tensors import scale
from .tensors.descent import matrix_of, packed, packed_ends
from .tensors.modes import Tensors
from .tensors.run import TensorResult

__all__ = [
    "beta_squared",
    "geodesic",
    "hilbert_distance",
    "objective",
    "optimal_omega",
    "rho",
    "tensor_rate",
]

NEARLY_ONE = 1 - 1e-9  # an eigenvalue above this is 1, as the solution is known to 1e-11 only
LANCZOS_TOL = 1e-10  # of the residual, which bounds the eigenvalue's error
LANCZOS_STEPS = 3000
LARGEST_HESSIAN = 8000  # its eigenvalues take several minutes, and its five arrays 2.5 GB
EXACTLY: dict[str, Any] = {"tol": 1e-13, "max_iter": 5000}  # the solve before a linearisation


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

    Examples
    --------
    >>> round(rho(1.0, 0.96), 12), round(rho(1.8, 0.96), 12)
    (0.96, 0.8)
    """
    best, w = optimal_omega(beta2), np.asarray(omega, dtype=float)
    if not ((w > 0) & (w < 2)).all():
        raise ValueError(f"omega must lie in (0, 2), not {omega!r}")
    half = w * np.sqrt(beta2) / 2
    below = (half + np.sqrt(np.maximum(half**2 + 1 - w, 0))) ** 2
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

    def apply(flat: Array) -> Array:
        H = flat.view(B.data.dtype).reshape(n, n)
        H = factors.plus_identity(H + H.conj().T, -2 * H.trace().real / n) / 2
        back = B.phi_adjoint(B.phi(H))
        return m * n * factors.plus_identity(back, -back.trace().real / n).ravel().view(np.float64)

    size = n * n * B.data.itemsize // 8
    return float(np.clip(_largest_eigenvalue(apply, size, NEARLY_ONE if below_one else 2), 0, 1))


def _largest_eigenvalue(apply: Callable[[Array], Array], size: int, ceiling: float) -> float:
    """The largest one below `ceiling` of a semidefinite map of norm at most 1, by Lanczos.

    ARPACK would have to find every copy of an eigenvalue above the ceiling, and there can be n².
    The plain recurrence sees each distinct eigenvalue once, apart from copies that rounding makes.
    """
    vector = np.random.default_rng(0).standard_normal(size)
    vector, previous = vector / blas.norm(vector), np.zeros(size)
    diagonal, beside = [], [0.0]
    for step in range(1, LANCZOS_STEPS + 1):
        image = apply(vector) - beside[-1] * previous
        diagonal.append(float((image * vector).sum()))
        image -= diagonal[-1] * vector
        beside.append(blas.norm(image))
        if beside[-1] < LANCZOS_TOL or step % (4 + step // 16) == 0:
            values, ritz = scipy.linalg.eigh_tridiagonal(diagonal, beside[1:-1])
            if not (below := np.flatnonzero(values < ceiling)).size:
                return 0.0
            copies = below[values[below] > values[below[-1]] - LANCZOS_TOL]
            if beside[-1] * np.abs(ritz[-1, copies]).min() < LANCZOS_TOL:
                return values[below[-1]]
        previous, vector = vector, image / beside[-1]
    raise ValueError(f"β² was not found in {LANCZOS_STEPS} steps of Lanczos")


def _solved(problem: Problem) -> Problem:
    return from_array(_scaled(lambda data: attempt(from_array(data), **EXACTLY), to_array(problem)))


def _scaled(solve: Callable[[Array], Result | TensorResult], data: Array) -> Array:
    """A second solve removes the error that ill-conditioning leaves."""
    for _ in range(2):
        result = solve(data)
        if result.status == "infeasible":
            raise NotScalableError(result.message)
        if result.error < 1e-11:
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
    point, identity = (
        Tensors.unscaled(_scaled(partial(scale.attempt, **EXACTLY), data)),
        np.eye(ends[-1]),
    )
    lower = np.zeros_like(identity)
    for i, F in enumerate(point.factors[:-1]):
        for column in range(ends[i], ends[i + 1]):
            changes = point.responses(i, matrix_of(identity[column, ends[i] : ends[i + 1]], F))
            later = [packed(change) for j, change in changes.items() if j > i]
            lower[ends[i + 1] :, column] = np.concatenate(later)
    sweep = np.linalg.solve(identity + omega * lower, (1 - omega) * identity - omega * lower.T)
    return min(float(np.abs(np.linalg.eigvals(sweep)).max()), 1.0)


def objective(problem: Problem | ArrayLike, X: ArrayLike, Y: ArrayLike) -> float:
    """Compute f(X, Y) = tr(X Φ(Y)) − (log det X)/m − (log det Y)/n, which scaling minimises.

    For a frame, X may be given as its diagonal.

    Parameters
    ----------
    problem : Kraus, Frame or array_like of shape (k, m, n)
    X, Y : array_like
        Positive definite, of sizes m × m and n × n.

    Returns
    -------
    float

    Examples
    --------
    >>> objective([[[2.0]]], [[1.0]], [[1.0]])
    4.0
    """
    problem = as_problem(problem)
    _, m, n = problem.shape
    X, Y = _definite(X, "X", m), _definite(Y, "Y", n)
    if Y.dtype.kind == "c":
        problem = from_array(to_array(problem) + 0j)
    L, R = factors.root(X), factors.root(Y)
    image = problem.left_gram(np.diag(R) if R.ndim == 1 else R)
    if X.ndim == image.ndim:
        trace = (X * image.conj()).sum()
    else:
        trace = (X.diagonal() * image).sum() if X.ndim == 2 else (X * image.diagonal()).sum()
    return float(trace.real) - 2 * (factors.log_determinant(L) / m + factors.log_determinant(R) / n)


def hilbert_distance(X: ArrayLike, Y: ArrayLike) -> float:
    """The Hilbert metric d_H(X, Y) = log κ(Y^(−1/2) X Y^(−1/2)) of positive definite matrices.

    Parameters
    ----------
    X, Y : array_like
        Positive definite matrices of one size, or their diagonals.

    Returns
    -------
    float

    Examples
    --------
    >>> round(hilbert_distance([[np.e, 0], [0, 1]], 5 * np.eye(2)), 12)
    1.0
    """
    F, G = (factors.root(matrix) for matrix in _pair(X, Y))
    ratios = (
        F / G if F.ndim == 1 else scipy.linalg.svdvals(factors.product(F, blas.invert_lower(G)))
    )
    return 2 * float(np.log(ratios.max() / ratios.min()))


def geodesic(X: ArrayLike, Y: ArrayLike, omega: float) -> Array:
    """Compute the point X #_ω Y of the geodesic from X, at ω = 0, to Y, at ω = 1.

    It is X^(1/2) (X^(−1/2) Y X^(−1/2))^ω X^(1/2).

    Parameters
    ----------
    X, Y : array_like
        Positive definite matrices of one size, or their diagonals.
    omega : float
        Any real number. Beyond 1, the geodesic continues past Y.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> geodesic([[1.0]], [[9.0]], 0.5)
    array([[3.]])
    """
    start, end = _pair(X, Y)
    C = factors.root(start).conj().T  # the point is C (C⁻¹ Y C⁻ᴴ)^ω Cᴴ
    inner = factors.congruence(np.linalg.inv(C), end, lower=False)
    point = factors.congruence(C, factors.power(inner, omega), lower=False)
    return (point + point.conj().T) / 2


def _pair(X: ArrayLike, Y: ArrayLike) -> tuple[Array, Array]:
    X = _definite(X, "X")
    Y = _definite(Y, "Y", len(X))
    if X.ndim != Y.ndim:
        X, Y = (np.diag(M) if M.ndim == 1 else M for M in (X, Y))
    dtype = np.result_type(X, Y)
    return X.astype(dtype), Y.astype(dtype)


def _definite(value: ArrayLike, name: str, size: int | None = None) -> Array:
    """A positive definite matrix, or a positive vector that stands for a diagonal one."""
    X = as_array(value, name, ("entry",) if np.ndim(value) == 1 else ("row", "column"))
    size = size or len(X)
    if X.shape != (size,) * X.ndim:
        raise ValueError(f"{name} must be {size} × {size}, but has shape {X.shape}")
    if np.abs(X - X.conj().T).max() > 1e-6 * np.abs(X).max():
        raise ValueError(f"{name} must be symmetric (Hermitian) positive definite")
    X = X.real if X.ndim == 1 else X
    try:
        factors.root(X)
    except scipy.linalg.LinAlgError:
        raise ValueError(f"{name} must be positive definite") from None
    return X
