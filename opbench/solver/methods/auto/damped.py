"""Damped Newton steps, which also tell whether a solution exists.

With the gradient g and the Hessian H, the step is S = (H + c‖g‖)⁻¹ g. Near a solution it shrinks
with g. If the solution is only a limit, H vanishes as fast as g in the direction in which the
factors diverge, so the step keeps its length.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy, ddot

from ... import blas
from ...algebra import Operator
from ...blas import Array
from .tangent import gradient_of, unpacked

DAMPING = 0.1  # c, which limits the length of a step to its inverse
ACCURACIES = 1e-3, 0.1  # the share of g that conjugate gradients may leave is √‖g‖, within these
LONG_STEP = 0.2  # towards a limit the steps are about 1, and near a solution tiny


def damped_step(hessian: Callable[[Array], Array], gradient: Array, guess: Array | None) -> Array:
    """The step S, by conjugate gradients from the best multiple of an earlier step, the `guess`.

    Towards a limit the steps hardly change, and their direction is what takes longest to find.
    """
    step, rest = np.zeros_like(gradient), gradient.copy()
    first = ddot(rest, rest)
    damping, goal = (
        DAMPING * math.sqrt(first),
        first * np.clip(first**0.25, *ACCURACIES) ** 2,
    )
    if guess is not None:
        image = hessian(guess) + damping * guess
        if (curvature := ddot(guess, image)) > 0:
            share = ddot(guess, rest) / curvature
            step, rest = share * guess, rest - share * image
    size, direction = ddot(rest, rest), rest.copy()
    for _ in range(2 * len(gradient)):
        if size <= goal:
            break
        image = daxpy(direction, hessian(direction), a=damping)
        if not (curvature := ddot(direction, image)) > 0:
            break
        step = daxpy(direction, step, a=size / curvature)
        rest = daxpy(image, rest, a=-size / curvature)
        previous, size = size, ddot(rest, rest)
        direction = rest + size / previous * direction
    return step if step.any() else gradient.copy()


def reduced_hessian(scaled: Operator) -> Callable[[Array], Array]:
    """The Hessian in R, where the left side is solved: S ↦ n(GS + SG)/2 − mn Φ*(Φ(S))."""
    gram, m = scaled.right_gram(), len(scaled.data)

    def times(step: Array) -> Array:
        S = blas.hermitian(unpacked(step, gram))
        image = blas.routine("gemm", S)(1.0, gram, S) - m * scaled.phi_adjoint(scaled.phi(S))
        return gradient_of((image + image.conj().T) / 2)

    return times
