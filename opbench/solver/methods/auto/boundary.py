"""Damped Newton steps, which also tell whether a solution exists.

With the gradient g and the Hessian H, the step is S = (H + c‖g‖)⁻¹ g. Near a solution it shrinks
with g. If the solution is only a limit, H vanishes as fast as g in the direction in which the
factors diverge, so the step keeps its length.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import ddot

from ... import blas
from ...algebra import Operator
from ...blas import Array
from .tangent import gradient_of, unpacked

DAMPING = 0.1  # c, which limits the length of a step to its inverse
ACCURACIES = 1e-4, 1e-2  # the share of g that conjugate gradients may leave is √‖g‖, within these
LONG_STEP = 0.2  # towards a limit the steps are about 1, and near a solution tiny


def damped_step(hessian: Callable[[Array], Array], gradient: Array) -> Array:
    """By conjugate gradients."""
    step, rest, direction = np.zeros_like(gradient), gradient.copy(), gradient.copy()
    size = first = ddot(rest, rest)
    goal = first * np.clip(first**0.25, *ACCURACIES) ** 2
    for _ in range(2 * len(gradient)):
        image = hessian(direction) + DAMPING * math.sqrt(first) * direction
        if size <= goal or not (curvature := ddot(direction, image)) > 0:
            break
        step += size / curvature * direction
        rest -= size / curvature * image
        previous, size = size, ddot(rest, rest)
        direction = rest + size / previous * direction
    return step if step.any() else gradient.copy()


def reduced_hessian(scaled: Operator) -> Callable[[Array], Array]:
    """That of the objective in R, where the left side is solved: S ↦ n(GS + SG)/2 − mn Φ*(Φ(S))."""
    gram, m = scaled.right_gram(), len(scaled.data)

    def times(step: Array) -> Array:
        S = blas.hermitian(unpacked(step, gram))
        image = blas.routine("gemm", S)(1.0, gram, S) - m * scaled.phi_adjoint(scaled.phi(S))
        return gradient_of((image + image.conj().T) / 2)

    return times
