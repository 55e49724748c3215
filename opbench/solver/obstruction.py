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

# The units of the columns are found from a sample of at most so many rows.
SAMPLE_ROWS = 2000
# Sorted weights or stretches suggest a subspace wherever they fall by more than this factor. Only
# the widest gaps are checked, so many for a frame and for a stack. These choices can cost a proof,
# but cannot make a false one.
LEAST_GAP = 3
FRAME_GAPS = 4
STACK_GAPS = 8
# The input's rounding is taken to grow by the condition numbers of the whitening, but by at most
# MOST_GROWTH, which it rarely exceeds. A leak above MOST_ROUNDING never counts as rounding.
MOST_GROWTH = 1e7
MOST_ROUNDING = 1e-3
# The search for a subspace may take LEAST_TURNS turns, and TURNS_PER_SWEEP more for each sweep of
# the run. It then costs about as much as the run did.
LEAST_TURNS = 20
TURNS_PER_SWEEP = 2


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
        dimension = row_rank(problem.vectors[rows])
        if len(rows) * n > k * dimension:
            return CrowdedSubspace(rows, dimension, k, n)
    return None


def _cuts(descending: Array, count: int) -> list[int]:
    """Find the widest gaps in a sorted sequence, each as the number of entries before it."""
    gaps = -np.diff(np.log(np.maximum(descending, np.finfo(float).tiny)))
    wide = np.flatnonzero(gaps > np.log(LEAST_GAP))
    widest = wide[np.argsort(-gaps[wide])[:count]]
    return [int(i) + 1 for i in widest]


def heavy_rows(vectors: Array, L: Array) -> Iterator[Array]:
    """Sets of rows that may crowd a subspace. R shrinks one, so they need the largest weights."""
    _, column_scales = equilibrate(vectors[:: len(vectors) // SAMPLE_ROWS + 1])
    row_sizes = np.maximum.reduce(np.abs(vectors.T, order="C") * column_scales[:, None])
    weights = np.abs(L) * row_sizes
    order = np.argsort(-weights)
    return (np.sort(order[:cut]) for cut in _cuts(weights[order], FRAME_GAPS))


class _Whitened:
    """A stack with both sides whitened, so that a small block is no accident of ill-conditioning.

    `rounding` is the size of the input's rounding in these coordinates.
    """

    def __init__(self, problem: Problem) -> None:
        k, m, n = problem.shape
        data = operator(problem).data
        rows, self._columns = equilibrate(data)
        equilibrated = rescale(data, rows, self._columns)
        _, left_values, wide = svd(equilibrated.reshape(m, -1), full_matrices=False)
        tall, self._right_values, self._basis = svd(wide.reshape(-1, n), full_matrices=False)
        self.data = tall.reshape(m, k, n)
        growth = left_values[0] / left_values[-1] * self._right_values[0] / self._right_values[-1]
        input_rounding = 4 * EPS * np.sqrt(m + n)
        self.rounding = min(input_rounding * min(growth, MOST_GROWTH), MOST_ROUNDING)

    def stretched(self, R: Array) -> Iterator[Array]:
        """Subspaces that the matrices may shrink: Rᴴ stretches them far more than the rest."""
        unscaled = R / np.abs(R).max() / self._columns
        whitened_R = unscaled @ self._basis.conj().T * self._right_values
        if not blas.is_finite(whitened_R):
            return
        _, stretches, directions = svd(whitened_R)
        for d in _cuts(stretches, STACK_GAPS):
            yield directions[:d].conj().T

    def confines(self, V: Array, e: int, sweeps: int) -> bool:
        """Whether a subspace near span V has an image of e dimensions, with some complement W.

        Takes the best W for V, and the best V for W, while Wᴴ A_i V falls fast enough to reach
        rounding within about twice as many turns as the run had `sweeps`.
        """
        m, _, n = self.data.shape
        previous = np.inf
        for turns_left in range(LEAST_TURNS + TURNS_PER_SWEEP * sweeps, 0, -1):
            images = np.tensordot(self.data, V, 1).reshape(m, -1)  # the A_i V
            W = _least(images.conj().T, m - e)
            block = np.tensordot(W.conj().T, self.data, 1).reshape(-1, n)  # the Wᴴ A_i
            V = _least(block, V.shape[1])
            leak = float(np.linalg.norm(block @ V))
            if leak <= self.rounding:
                return True
            rate = min(leak / previous, 1)
            if leak * rate**turns_left > self.rounding:
                break
            previous = leak
        return False


def _shrunk_subspace(problem: Problem, R: Array, sweeps: int) -> ShrunkSubspace | None:
    _, m, n = problem.shape
    whitened = _Whitened(problem)
    for V in whitened.stretched(R):
        d = V.shape[1]
        e = (d * m - 1) // n  # the largest with e/m < d/n
        if whitened.confines(V, e, sweeps) and _combined_rank(problem) <= n - d + e:
            return ShrunkSubspace(d, e, m, n)
    return None


def _combined_rank(problem: Problem) -> int:
    """The rank of a generic combination of the matrices, which a shrunk subspace would limit."""
    data = operator(problem).data
    weights = np.random.default_rng(0).standard_normal(data.shape[1])
    # The scales are the stack's, so that what cancels in the sum is not magnified.
    stacks = (rescale(data, *scales) for scales in scalings(data))
    return max(rank(np.tensordot(weights, stack, (0, 1))) for stack in stacks)


def _least(M: Array, count: int) -> Array:
    """The `count` orthonormal directions that M stretches least."""
    _, _, directions = svd(M, full_matrices=len(M) < M.shape[1], check_finite=False)
    return directions[-count:].conj().T
