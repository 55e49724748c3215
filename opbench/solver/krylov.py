"""Conjugate gradients (Hestenes and Stiefel, 1952), for every Newton step of ours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import ddot

from . import blas
from .blas import Array

LinearMap = Callable[[Array], Array]


class Solution(NamedTuple):
    """The last iterate, and whether its residual is as small as was asked."""

    x: Array
    is_accurate: bool


def conjugate_gradients(
    times: LinearMap,
    b: Array,
    residual_norm: float,
    most_steps: int,
    least_curvature: float = 0.0,
) -> Solution:
    """Solve A x = b for a symmetric A, from zero, until ‖b − A x‖ ≤ `residual_norm`.

    It ends early at a direction p with pᵀA p ≤ `least_curvature` · ‖b − A x‖². The vectors are
    real, in single or double precision.
    """
    dot, axpy, scale = blas.routine("dot", b), blas.routine("axpy", b), blas.routine("scal", b)
    x = np.zeros_like(b)
    residual = b.copy()
    direction = b.copy()
    square = dot(b, b)
    goal = residual_norm**2
    for _ in range(most_steps):
        if square <= goal:
            break
        image = times(direction)
        curvature = dot(direction, image)
        if not curvature > least_curvature * square:
            break
        length = square / curvature
        x = axpy(direction, x, a=length)
        residual = axpy(image, residual, a=-length)
        previous, square = square, dot(residual, residual)
        direction = axpy(residual, scale(square / previous, direction))
    return Solution(x, square <= goal)


def from_guess(
    times: LinearMap, b: Array, guess: Array | None, residual_norm: float, most_steps: int
) -> Array:
    """Solve A x = b in double precision, starting from the best multiple of a guess.

    Towards a limit, Newton's steps hardly change, and their direction takes longest to find.
    """
    start = np.zeros_like(b)
    if guess is not None:
        image = times(guess)
        curvature = ddot(guess, image)
        if curvature > 0:
            multiple = ddot(guess, b) / curvature
            start = multiple * guess
            b = b - multiple * image
    return start + conjugate_gradients(times, b, residual_norm, most_steps).x
