"""A stored density matrix, projected onto the states."""

from typing import NamedTuple

import numpy as np

from ..solver import blas
from ..solver.blas import EPS, Array
from . import resolution

ROUNDING_MULTIPLE = 100  # of eps times the trace, which bounds what a computed state can be off by
FARTHEST = 1e-4  # of the trace, beyond any printed decimals; ODE solvers stay ten times closer
# Noise spreads the zero eigenvalues about evenly to both sides, so the positive ones seldom exceed
# this multiple of the most negative one.
SPREAD = 4
COARSEST = 0.05  # of a typical entry; a state that was printed with four decimals has finer steps


class Projection(NamedTuple):
    """The nearest state, and its `distance` from the input where that is worth a warning.

    `root` is None if the state is clearly definite. Otherwise the state is ``root @ rootᴴ``.
    """

    state: Array
    root: Array | None
    distance: float


def shown_rounding(matrix: Array) -> Array:
    """A bound on each entry's error, if its digits show that it was rounded."""
    parts = np.ascontiguousarray(matrix).view(float).reshape(-1, 1)
    bounds = resolution.shown_rounding(parts, COARSEST)
    return bounds.reshape(*matrix.shape, -1).max(axis=-1)


def projected(matrix: Array, eps: float) -> Projection:
    """The state that a matrix stands for. Raises ValueError if it is too far from any."""
    trace = float(np.abs(matrix.diagonal()).sum())
    part = np.conjugate(matrix.T, order="C")
    part -= matrix
    part /= 2
    distance = skew = blas.norm(part)
    part += matrix
    root, negative, slack = None, 0.0, ROUNDING_MULTIPLE * eps * trace
    if not _is_definite(part, eps):
        root, negative = _root(part, eps, matrix)
        distance = blas.norm(matrix - (part := blas.hermitian(blas.row_gram(root))))
    if max(skew, negative) <= slack:
        return Projection(part, root, 0.0)
    allowed = slack + FARTHEST * trace + blas.norm(shown_rounding(matrix))
    if skew > allowed:
        i, j = np.unravel_index(np.abs(matrix - matrix.conj().T).argmax(), matrix.shape)
        raise ValueError(
            f"state is not Hermitian: its entry ({i}, {j}) differs from the conjugate of "
            f"({j}, {i}) by {abs(matrix[i, j] - matrix[j, i].conjugate()):.2g}. If that is noise, "
            "pass the mean of the state and its conjugate transpose"
        )
    if negative > allowed:
        raise ValueError(
            f"state is not positive semidefinite: it has the eigenvalue {-negative:.2g}, and "
            f"rounding explains only {-allowed:.1g}. If that is noise, fit a state to it first, "
            "such as by setting the eigenvalues of that size to zero"
        )
    return Projection(part, root, distance)


def _is_definite(part: Array, eps: float) -> bool:
    """Whether it would be definite whatever its rounding, in any units."""
    shifted = part.copy().T
    blas.diagonal(shifted)[:] *= 1 - min(SPREAD * eps * len(part) ** 0.5, 1)
    return not blas.routine("potrf", part)(shifted, 1, clean=0, overwrite_a=1)[1]


def _root(part: Array, eps: float, matrix: Array) -> tuple[Array, float]:
    """A factor without the eigenvalues that are noise, and the size of the most negative one.

    A type rounds each entry in proportion, so that is judged at unit diagonal. Any greater noise
    is taken to be the same in all entries.
    """
    scales = np.sqrt(part.diagonal().real.clip(0))
    scales[scales == 0] = scales.max() or 1
    values, vectors = blas.eigh(part / scales / scales[:, None])
    negative, noise = 0.0, (eps + EPS * len(part) ** 0.5) * values[-1]
    if values[0] < -SPREAD * noise:
        scales[:] = scales.max()
        values, vectors = blas.eigh(part / scales / scales[:, None])
        negative = max(-values[0], 0) * scales[0] ** 2
        # Errors within half a step have eigenvalues below about this.
        steps = blas.squared_row_norms(shown_rounding(matrix) / scales[0] ** 2)
        noise = steps.max() ** 0.5 / SPREAD
    kept = values > SPREAD * max(noise, -values[0])
    kept[-1] = True
    return scales[:, None] * vectors[:, kept] * np.sqrt(values[kept].clip(0)), negative
