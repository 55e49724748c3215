"""`auto` for any number of modes: solve the largest exactly, and minimise over the others.

As for two sides, steps are Hermitian matrices S_j in the coordinates of the scaled problem. The
metric is Σ tr(S_j²)/n_j, in which the gradient is n_j G_j − I.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ..solver import blas, factors
from ..solver.blas import Array
from ..solver.krylov import LinearMap
from ..solver.methods.auto.tangent import geodesic, gradient_of, remove_trace, retract, unpacked
from ..solver.methods.auto.trust_region import TrustRegion
from .modes import Modes

# The widest trust radius. A step this long changes a typical variance by a factor of e.
WIDEST_RADIUS = 1.0


def packed(gram: Array) -> Array:
    """The gradient for a Gram sum, as a real vector whose norm is that of the metric."""
    return gradient_of(gram) / len(gram) ** 0.5


def packed_ends(sizes: Sequence[int], like: Array) -> list[int]:
    """The end of each mode's part of a packed step, after a leading 0."""
    parts = 2 if like.dtype.kind == "c" else 1
    return [0, *accumulate(parts * n * (n + 1) // 2 for n in sizes)]


def matrix_of(part: Array, like: Array) -> Array:
    """The S_j of a packed step."""
    return blas.hermitian(unpacked(part * len(like) ** 0.5, like))


class Descent(TrustRegion[Modes]):
    """The minimisation over the `free` modes, which are all but the `largest`."""

    def __init__(self, point: Modes) -> None:
        self.largest = int(np.argmax(point.sizes))
        self.free = [j for j in range(len(point.sizes)) if j != self.largest]
        self.ends = packed_ends([point.sizes[j] for j in self.free], point.data)
        super().__init__(WIDEST_RADIUS)
        self._accept(*self._balanced(point.at(point.factors)))

    def _balanced(self, point: Modes) -> tuple[Modes, Array]:
        """The point with its largest mode solved, and the gradient there."""
        point = point.moved(self.largest, point.whitener(self.largest))
        return point, np.concatenate([packed(point.gram(j)) for j in self.free])

    def _accept(self, point: Modes, gradient: Array) -> None:
        self.point = point.at(point.factors)  # which frees the scaled tensors
        self.gradient = gradient
        self.slope = blas.norm(gradient)
        self.objective = -2 * point.log_volume()
        self.residual = math.hypot(*(factors.deviation(point.gram(j)) for j in self.free))

    def _parts(self, step: Array) -> dict[int, Array]:
        """The part of a packed step for each free mode."""
        return {j: step[self.ends[i] : self.ends[i + 1]] for i, j in enumerate(self.free)}

    def _try(self, step: Array, length: float) -> tuple[Modes, Array]:
        given = list(self.point.factors)
        for j, part in self._parts(step).items():
            S = part * len(given[j]) ** 0.5
            remove_trace(S.view(given[j].dtype), len(given[j]))
            if self.follows_valley(length):
                given[j], _ = geodesic(given[j], S)
            else:
                given[j] = retract(given[j], S, blas.norm(S), self.slope)
        return self._balanced(self.point.at(given))

    def _is_lower(self, trial: Modes) -> bool:
        return trial.objective() <= self.objective

    def _hessian(self) -> LinearMap:
        return self._product

    def _product(self, step: Array) -> Array:
        """The Hessian times a step, to which the largest mode responds so as to stay solved."""
        point, largest = self.point, self.largest
        images = {j: np.zeros_like(F) for j, F in enumerate(point.factors)}
        for i, part in self._parts(step).items():
            S = matrix_of(part, images[i])
            product = factors.product(S, point.gram(i), lower=False)
            images[i] += (product + product.conj().T) / 2
            for j, change in point.responses(i, S).items():
                images[j] += change
        back = point.responses(largest, point.sizes[largest] * images[largest])
        return np.concatenate([packed(images[j] - back[j]) for j in self.free])
