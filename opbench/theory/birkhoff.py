"""Birkhoff's ratio Λ, by which Φ contracts the Hilbert metric, and whether Φ improves positivity.

Both follow from q(u, x) = Σ |uᴴA_i x|² = uᴴΦ(xxᴴ)u. The map is positivity improving if q is zero
only where u or x is. Then Λ = tanh(Δ/4), where the diameter Δ is the maximum of

    log [q(u, x) q(v, y) / (q(u, y) q(v, x))].

docs/proof.md derives this. Neither problem is convex, so both are searches from many starts. A
search alternates between the two sides, each of which is an eigenproblem when the other is fixed.
All starts advance together, along the first axis of each array.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..solver.blas import EPS, Array
from ..solver.problems import Frame, Problem, as_problem, to_array
from ..solver.result import NotScalableError
from ..solver.solve import attempt
from ..solver.threads import one_thread

# A search is refused if m + n exceeds this. The local maxima grow in number with the size.
MOST_DIMENSIONS = 32
# A search has so many starts for each of the m + n dimensions.
STARTS_PER_DIMENSION = 16
# All starts make so many steps.
FIRST_STEPS = 25
# Then so many of the best go on, until none gains LEAST_GAIN in Δ, or for MOST_STEPS.
FINALISTS = 8
LEAST_GAIN = 1e-12
MOST_STEPS = 3000
# Near a zero of q, each step of Gauss–Newton doubles the digits. These many also reach a double
# zero, whose distance they only halve.
NEWTON_STEPS = 30
# A value of q below this share of its mean is zero, as Φ(xxᴴ) is then singular in float64.
ZERO = EPS


class Witness(NamedTuple):
    """Unit vectors with uᴴA_i x = 0 for all i, which show that Φ is not positivity improving."""

    u: Array
    x: Array


def birkhoff_ratio(problem: Problem | ArrayLike) -> float:
    """Search for Λ, the factor by which half a sweep contracts the Hilbert metric at least.

    It is the Λ₁ = Λ₂ of the paper's Theorems 2.5 and 3.6. Plain sweeps converge from any start at
    the rate Λ² or faster, and Geodesic-OR converges for ω < 2/(1 + Λ).

    This is a search from many seeded starts, and it can miss the maximum, so the result is a lower
    bound. It takes a few seconds at 10 × 10. Three cases are exact, and need no search at any
    size: frames, the matrices of `instances.matrix`, and stacks with too few matrices to be
    positivity improving.

    Parameters
    ----------
    problem : Kraus, Frame or array_like of shape (k, m, n)
        A real problem acts on real symmetric matrices, and a complex one on Hermitian ones.

    Returns
    -------
    float
        In [0, 1]. It is exactly 1 if the map is found not to be positivity improving.

    Raises
    ------
    ValueError
        If a search is needed, and m + n exceeds 32.

    See Also
    --------
    beta_squared : the rate near the solution, which is at most Λ².
    hilbert_distance

    References
    ----------
    T. Soma and A. Uschmajew, Accelerating operator Sinkhorn iteration with overrelaxation,
    arXiv 2410.14104, section 2.2.

    Examples
    --------
    >>> import opbench
    >>> round(birkhoff_ratio(opbench.instances.matrix([[3, 1], [1, 3]])), 12)
    0.5
    >>> birkhoff_ratio(opbench.instances.hilbert(5, 7))
    1.0
    """
    problem = as_problem(problem)
    k, m, n = problem.shape
    A = to_array(problem)
    if isinstance(problem, Frame):
        return 0.0 if n == 1 and A.all() else 1.0
    if k < fewest_matrices(m, n, is_complex=np.iscomplexobj(A)):
        return 1.0
    if (np.count_nonzero(A, axis=(1, 2)) <= 1).all():
        return _ratio_of_single_entries(A)
    _require_searchable(m, n)
    try:
        B = _balanced(problem)[0]
    except NotScalableError:  # a positivity improving map has a solution, by Theorem 2.5
        return 1.0
    if min(m, n) == 1:
        return 0.0
    with one_thread():
        _, x, lowest = _low_points(B)
        if lowest[0] <= ZERO:
            return 1.0
        return math.tanh(_diameter(B, x) / 4)


def ratio_of_matrix(K: Array) -> float:
    """Λ of a positive matrix, by Birkhoff's formula: Δ = max log(K_ij K_kl / (K_il K_kj))."""
    return _ratio_of_logarithms(np.log(K))


def fewest_matrices(m: int, n: int, *, is_complex: bool = False) -> int:
    """A number of m × n matrices below which their map is never positivity improving.

    The bilinear map (u, x) ↦ (uᴴA_i x)_i must have no zero. Over the complex numbers that takes
    k ≥ m + n − 1. Over the reals it takes Hopf's condition: the binomial coefficient C(k, j) is
    even whenever k − n < j < m.
    """
    if is_complex:
        return m + n - 1
    k = max(m, n)
    # By Lucas's theorem, C(k, j) is odd if every binary digit of j is one of k.
    while any(j & k == j for j in range(k - n + 1, m)):
        k += 1
    return k


def find_witness(problem: Problem) -> Witness | None:
    """Search for a zero of q. None does not prove that there is none."""
    _, m, n = problem.shape
    A = to_array(problem)
    if isinstance(problem, Frame):
        if n == 1:
            return None
        # A_i = e_i x_iᵀ. All but the first vanish on u = e_1, and the first where x_1ᵀx = 0.
        x = np.zeros(n, A.dtype)
        x[:2] = (-A[0, 1], A[0, 0]) if A[0, :2].any() else (1, 0)
        return Witness(np.eye(1, m)[0], _unit(x))
    _require_searchable(m, n)
    B, L, R = _balanced(problem)
    with one_thread():
        u, x, lowest = _low_points(B)
    if lowest[0] > ZERO:
        return None
    return Witness(_unit(L.conj().T @ u[0]), _unit(R.conj().T @ x[0]))


def residual_of(witness: Witness, problem: Problem) -> float:
    """The length of (uᴴA_i x)_i over that of (A_i x)_i, which is 0 for a true witness."""
    u, x = witness
    A = to_array(problem)
    images = A @ x
    values = u.conj() * images if isinstance(problem, Frame) else images @ u.conj()
    return float(np.linalg.norm(values) / (np.linalg.norm(u) * np.linalg.norm(images)))


def _require_searchable(m: int, n: int) -> None:
    if m + n > MOST_DIMENSIONS:
        raise ValueError(
            f"matrices of size {m} × {n} are too large for the search for Birkhoff's ratio, which "
            f"needs m + n ≤ {MOST_DIMENSIONS}; beta_squared gives a lower bound for its square"
        )


def _ratio_of_single_entries(A: Array) -> float:
    """Λ for matrices with one entry each, whose q is that of the matrix K = Σ |A_i|²."""
    sizes = np.abs(A)
    largest = sizes.max(axis=0)
    if not largest.all():
        return 1.0
    # K itself could overflow, so its logarithm is formed from the largest term of each entry.
    log_K = 2 * np.log(largest) + np.log(((sizes / largest) ** 2).sum(axis=0))
    return _ratio_of_logarithms(log_K)


def _ratio_of_logarithms(log_K: Array) -> float:
    diameter = max(np.ptp(log_K - row, axis=1).max() for row in log_K)
    return math.tanh(diameter / 4)


def _balanced(problem: Problem) -> tuple[Array, Array, Array]:
    """Scale the matrices, which changes neither Λ nor the zeros of q, but conditions the search.

    Returns at most mn matrices with the q of the L A_i Rᴴ, then L and R. Their q has the mean 1
    over unit vectors.
    """
    _, m, n = problem.shape
    result = attempt(problem)
    if result.status == "infeasible":
        raise NotScalableError(result.message)
    B = _triangle(result.scaled.reshape(-1, m * n)).reshape(-1, m, n)
    return B * math.sqrt(m * n) / np.linalg.norm(B), result.L, result.R


def _triangle(matrices: Array) -> Array:
    """The factor R of each matrix's QR decomposition."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def _images(B: Array, x: Array) -> Array:
    """For each vector x, the matrix whose rows are the B_i x."""
    k, m, n = B.shape
    return (x @ B.reshape(k * m, n).T).reshape(len(x), k, m)


def _least_direction(B: Array, x: Array) -> Array:
    """For each x, the unit vector u with the least q(u, x)."""
    rows = _images(B, x).conj()
    return np.linalg.eigh(_adjoint(rows) @ rows)[1][:, :, 0]


def _values(B: Array, u: Array, x: Array) -> Array:
    """For each pair, the numbers uᴴB_i x."""
    return np.einsum("ski,si->sk", _images(B, x), u.conj())


def _q(B: Array, u: Array, x: Array) -> Array:
    return (np.abs(_values(B, u, x)) ** 2).sum(axis=1)


def _random_vectors(B: Array, seed: int) -> Array:
    _, m, n = B.shape
    rng = np.random.default_rng(seed)
    real, imaginary = rng.standard_normal((2, STARTS_PER_DIMENSION * (m + n), n))
    return _unit(real + 1j * imaginary if np.iscomplexobj(B) else real)


def _low_points(B: Array) -> tuple[Array, Array, Array]:
    """Descend on q from many starts. Return their u, x and q, with the lowest first."""
    dual = _adjoint(B)
    x = _random_vectors(B, seed=0)
    for _ in range(FIRST_STEPS):
        u = _least_direction(B, x)
        x = _least_direction(dual, u)
    # Alternating converges only linearly, so it cannot tell a zero from a low minimum.
    best = np.argsort(_q(B, u, x))[:FINALISTS]
    for _ in range(NEWTON_STEPS):
        u[best], x[best] = _newton_step(B, u[best], x[best])
    values = _q(B, u, x)
    order = np.argsort(values)
    return u[order], x[order], values[order]


def _newton_step(B: Array, u: Array, x: Array) -> tuple[Array, Array]:
    """Make a Gauss–Newton step towards uᴴB_i x = 0, where that lowers q."""
    m = B.shape[1]
    values = _values(B, u, x)[:, :, None]
    # The derivatives by ū and by x, less their parts along u and x, which only shrink the vectors.
    by_u = _images(B, x) - values * u[:, None, :]
    by_x = _images(_adjoint(B), u).conj() - values * x.conj()[:, None, :]
    jacobian = np.concatenate([by_u, by_x], axis=2)
    step = -(np.linalg.pinv(jacobian, 1e-12) @ values)[:, :, 0]
    new_u = _unit(u + step[:, :m].conj())
    new_x = _unit(x + step[:, m:])
    is_lower = (_q(B, new_u, new_x) < _q(B, u, x))[:, None]
    return np.where(is_lower, new_u, u), np.where(is_lower, new_x, x)


def _diameter(B: Array, low: Array) -> float:
    """Climb towards Δ. Two of its four values of q are low, so pairs start at such points."""
    x = np.concatenate([low, _random_vectors(B, seed=1)])
    y = np.concatenate([np.random.default_rng(0).permutation(low), low])
    dual = _adjoint(B)
    distances = np.zeros(len(x))
    for step in range(1, MOST_STEPS + 1):
        u, v, _ = _extreme_directions(B, x, y)
        x, y, reached = _extreme_directions(dual, u, v)
        gain, distances = (reached - distances).max(), reached
        if step == FIRST_STEPS:
            best = np.argsort(-distances)[:FINALISTS]
            x, y, distances = x[best], y[best], distances[best]
        if step >= FIRST_STEPS and gain < LEAST_GAIN:
            break
    return float(distances.max())


def _extreme_directions(B: Array, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """The u with the largest and the v with the least q(·, x)/q(·, y), and d_H(Φ(xxᴴ), Φ(yyᴴ)).

    The generalised eigenproblem is solved on triangular factors, which keeps half of the digits
    that forming Φ would lose.
    """
    F = _triangle(_images(B, x).conj())
    whitener = np.linalg.inv(_triangle(_images(B, y).conj()))
    _, ratios, rows = np.linalg.svd(F @ whitener)
    directions = whitener @ _adjoint(rows)
    distances = 2 * np.log(ratios[:, 0] / ratios[:, -1])
    return _unit(directions[:, :, 0]), _unit(directions[:, :, -1]), distances
