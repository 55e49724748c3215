"""Why a frame has no scaling, or many, in terms of the caller's rows and columns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..solver import blas, existence
from ..solver.blas import Array
from ..solver.checks import labels
from ..solver.existence import Verdict
from ..solver.existence.screen import orthogonal_below
from ..solver.methods.auto.balance import qr_whitener
from ..solver.obstruction import heavy_rows
from ..solver.problems import Frame
from ..solver.result import NotScalableError, Result
from ..solver.solve import attempt
from ..solver.wording import listing
from .common import UNDECIDED
from .resolution import FINE, is_zero, span


class Judgement(NamedTuple):
    """The verdict on a frame that was not refused, with the notes for its caller.

    If there are many solutions, `groups` has a number for each row's block.
    """

    verdict: Verdict
    notes: list[str]
    groups: Array = np.empty(0, int)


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
        n = self.values.shape[1]
        rank, dependent = span(self.values, self.noise)
        if rank < n:
            raise NotScalableError(
                f"the {self.noun} have rank {rank} of {n}: {self.named('column', dependent)} "
                f"depend on each other to within rounding, as when each row has the same sum. "
                f"Remove {n - rank} of them{self.advice}"
            )

    def judge(self, solution: Result, tol: float, is_noisy: bool) -> Judgement:
        """Give the verdict on a frame that a run has scaled, or raise with the rows to blame.

        `is_noisy` is whether the input's rounding may matter. A run that missed a positive `tol`
        warns of that, and gets no verdict.
        """
        fell_short = tol > 0 and not solution.converged
        scaled, error = solution.scaled, solution.error
        if not (fell_short or is_noisy) and existence.is_clearly_unique(scaled, error):
            return Judgement(Verdict.UNIQUE, [])
        self.require_spread(solution.L)
        if fell_short:
            return Judgement(Verdict.UNDECIDED, [])
        if is_noisy and existence.is_clearly_unique(scaled, error, self._stretched_noise(solution)):
            return Judgement(Verdict.UNIQUE, [])

        verdict, point = existence.decide(self.values, [solution.L, solution.R.conj()], self.noise)
        if verdict is Verdict.UNIQUE:
            return Judgement(verdict, [])
        self.require_spread(point.factors[0])
        # A coupling can be too weak to move the weights, and still show in the rank of a block.
        numbers = groups(point.scaled, point.floor)
        if numbers.any():
            for number in range(numbers.max() + 1):
                self._require_room(np.flatnonzero(numbers == number))
        if verdict is Verdict.MANY:
            return Judgement(verdict, [], numbers)
        return Judgement(Verdict.UNDECIDED, [UNDECIDED])  # no refusal without rows to show

    def _stretched_noise(self, solution: Result) -> float:
        """Estimate the norm of the noise in a run's scaled vectors."""
        with np.errstate(all="ignore"):
            column_stretches = np.hypot.reduce(np.abs(solution.R), axis=0)
            return blas.norm(self.noise * solution.L[:, None] * column_stretches)

    def require_spread(self, L: Array) -> None:
        """Raise if a subspace holds more than its share k·d/n, judging by a run's weights L."""
        for rows in heavy_rows(self.values, L):
            self._require_room(rows)

    def _require_room(self, rows: Array) -> None:
        """Raise if these rows are too many for the subspace that they span.

        If they are exactly its share, err tends to zero while the factors diverge, unless the
        other vectors lie in a complement.
        """
        k, n = self.values.shape
        count = len(rows)
        inside, noise = self.values[rows], self.noise[rows]
        d, dependent = span(inside, noise)
        if count * n < k * d:
            return
        if count * n == k * d:
            others = span(np.delete(self.values, rows, axis=0), np.delete(self.noise, rows, axis=0))
            if others.rank <= n - d:
                return

        where = self.named("row", rows)
        remedy = "Remove repeated or tied rows, or add others"
        zero = is_zero(inside, noise, axis=0)
        if zero.size == n - d:
            where = f"they are zero in {self.named('column', zero)}"
            remedy = "Remove such columns, or add rows that are not zero there"
        elif len(dependent) < n:
            where += f", in which {self.named('column', dependent)} depend on each other"
        raise NotScalableError(
            f"{count} of the {k} {self.noun} lie in a {d}-dimensional subspace, and a solution "
            f"needs fewer than {k * d / n:.4g} there: {where}. {remedy}{self.advice}"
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
    squares = blas.squared_row_norms(F.T) * blas.squared_row_norms(root)
    return math.sqrt(blas.extremes(squares)[1])


def groups(scaled: Array, error: float) -> Array:
    """A number for each scaled row, which those linked by a chain of non-orthogonal ones share.

    The groups of a solution can be scaled apart. `error` is its err, or that err's rounding.
    """
    k = len(scaled)
    least_cosine = orthogonal_below(error)
    rng = np.random.default_rng(0)
    numbers = np.full(k, -1)  # for a row that no group has reached
    count = 0
    while (numbers < 0).any():
        newest = np.arange(k) == numbers.argmin()
        while newest.any():
            numbers[newest] = count
            mixture = rng.standard_normal(newest.sum()) @ scaled[newest]
            cosines = np.abs(scaled @ mixture.conj()) * k**0.5 / np.linalg.norm(mixture)
            newest = (cosines > least_cosine) & (numbers < 0)
        count += 1
    return numbers


def canonical(vectors: Array, solution: Result, numbers: Array, tol: float) -> Result:
    """The solution in which the weights of every group have the same geometric mean.

    `numbers` are the `groups`.
    """
    if not (numbers.any() and solution.converged):
        return solution
    logs = np.log(np.abs(solution.L))
    means = np.bincount(numbers, logs) / np.bincount(numbers)
    L = np.exp(logs - means[numbers] + logs.mean())
    chosen = attempt(Frame(vectors), tol, init=(L, qr_whitener(vectors * L[:, None])))
    if not chosen.converged:
        return solution
    return replace(solution, L=chosen.L, R=chosen.R, scaled=chosen.scaled, error=chosen.error)
