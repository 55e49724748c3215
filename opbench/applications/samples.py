"""The samples of a matrix or tensor normal: centred, screened, and turned into covariances."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..solver.blas import Array
from ..solver.checks import as_stacked
from ..solver.result import NotScalableError
from ..solver.wording import listing
from ..tensors.scale import attempt
from . import common, resolution
from .crowding import clear_of_rounding, inflation

COARSEST = 1e-6  # relative; coarser rounding than this cannot be told from a hard problem
MARGIN = 10  # for the unevenness of the entries, which the screen of a stack does not measure


class Inverted(NamedTuple):
    """A mode's factor, with the `root` and the `size` of its covariance."""

    factor: Array
    root: Array
    size: float


def inverted(factors: Sequence[Array]) -> list[Inverted]:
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
            self.mean = common.given_center(
                0.0 if center is None else center, data.shape[1:]
            ).copy()
        self.data, self.centred, self.nouns = data, data - self.mean, nouns
        self.eps = resolution.precision(as_stacked(given, "samples"))

    @cached_property
    def noise(self) -> Array:
        """A bound on the error of each centred entry."""
        return resolution.rounding(self.data, self.mean, self.eps, averaged=self.name != "median")

    def fine_noise(self) -> Array:
        return np.minimum(self.noise, COARSEST * np.abs(self.centred).max(axis=0))

    def is_doubtful(
        self, modes: Sequence[Inverted], solution: common.Outcome, options: Mapping[str, Any]
    ) -> bool:
        """Whether the factors may diverge. Raises if they only stretch a dependence's rounding."""
        with np.errstate(all="ignore"):
            stretch = max(inflation(F * size, root) for F, root, size in modes)
            spread = np.abs(self.centred).mean(axis=0)
            offset = np.nan_to_num(np.abs(self.mean) / spread, posinf=0).max()
            is_clear = clear_of_rounding(stretch, MARGIN, MARGIN * stretch * offset, self.eps.max())
        if not (is_clear and solution.converged):
            self.require_full_rank()
        return not is_clear or common.was_slow(solution, options) or _slows_down(solution)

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
            if (constant := resolution.is_zero(values, bounds, axis=0)).size:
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


def _slows_down(solution: common.Outcome) -> bool:
    """Whether a run that a loose tol has stopped would be slow from there on."""
    if solution.error <= common.REFINED_ERROR:
        return False
    budget = round(common.SWEEPS_PER_DIGIT * -math.log10(common.REFINED_ERROR))
    sweeps = max(budget - solution.iterations, 0)
    return not attempt(solution.scaled, tol=common.REFINED_ERROR, max_iter=sweeps).converged
