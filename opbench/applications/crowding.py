"""Why a frame has no scaling, or many, in terms of the caller's rows and columns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..solver import blas
from ..solver.blas import Array
from ..solver.checks import labels
from ..solver.methods.auto.balance import qr_whitener
from ..solver.obstruction import heavy_rows
from ..solver.problems import Frame
from ..solver.result import NotScalableError, Result
from ..solver.solve import attempt
from ..solver.wording import listing
from .resolution import FINE, is_zero, span

ORTHOGONAL = 1e-6  # a smaller cosine counts as zero; a solution to 1e-10 leaves some above that


@dataclass(frozen=True)
class Vectors:
    """A frame that was made from some `rows` of the caller's `table`.

    `rounding` finds the noise of its entries, which few calls need. `advice` ends a refusal.
    """

    values: Array
    rounding: Callable[[], Array]
    table: Any
    rows: Array | None = None
    noun: str = "vectors"
    advice: str = ""

    @cached_property
    def noise(self) -> Array:
        return self.rounding()

    def named(self, noun: str, positions: Array) -> str:
        """Name some rows or columns as the caller's table does, such as "rows 'a', 'b'"."""
        if noun == "row" and self.rows is not None:
            positions = self.rows[positions]
        return listing(noun, labels(self.table, noun == "column", positions))

    def require_full_rank(self) -> None:
        """Raise unless the vectors span their space beyond their noise."""
        (rank, dependent), n = span(self.values, self.noise), self.values.shape[1]
        if rank < n:
            raise NotScalableError(
                f"the {self.noun} have rank {rank} of {n}: {self.named('column', dependent)} "
                f"depend on each other to within rounding, as when each row has the same sum. "
                f"Remove {n - rank} of them{self.advice}"
            )

    def require_spread(self, L: Array) -> None:
        """Raise if a subspace holds more than its share k·d/n, judging by a run's weights L.

        If it holds exactly its share, err tends to zero while the factors diverge, unless the
        other vectors lie in a complement.
        """
        k, n = self.values.shape
        for rows in heavy_rows(self.values, L):
            inside, noise, count = self.values[rows], self.noise[rows], len(rows)
            d, dependent = span(inside, noise)
            if count * n < k * d:
                continue
            others = (np.delete(array, rows, axis=0) for array in (self.values, self.noise))
            if count * n == k * d and span(*others).rank <= n - d:
                continue
            where = self.named("row", rows)
            if (zero := is_zero(inside, noise, axis=0)).size == n - d:
                where = f"they are zero in {self.named('column', zero)}. Remove such columns"
            elif len(dependent) < n:
                where += f", in which {self.named('column', dependent)} depend on each other"
            raise NotScalableError(
                f"{count} of the {k} {self.noun} lie in a {d}-dimensional subspace, and a solution "
                f"needs fewer than {k * d / n:.4g} there: {where}. Remove repeated or tied rows, "
                f"or add others{self.advice}"
            )


def clear_of_rounding(
    inflation: Any, unevenness: Any, offset: Any, eps: float, step: float = FINE
) -> Any:
    """Whether the input's rounding cannot matter to a solution. Arguments are numbers or arrays.

    The first three are as in `kernel.Summary`, and `step` bounds the rounding beside a column's
    spread. If no noise that `rounding` could find reaches any whitened row's length, there is no
    zero row, tie or dependence to look for.
    """
    return (4 * step + 16 * eps) * inflation * unevenness + 16 * eps * offset < 1


def inflation(F: Array, root: Array) -> float:
    """The `inflation` of `kernel.Summary`, for a whitener F with the inverse `root`."""
    return math.sqrt(blas.extremes(blas.squared_row_norms(F.T) * blas.squared_row_norms(root))[1])


def may_split(scaled: Array) -> bool:
    """A quick test for several `groups`: one without the first row has k/n rows or more."""
    k, n = scaled.shape
    products = abs(blas.times_vector(scaled, scaled[0].conj()))
    least = products.item(products.argmin())  # which alone settles most frames
    return least < ORTHOGONAL / k and np.count_nonzero(products < ORTHOGONAL / k) * n >= k


def groups(scaled: Array) -> Array:
    """A number for each scaled row, which those linked by a chain of non-orthogonal ones share.

    The groups of a solution can be scaled apart, so it is unique only if all numbers are 0.
    """
    k = len(scaled)
    rng, numbers, count = np.random.default_rng(0), np.full(k, -1), 0
    while (numbers < 0).any():
        newest = np.arange(k) == numbers.argmin()
        while newest.any():
            numbers[newest] = count
            mixture = rng.standard_normal(newest.sum()) @ scaled[newest]
            cosines = np.abs(scaled @ mixture.conj()) * k**0.5 / np.linalg.norm(mixture)
            newest = (cosines > ORTHOGONAL) & (numbers < 0)
        count += 1
    return numbers


def canonical(vectors: Array, solution: Result, tol: float) -> Result:
    """The solution in which the weights of every group have the same geometric mean."""
    if not (numbers := groups(solution.scaled)).any():
        return solution
    logs = np.log(np.abs(solution.L))
    means = np.bincount(numbers, logs) / np.bincount(numbers)
    L = np.exp(logs - means[numbers] + logs.mean())
    chosen = attempt(Frame(vectors), tol, init=(L, qr_whitener(vectors * L[:, None])))
    if not chosen.converged:
        return solution
    return replace(solution, L=chosen.L, R=chosen.R, scaled=chosen.scaled, error=chosen.error)
