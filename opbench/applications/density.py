"""Project a stored density matrix onto the states, the Hermitian and semidefinite matrices.

Rounding makes a stored state slightly skew, and moves its zero eigenvalues to both sides of zero.
The projection takes the Hermitian part, and drops the eigenvalues that are noise.
"""

from typing import NamedTuple

import numpy as np

from ..solver import blas
from ..solver.blas import EPS, Array
from . import resolution

# A matrix within this multiple of eps · trace of the states is projected without a warning. That
# bounds what a computed state can be off by.
ROUNDING_MULTIPLE = 100
# A matrix is refused if it is further from the states than its printed decimals and this share of
# its trace explain. The states of ODE solvers stay ten times closer.
LARGEST_DISTANCE = 1e-4
# An eigenvalue is kept if it is above this multiple of the noise. Noise spreads the zero
# eigenvalues about evenly to both sides, so the positive ones seldom exceed this multiple of the
# most negative one.
NOISE_MULTIPLE = 4
# Decimal steps up to this share of a typical entry are taken for rounding. A state that was printed
# with four decimals has finer ones.
COARSEST_STEP = 0.05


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
    bounds = resolution.shown_rounding(parts, COARSEST_STEP)
    return bounds.reshape(*matrix.shape, -1).max(axis=-1)


def projected(matrix: Array, eps: float) -> Projection:
    """The state that a matrix stands for. Raises ValueError if it is too far from any."""
    trace = float(np.abs(matrix.diagonal()).sum())
    # One array holds first the skew part and then the Hermitian one, as a state can be large.
    state = np.conjugate(matrix.T, order="C")
    state -= matrix
    state /= 2
    skew = blas.norm(state)
    state += matrix

    root = None
    negative = 0.0  # the size of the most negative eigenvalue
    distance = skew
    if not _is_definite(state, eps):
        root, negative = _root(state, eps, matrix)
        state = blas.hermitian(blas.row_gram(root))
        distance = blas.norm(matrix - state)

    slack = ROUNDING_MULTIPLE * eps * trace
    if max(skew, negative) <= slack:
        return Projection(state, root, 0.0)
    allowed = slack + LARGEST_DISTANCE * trace + blas.norm(shown_rounding(matrix))
    _require_near_a_state(matrix, skew, negative, allowed)
    return Projection(state, root, distance)


def _require_near_a_state(matrix: Array, skew: float, negative: float, allowed: float) -> None:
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


def _is_definite(hermitian: Array, eps: float) -> bool:
    """Whether a matrix would be definite whatever its rounding, in any units."""
    margin = min(NOISE_MULTIPLE * eps * len(hermitian) ** 0.5, 1)
    shifted = hermitian.copy().T
    blas.diagonal(shifted)[:] *= 1 - margin
    _, failed = blas.routine("potrf", hermitian)(shifted, 1, clean=0, overwrite_a=1)
    return not failed


def _root(hermitian: Array, eps: float, matrix: Array) -> tuple[Array, float]:
    """A factor without the eigenvalues that are noise, and the size of the most negative one.

    A floating-point type rounds each entry in proportion, so that is judged at unit diagonal. Any
    greater noise is taken to be the same in all entries, as printed decimals make it.
    """
    scales = np.sqrt(hermitian.diagonal().real.clip(0))
    scales[scales == 0] = scales.max() or 1
    values, vectors = blas.eigh(hermitian / scales / scales[:, None])
    noise = (eps + EPS * len(hermitian) ** 0.5) * values[-1]
    negative = 0.0
    if values[0] < -NOISE_MULTIPLE * noise:  # the type's rounding does not explain that
        scales[:] = scales.max()
        unit = scales[0] ** 2
        values, vectors = blas.eigh(hermitian / scales / scales[:, None])
        negative = max(-values[0], 0) * unit
        # Errors within half a step have eigenvalues below about the longest row of the steps.
        longest_row = blas.squared_row_norms(shown_rounding(matrix) / unit).max() ** 0.5
        noise = longest_row / NOISE_MULTIPLE
    kept = values > NOISE_MULTIPLE * max(noise, -values[0])
    kept[-1] = True
    root = scales[:, None] * vectors[:, kept] * np.sqrt(values[kept].clip(0))
    return root, negative
