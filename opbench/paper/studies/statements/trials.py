"""One trial of each statement, on inputs that are made from given random numbers.

A trial returns a value for the statement, and the same value for a false version of it.
`catalogue.py` says what each value is, and where it must lie.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, null_space
from scipy.special import ndtr

from .... import instances, theory
from ....solver import factors
from ....solver.blas import Array
from ....solver.methods import METHODS
from ....solver.problems import Kraus, to_array
from ....solver.solve import attempt
from ..contraction import Point, bounds, displaced, distances, solution_of
from ..ratios import guaranteed_omega

# The standard normal numbers that one trial may use.
DRAWS_SHAPE = (1000,)
# The step of a central difference, at which its truncation and its rounding are both near 1e-10.
STEP = 1e-5
# A global bound is tried from so many starts on each map, for so many sweeps.
STARTS = 12
SWEEPS = 6
# The starts lie at Hilbert distances in this range, log-uniformly.
START_DISTANCES = (0.1, 20)
# A bound below this is not compared with its distance, whose rounding errors reach 1e-13.
LEAST_BOUND = 1e-4

RELAXATIONS = ["pd-or", "cholesky-or", "log-or", "geodesic-or"]


class Values(NamedTuple):
    true: float
    false: float


class Draws:
    """Random inputs, each made from the next of some standard normal numbers."""

    def __init__(self, numbers: Array) -> None:
        self._numbers = numbers

    def normal(self, *shape: int) -> Array:
        taken, self._numbers = np.split(self._numbers, [math.prod(shape)])
        return taken.reshape(shape)

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * float(ndtr(self.normal()))

    def size(self, largest: int) -> int:
        """A whole number from 2 to `largest`."""
        return int(self.uniform(2, largest + 1))

    def symmetric(self, n: int) -> Array:
        matrix = self.normal(n, n)
        return (matrix + matrix.T) / 2

    def definite(self, n: int, farthest: float = 4.5) -> Array:
        """A positive definite matrix, whose log condition number is at most `farthest`."""
        return displaced(np.eye(n), self.normal(n, n), self.uniform(0.1, farthest))

    def improving_map(self, largest: int) -> Kraus:
        """Gaussian matrices that span all of their size, and so are positivity improving."""
        m, n = self.size(largest), self.size(largest)
        return Kraus(self.normal(m * n + 1, m, n))


def definiteness(draws: Draws) -> Values:
    """Lemma 2.2."""
    m, n = draws.size(5), draws.size(5)
    B = draws.normal(n, m, 1) * draws.normal(n, 1, n)

    def least_eigenvalue(M: Array) -> float:
        values = np.linalg.eigvalsh((B.swapaxes(1, 2) @ M @ B).sum(axis=0))
        return values[0] / np.abs(values).max()

    return Values(least_eigenvalue(draws.definite(m)), least_eigenvalue(draws.symmetric(m)))


def equivalence(draws: Draws) -> Values:
    """Proposition 2.3."""
    problem = draws.improving_map(4)
    _, m, n = problem.shape
    sweeps = 5
    first = attempt(problem, method="osi", tol=0, max_iter=sweeps)

    def gap(R: Array) -> float:
        for _ in range(sweeps):  # Algorithm 2
            L = factors.power(m * problem.left_gram(R), -0.5)
            R = factors.power(n * problem.right_gram(L), -0.5)
        P = L @ np.linalg.inv(first.L)
        Q = R @ np.linalg.inv(first.R)
        return max(np.abs(F.T @ F - np.eye(len(F))).max() for F in (P, Q))

    return Values(gap(np.eye(n)), gap(draws.definite(n)))


def plain_contraction(draws: Draws) -> Values:
    """Theorem 2.5."""
    return _contraction(draws, is_relaxed=False)


def relaxed_contraction(draws: Draws) -> Values:
    """Theorem 3.6."""
    return _contraction(draws, is_relaxed=True)


def _contraction(draws: Draws, *, is_relaxed: bool) -> Values:
    """Half of the maps are those of positive matrices, whose Λ has a formula."""
    if draws.uniform(0, 1) < 0.5:
        problem = instances.matrix(np.exp(draws.normal(draws.size(4), draws.size(4))))
    else:
        problem = draws.improving_map(3)
    ratio = theory.birkhoff_ratio(problem)
    beta = math.sqrt(theory.beta_squared(problem))
    solution = solution_of(problem)
    shares = []
    for _ in range(STARTS):
        omega = draws.uniform(0, guaranteed_omega(ratio)) if is_relaxed else 1.0
        distance = math.exp(draws.uniform(*np.log(START_DISTANCES)))
        X, Y = (displaced(M, draws.normal(*M.shape), distance) for M in solution)
        found = distances(problem, (X, Y), solution, omega, SWEEPS)
        shares.append([_share_of_bound(found, omega, factor) for factor in (ratio, beta)])
    return Values(*np.max(shares, axis=0))


def _share_of_bound(found: Array, omega: float, ratio: float) -> float:
    allowed = bounds(found[0], omega, ratio, len(found) - 1)[1:]
    return (found[1:] / np.maximum(allowed, LEAST_BOUND)).max()


def null_space_of_hessian(draws: Draws) -> Values:
    """Lemma 2.6."""
    improving = draws.improving_map(4)
    split = Kraus([block_diag(*blocks) for blocks in draws.normal(5, 2, 2, 2)])
    return Values(_flatness(improving), _flatness(split))


def _flatness(problem: Kraus) -> float:
    """The Hessian's size along the scale, over its least eigenvalue across the scale."""
    _, m, n = problem.shape
    scaled = _at_solution(problem)

    def gradient(point: Point) -> Point:
        X, Y = point
        return scaled.phi(Y) - np.linalg.inv(X) / m, scaled.phi_adjoint(X) - np.linalg.inv(Y) / n

    hessian = _jacobian(gradient, m, n)
    along = _coordinates((np.eye(m), -np.eye(n))) / math.sqrt(m + n)
    across = null_space(along[None])
    least = np.linalg.eigvalsh(across.T @ hessian @ across)[0]
    # The differences are good to STEP², so a smaller size cannot be told from that.
    size = max(float(np.linalg.norm(hessian @ along)), STEP**2)
    return size / least if least > 0 else math.inf


def geodesic_expansion(draws: Draws) -> Values:
    """Lemma 3.1."""
    n = draws.size(5)
    X = draws.definite(n, farthest=2)
    H, K = draws.symmetric(n), draws.symmetric(n)
    omega = draws.uniform(-1, 3)

    def order(weight: float) -> float:
        remainders = []
        for h in 1e-3, 1e-4:
            line = X + h * ((1 - weight) * H + weight * K)
            remainders.append(np.linalg.norm(theory.geodesic(X + h * H, X + h * K, omega) - line))
        return math.log10(remainders[0] / remainders[1])

    return Values(order(omega), order(1 - omega))


def equal_derivatives(draws: Draws) -> Values:
    """Lemma 3.2."""
    problem = draws.improving_map(4)
    X, Y = solution_of(problem)
    omega = draws.uniform(0, 2)
    H, K = (M @ draws.symmetric(len(M)) @ M / np.linalg.norm(M) for M in (X, Y))

    def gap(point: Point) -> float:
        first, *others = (
            _derivative(partial(_sweep, problem, method, omega), point, (H, K))
            for method in RELAXATIONS
        )
        return float(np.linalg.norm(others - first, axis=1).max() / np.linalg.norm(first))

    nearby = displaced(X, draws.normal(*X.shape), 0.2)
    return Values(gap((X, Y)), gap((nearby, Y)))


def local_rate(draws: Draws) -> Values:
    """Theorem 3.3."""
    problem = _at_solution(draws.improving_map(4))
    _, m, n = problem.shape
    omega = draws.uniform(0, 2)
    method = RELAXATIONS[int(draws.uniform(0, len(RELAXATIONS)))]
    values = np.linalg.eigvals(_jacobian(partial(_sweep, problem, method, omega), m, n))
    along_scale = np.abs(values - 1).argmin()
    radius = np.abs(np.delete(values, along_scale)).max()
    beta2 = theory.beta_squared(problem)
    true, false = np.abs(radius - theory.rho(omega, [beta2, math.sqrt(beta2)]))
    return Values(true, false)


def geodesic_inequality(draws: Draws) -> Values:
    """Lemma 3.4."""
    n = draws.size(5)
    A, B, C = (draws.definite(n) for _ in range(3))
    omega = draws.uniform(0, 3)
    left = theory.hilbert_distance(theory.geodesic(A, B, omega), C)
    from_A, from_B = theory.hilbert_distance(A, C), theory.hilbert_distance(B, C)
    right = abs(1 - omega) * from_A + omega * from_B
    false_right = max(1 - omega, 0) * from_A + omega * from_B
    return Values(left / right, left / false_right)


def geodesic_distance(draws: Draws) -> Values:
    """Lemma 3.5."""
    n = draws.size(5)
    A, B = (draws.definite(n, farthest=2.5) for _ in range(2))
    omega = draws.uniform(0, 3)
    point = theory.geodesic(A, B, omega)
    length = theory.hilbert_distance(A, B)

    def gap(end: Array) -> float:
        return abs(theory.hilbert_distance(point, end) / length - abs(1 - omega))

    return Values(gap(B), gap(A))


def _at_solution(problem: Kraus) -> Kraus:
    """The scaled problem, whose solution is X = I and Y = I."""
    L, R = map(factors.root, solution_of(problem))
    return Kraus(L @ to_array(problem) @ R.T)


def _sweep(problem: Kraus, name: str, omega: float, point: Point) -> Point:
    method = METHODS[name](problem, *map(factors.root, point))
    method.sweep(omega)
    L, R = method.factors()
    return factors.square(L), factors.square(R)


def _coordinates(point: Point) -> Array:
    """The coordinates of two symmetric matrices, in an orthonormal basis."""
    parts = []
    for M in point:
        parts += [M.diagonal(), math.sqrt(2) * M[np.triu_indices(len(M), 1)]]
    return np.concatenate(parts)


def _basis(n: int) -> list[Array]:
    """The symmetric n × n matrices that `_coordinates` takes to unit vectors."""
    identity = np.eye(n)
    corners = [np.outer(identity[i], identity[j]) for i in range(n) for j in range(i + 1, n)]
    return [*map(np.diag, identity), *((E + E.T) / math.sqrt(2) for E in corners)]


def _derivative(function: Callable[[Point], Point], point: Point, direction: Point) -> Array:
    (X, Y), (H, K) = point, direction
    ahead = function((X + STEP * H, Y + STEP * K))
    behind = function((X - STEP * H, Y - STEP * K))
    return (_coordinates(ahead) - _coordinates(behind)) / (2 * STEP)


def _jacobian(function: Callable[[Point], Point], m: int, n: int) -> Array:
    """The matrix of a function's derivative at X = I and Y = I."""
    directions = [(H, np.zeros((n, n))) for H in _basis(m)]
    directions += [(np.zeros((m, m)), K) for K in _basis(n)]
    point = np.eye(m), np.eye(n)
    return np.column_stack([_derivative(function, point, own) for own in directions])
