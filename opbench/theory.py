"""The paper's formulas: the local rate, the objective and the Hilbert metric."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .solver import blas, factors, relaxation
from .solver.blas import Array
from .solver.checks import as_array
from .solver.problems import Problem, as_problem, from_array, operator, to_array
from .solver.result import NotScalableError
from .solver.solve import attempt

__all__ = ["beta_squared", "geodesic", "hilbert_distance", "objective", "optimal_omega", "rho"]


def optimal_omega(beta2: ArrayLike) -> Any:
    """The ω that minimises `rho`: 2 / (1 + √(1 − β²)), for β² in [0, 1].

    Examples
    --------
    >>> optimal_omega(0.96)  # doctest: +ELLIPSIS
    1.66666...
    """
    rate = np.asarray(beta2, dtype=float)
    if not ((rate >= 0) & (rate <= 1)).all():
        raise ValueError(f"beta2 must lie in [0, 1], not {beta2!r}")
    return _plain(relaxation.optimal_omega(rate))


def rho(omega: ArrayLike, beta2: ArrayLike) -> Any:
    """The local rate ρ(ω) of Theorem 3.3, where β² = ρ(1) is Sinkhorn's. Arguments broadcast.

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


def beta_squared(problem: Problem | ArrayLike) -> float:
    """β², the local rate of operator Sinkhorn, from the linearisation and not from a run's slope.

    At a solution it is the largest eigenvalue of H ↦ mn Φ*(Φ(H)) on trace-free Hermitian H
    (symmetric H, for a real problem), which Lanczos finds matrix-free. It is 1 if the solution
    is not unique.

    Examples
    --------
    >>> import opbench
    >>> round(beta_squared(opbench.instances.frame(50, 55)), 6)
    0.949215
    """
    from scipy.sparse.linalg import LinearOperator, eigsh  # slow to import, and rarely needed

    solved = _solved(as_problem(problem))
    _, m, n = solved.shape
    if min(m, n) == 1:
        return 0.0
    B = operator(solved)

    def apply(flat: Array) -> Array:
        H = np.ascontiguousarray(flat).ravel().view(B.data.dtype).reshape(n, n)
        H = factors.plus_identity(H + H.conj().T, -2 * H.trace().real / n) / 2
        back = B.phi_adjoint(B.phi(H))
        back = factors.plus_identity(back, -back.trace().real / n)
        # Adding the identity keeps Lanczos from stopping short if the rest is zero.
        return m * n * back.ravel().view(np.float64) + flat.ravel()

    size = n * n * B.data.itemsize // 8
    linearised = LinearOperator((size, size), apply, dtype=np.float64)
    first = np.random.default_rng(0).standard_normal(size)
    largest = eigsh(linearised, 1, which="LA", v0=first, tol=1e-11, return_eigenvectors=False)[0]
    return float(np.clip(largest - 1, 0, 1))


def _solved(problem: Problem) -> Problem:
    """The scaled problem. A second solve removes the error that ill-conditioning leaves."""
    for _ in range(2):
        result = attempt(problem, tol=1e-13, max_iter=5000)
        if result.status == "infeasible":
            raise NotScalableError(result.message)
        problem = from_array(result.scaled)
        if result.error < 1e-11:
            return problem
    raise ValueError(f"β² needs a solution, and none was found. {result.message}")


def objective(problem: Problem | ArrayLike, X: ArrayLike, Y: ArrayLike) -> float:
    """f(X, Y) = tr(X Φ(Y)) − (log det X)/m − (log det Y)/n, which scaling minimises.

    For a frame, X may be given as its diagonal.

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
    """X #_ω Y = X^(1/2) (X^(−1/2) Y X^(−1/2))^ω X^(1/2): X at ω = 0, Y at ω = 1.

    Examples
    --------
    >>> geodesic([[1.0]], [[9.0]], 0.5)
    array([[3.]])
    """
    point = factors.geodesic(*_pair(X, Y), omega)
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
