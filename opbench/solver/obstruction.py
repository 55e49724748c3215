"""Proofs that a problem has no solution.

Scaling is impossible, even approximately, exactly if the matrices map some subspace of dimension
d into one of dimension e with e/m < d/n (Gurvits, 2004). On such a problem L and R diverge, and
the directions in which they do suggest the subspace. A suggestion counts only once it is checked
on the input to working precision, so a problem that is merely hard is never called infeasible.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import svd

from . import blas
from .blas import EPS, Array
from .problems import Frame, Problem, operator
from .rank import equilibrate, rank, rescale, row_rank, scalings
from .wording import listing

SAMPLE_ROWS = 2000  # are enough to find the units of the columns
GAP = 3  # a factor between neighbouring weights or stretches that suggests a subspace
# Whitening rarely magnifies rounding by more than this; and a larger leak is no rounding.
MOST_GROWTH, MOST_ROUNDING = 1e7, 1e-3
LEAST_TURNS = 20  # of the search for a subspace, which may also cost about as much as the run did


@dataclass(frozen=True, eq=False)
class CrowdedSubspace:
    """Vectors of a frame that are too many for the subspace that they span."""

    rows: Array
    dimension: int
    k: int
    n: int

    def __str__(self) -> str:
        return (
            f"{len(self.rows)} of the {self.k} vectors lie in a {self.dimension}-dimensional "
            f"subspace, which can hold at most k·d/n = {self.k * self.dimension / self.n:.4g} "
            f"with d = {self.dimension}: {listing('row', self.rows)}. "
            "Remove some of them, or add vectors outside it"
        )


@dataclass(frozen=True)
class ShrunkSubspace:
    """A subspace that all the matrices map into too small a one."""

    dimension: int
    image: int
    m: int
    n: int

    def __str__(self) -> str:
        return (
            f"the matrices map a subspace of dimension {self.dimension} (of {self.n}) into one of "
            f"dimension {self.image} (of {self.m}), and no scaling can make up for that. "
            "Add matrices that do not"
        )


def feasible_below(problem: Problem) -> float:
    """An obstruction keeps err above this: 1/(mn) ≤ d/n − e/m ≤ √(m + n) · err."""
    _, m, n = problem.shape
    return 1 / (m * n * (m + n) ** 0.5)


def shape_admits_solution(k: int, m: int, n: int) -> bool:
    """Whether any k matrices of size m × n have one (Derksen and Makam, arXiv 2007.10206)."""
    excess = m * m + n * n - k * m * n
    return excess <= 0 or excess == math.gcd(m, n) ** 2


def find_obstruction(
    problem: Problem, L: Array, R: Array, sweeps: int
) -> CrowdedSubspace | ShrunkSubspace | None:
    """A checked reason why there is no solution, if diverging factors L and R point to one."""
    if not isinstance(problem, Frame):
        return _shrunk_subspace(problem, R, sweeps)
    k, _, n = problem.shape
    for rows in heavy_rows(problem.vectors, L):
        if len(rows) * n > k * (dimension := row_rank(problem.vectors[rows])):
            return CrowdedSubspace(rows, dimension, k, n)
    return None


def _cuts(descending: Array, count: int = 4) -> list[int]:
    """Find the widest gaps in a sorted sequence, if they span a factor of GAP."""
    gaps = -np.diff(np.log(np.maximum(descending, np.finfo(float).tiny)))
    wide = np.flatnonzero(gaps > np.log(GAP))
    return [int(i) + 1 for i in wide[np.argsort(-gaps[wide])[:count]]]


def heavy_rows(vectors: Array, L: Array) -> Iterator[Array]:
    """Sets of rows that may crowd a subspace. R shrinks one, so they need the largest weights."""
    columns = equilibrate(vectors[:: len(vectors) // SAMPLE_ROWS + 1])[1]
    weights = np.abs(L) * np.maximum.reduce(np.abs(vectors.T, order="C") * columns[:, None])
    order = np.argsort(-weights)
    return (np.sort(order[:cut]) for cut in _cuts(weights[order]))


class _Whitened:
    """A stack with both sides whitened, so that a small block is no accident of ill-conditioning.

    `rounding` is what the input's becomes.
    """

    def __init__(self, problem: Problem) -> None:
        k, m, n = problem.shape
        data = operator(problem).data
        rows, self._columns = equilibrate(data)
        _, left, wide = svd(rescale(data, rows, self._columns).reshape(m, -1), full_matrices=False)
        tall, self._right, self._basis = svd(wide.reshape(-1, n), full_matrices=False)
        growth = left[0] / left[-1] * self._right[0] / self._right[-1]
        self.data = tall.reshape(m, k, n)
        self.rounding = min(4 * EPS * np.sqrt(m + n) * min(growth, MOST_GROWTH), MOST_ROUNDING)

    def stretched(self, R: Array) -> Iterator[Array]:
        """Subspaces that the matrices may shrink: Rᴴ stretches them far more than the rest."""
        relative = (R / np.abs(R).max() / self._columns) @ self._basis.conj().T * self._right
        if blas.is_finite(relative):
            _, stretches, directions = svd(relative)
            yield from (directions[:d].conj().T for d in _cuts(stretches, 8))

    def confines(self, V: Array, e: int, sweeps: int) -> bool:
        """Whether a subspace near span V has an image of e dimensions, with some complement W.

        Takes the best W for V, and the best V for W, while Wᴴ A_i V falls fast enough to reach
        rounding within about twice as many turns as the run had `sweeps`.
        """
        m, _, n = self.data.shape
        previous = np.inf
        for left in range(LEAST_TURNS + 2 * sweeps, 0, -1):
            W = _least(np.tensordot(self.data, V, 1).reshape(m, -1).conj().T, m - e)
            block = np.tensordot(W.conj().T, self.data, 1).reshape(-1, n)
            V = _least(block, V.shape[1])
            if (leak := float(np.linalg.norm(block @ V))) <= self.rounding:
                return True
            if leak * min(leak / previous, 1) ** left > self.rounding:
                break
            previous = leak
        return False


def _shrunk_subspace(problem: Problem, R: Array, sweeps: int) -> ShrunkSubspace | None:
    _, m, n = problem.shape
    whitened = _Whitened(problem)
    for V in whitened.stretched(R):
        d = V.shape[1]
        e = (d * m - 1) // n
        if whitened.confines(V, e, sweeps) and _combined_rank(problem) <= n - d + e:
            return ShrunkSubspace(d, e, m, n)
    return None


def _combined_rank(problem: Problem) -> int:
    """The rank of a generic combination of the matrices, which a shrunk subspace would limit."""
    data = operator(problem).data
    weights = np.random.default_rng(0).standard_normal(data.shape[1])
    # The scales are the stack's, so that what cancels in the sum is not magnified.
    return max(rank(np.tensordot(weights, rescale(data, *s), (0, 1))) for s in scalings(data))


def _least(M: Array, count: int) -> Array:
    """The `count` orthonormal directions that M stretches least."""
    return svd(M, full_matrices=len(M) < M.shape[1], check_finite=False)[2][-count:].conj().T
