"""Proofs that a problem has no solution.

Scaling is impossible, even approximately, exactly if the matrices map some subspace of dimension
d into one of dimension e with e/m < d/n (Gurvits, 2004). On such a problem L and R diverge, and
the directions in which they do suggest the subspace. A suggestion counts only once it is checked
on the input to working precision, so a problem that is merely hard is never called infeasible.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import svd

from . import blas
from .blas import EPS, Array
from .problems import Frame, Problem, operator
from .rank import equilibrate, rescale, row_rank
from .wording import listing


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


def find_obstruction(
    problem: Problem, L: Array, R: Array
) -> CrowdedSubspace | ShrunkSubspace | None:
    """A checked reason why there is no solution, if diverging factors L and R point to one."""
    if isinstance(problem, Frame):
        return next(
            (s for s in dense_subspaces(problem, L) if len(s.rows) * s.n > s.k * s.dimension), None
        )
    return _shrunk_subspace(problem, R)


def _cuts(descending: Array, count: int = 4) -> list[int]:
    """Where the widest gaps in a sorted sequence are, if they span a factor of 3 or more."""
    gaps = -np.diff(np.log(np.maximum(descending, np.finfo(float).tiny)))
    return [int(i) + 1 for i in np.argsort(-gaps)[:count] if gaps[i] > np.log(3)]


def dense_subspaces(frame: Frame, L: Array) -> Iterator[CrowdedSubspace]:
    """Sets of rows that hold at least their share k·d/n of the frame, judging by the weights L.

    R shrinks a crowded subspace, so its vectors are those that need the largest weights.
    """
    k, _, n = frame.shape
    weights = L / equilibrate(frame.vectors)[0]
    order = np.argsort(-weights)
    for cut in _cuts(weights[order]):
        rows = np.sort(order[:cut])
        dimension = row_rank(frame.vectors[rows])
        if cut * n >= k * dimension:
            yield CrowdedSubspace(rows, dimension, k, n)


def _shrunk_subspace(problem: Problem, R: Array) -> ShrunkSubspace | None:
    k, m, n = problem.shape
    data = operator(problem).data
    rows, columns = equilibrate(data)
    # Whiten both sides, so that a small block is no accident of ill-conditioning. Rounding
    # errors in the input grow by the condition numbers.
    _, left, wide = svd(rescale(data, rows, columns).reshape(m, -1), full_matrices=False)
    tall, right, basis = svd(wide.reshape(-1, n), full_matrices=False)
    rounding = 4 * EPS * np.sqrt(m + n) * min(left[0] / left[-1] * right[0] / right[-1], 1e7)
    relative = (R / np.abs(R).max() / columns) @ basis.conj().T * right
    if not blas.is_finite(relative):
        return None
    # Rᴴ stretches the subspace that the matrices shrink.
    _, stretches, directions = svd(relative)
    for d in _cuts(stretches, 8):
        e = (d * m - 1) // n
        if _leak(tall.reshape(m, k, n), directions[:d].conj().T, e) <= rounding:
            return ShrunkSubspace(d, e, m, n)
    return None


def _leak(data: Array, V: Array, e: int) -> float:
    """How much of the image of a subspace near span V lies outside the best e dimensions.

    Takes the best complement W for V, and the best V for W, while Wᴴ A_i V keeps falling.
    """
    m, _, n = data.shape
    previous = np.inf
    for _ in range(1000):
        W = _least(np.tensordot(data, V, 1).reshape(m, -1).conj().T, m - e)
        block = np.tensordot(W.conj().T, data, 1).reshape(-1, n)
        V = _least(block, V.shape[1])
        leak = float(np.linalg.norm(block @ V))
        if leak > 0.995 * previous or leak < EPS:
            break
        previous = leak
    return leak


def _least(M: Array, count: int) -> Array:
    """The `count` orthonormal directions that M stretches least."""
    return svd(M, full_matrices=len(M) < M.shape[1])[2][-count:].conj().T
