"""Damped Newton steps for the descent, which still gain where the solution is only a limit.

With the gradient g and the Hessian H, the step is S = (H + c‖g‖)⁻¹ g.
Near a solution it is Newton's. Towards a limit, H vanishes as
fast as g in the direction in which the factors diverge. The step then keeps its length, and divides
g by about e.
"""

import math

from scipy.linalg.blas import daxpy, ddot

from ... import blas
from ...algebra import Operator
from ...blas import Array
from ...krylov import LinearMap, from_guess
from .tangent import gradient_of, unpacked

# The c of the step, which limits its length to 1/c.
DAMPING = 0.1

# Conjugate gradients may leave the share √‖g‖ of g (Nocedal and Wright, Algorithm 7.1), but no more
# than the first of these. Nor need they go below the second.
COARSEST_ACCURACY = 0.1
FINEST_ACCURACY = 1e-3


def damped_step(hessian: LinearMap, gradient: Array, guess: Array | None) -> Array:
    """The step S, by conjugate gradients from an earlier step, the `guess`."""
    slope = math.sqrt(ddot(gradient, gradient))

    def damped(direction: Array) -> Array:
        return daxpy(direction, hessian(direction), a=DAMPING * slope)

    accuracy = min(max(math.sqrt(slope), FINEST_ACCURACY), COARSEST_ACCURACY)
    step = from_guess(damped, gradient, guess, accuracy * slope, 2 * len(gradient))
    return step if step.any() else gradient.copy()


def reduced_hessian(scaled: Operator) -> LinearMap:
    """The Hessian in R, where the left side is solved: S ↦ n(GS + SG)/2 − mn Φ*(Φ(S))."""
    gram = scaled.right_gram()
    m = len(scaled.data)

    def times(step: Array) -> Array:
        S = blas.hermitian(unpacked(step, gram))
        image = blas.routine("gemm", S)(1.0, gram, S) - m * scaled.phi_adjoint(scaled.phi(S))
        return gradient_of((image + image.conj().T) / 2)

    return times
