"""The samples of a matrix or tensor normal: centred, screened, and turned into covariances."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..solver import existence
from ..solver.blas import Array
from ..solver.checks import as_stacked
from ..solver.existence import Verdict
from ..solver.result import NotScalableError, Status
from ..solver.wording import listing
from ..tensors.run import TensorResult
from . import common, resolution
from .crowding import clear_of_rounding, inflation

# Printed digits count as rounding up to this share of an entry's largest centred size. Coarser
# ones cannot be told from a hard problem, and are taken as exact.
COARSEST = 1e-6

# The cheap bounds on the noise take all entries to be of one size. This factor allows for the rest.
MARGIN = 10


class Inverted(NamedTuple):
    """A mode's factor, with the `root` and the `size` of its covariance."""

    factor: Array
    root: Array
    size: float


def inverted(factors: Sequence[Array]) -> list[Inverted]:
    """Each mode's factor with its inverse."""
    with np.errstate(all="ignore"):
        return [Inverted(F, *common.covariance_root(F)) for F in factors]


class Samples:
    """Centred samples, with the checks that the matrix and the tensor normal share.

    `data` is the checked form of what was `given`. `nouns` name a slice of each mode.
    """

    def __init__(self, data: Array, given: Any, center: Any, nouns: Sequence[str]) -> None:
        self.name = name = center if isinstance(center, str) else None
        if name not in (None, "mean", "median"):
            raise ValueError(f"center must be 'median', 'mean', a value or None, not {center!r}")
        if name:
            self.mean = common.location(np.moveaxis(data, 0, -1), name)
        else:
            value = 0.0 if center is None else center
            self.mean = common.given_center(value, data.shape[1:]).copy()
        self.data = data
        self.centred = data - self.mean
        self.nouns = nouns
        self.eps = resolution.precision(as_stacked(given, "samples"))

    @cached_property
    def noise(self) -> Array:
        """A bound on the error of each centred entry."""
        return resolution.rounding(self.data, self.mean, self.eps, averaged=self.name != "median")

    def verdict(self, modes: Sequence[Inverted], solution: TensorResult) -> Verdict:
        """Whether the likelihood has a maximum, and only one.

        Raises if the factors only stretch the rounding of slices that depend on each other.
        """
        with np.errstate(all="ignore"):
            stretches = [inflation(F * size, root) for F, root, size in modes]
            spread = np.abs(self.centred).mean(axis=0)
            offset = np.nan_to_num(np.abs(self.mean) / spread, posinf=0).max()
            stretch, eps = max(stretches), self.eps.max()
            is_clear = clear_of_rounding(stretch, MARGIN, MARGIN * stretch * offset, eps)
        if not (is_clear and solution.converged):
            self.require_full_rank()
        if solution.status is Status.INFEASIBLE:
            return Verdict.INFEASIBLE

        if len(modes) == 1:
            return Verdict.UNIQUE  # the covariance of vectors of full rank

        noise = self._noise_bound(math.prod(stretches), offset, solution.error)
        if existence.is_clearly_unique(solution.scaled, solution.error, noise):
            return Verdict.UNIQUE
        return existence.decide(self.centred, solution.factors, self._fine_noise()).verdict

    def _fine_noise(self) -> Array:
        """Bound each entry's error: by its type, and by its printed digits up to COARSEST."""
        stored = resolution.rounding(self.data, None, self.eps)
        coarsest = COARSEST * np.abs(self.centred).max(axis=0)
        return np.maximum(np.minimum(stored, coarsest), self.eps * np.abs(self.data))

    def _noise_bound(self, stretch: float, offset: float, error: float) -> float:
        """Bound the norm of the noise in the scaled samples, without a pass over them.

        The factors `stretch` it, and the centre is `offset` times the spread of the samples.
        """
        of_type = MARGIN * stretch * float(self.eps.max()) * (1 + float(offset))
        of_digits = MARGIN * stretch * COARSEST
        if of_digits * of_digits > error:  # only then is it worth a look at the digits
            with np.errstate(all="ignore"):
                if not resolution.may_be_rounded(self.data.reshape(len(self.data), -1)):
                    return of_type
        return max(of_type, of_digits)

    def covariances(self, modes: Sequence[Inverted]) -> list[Array]:
        """The inverses of the FᴴF, of trace n_j but for the last, which carries the scale."""
        with np.errstate(all="ignore"):
            _, roots, sizes = zip(*modes, strict=True)
            first = [C * len(C) ** 0.5 for C in roots[:-1]]
            count = self.data.size * math.prod(map(len, first))
            last = roots[-1] * (np.prod(sizes) / count**0.5)
        names = [*(f"{noun}s" for noun in self.nouns[:-1]), "samples"]
        return list(map(common.covariance, [*first, last], names))

    def require_full_rank(self) -> None:
        """Raise for a constant slice, or for slices that depend on each other."""
        for axis, name in enumerate(self.nouns, 1):
            size = self.data.shape[axis]
            values, bounds = (
                np.moveaxis(array, axis, -1).reshape(-1, size)
                for array in (self.centred, self.noise)
            )
            constant = resolution.is_zero(values, bounds, axis=0)
            if constant.size:
                raise NotScalableError(
                    f"{listing(name, constant)}: constant across the samples, so the variance "
                    f"there is zero. Remove constant {name}s"
                ) from None
            if len(values) < size:
                raise NotScalableError(
                    f"too few samples: each of the {size} {name}s has {len(values)} entries in "
                    "all, so they depend on each other. Add samples"
                ) from None
            rank, dependent = resolution.span(values, bounds)
            if rank < size:
                raise NotScalableError(
                    f"the {name}s of the centred samples have rank {rank} of {size}: "
                    f"{listing(name, dependent)} depend on each other to within rounding. Remove "
                    f"{size - rank} of them, or add samples"
                ) from None
