"""Newton's method with bounded steps (after Allen-Zhu, Garg, Li, Oliveira and Wigderson, arXiv
1804.01076), with each system solved roughly by conjugate gradients (Nocedal and Wright, 7.1).
"""

import math

import numpy as np

from ...problems import Problem
from .reduced import LONGEST_STEP, Array, Reduced, inner

# Conjugate gradients end once the squared residual is below min(FORCING, ‖g‖/√n) · ‖g‖², for the
# gradient g. That is the forcing sequence of Nocedal and Wright, section 7.1, with both sides
# squared.
FORCING = 0.25
# They also end at a squared residual of n times this, which is rounding.
LEAST_SQUARE = 1e-30
# And they end at a direction whose curvature is at most this, which is rounding too.
LEAST_CURVATURE = 1e-14
# A step that does not descend is divided by BACKTRACKING, until it is at most SHORTEST_STEP.
BACKTRACKING = 3
SHORTEST_STEP = 1e-8


class NewtonCG(Reduced):
    """Newton's method by conjugate gradients. A sweep takes up to `products` Hessian products."""

    def __init__(self, problem: Problem, L: Array, R: Array, products: int = 2000) -> None:
        super().__init__(problem, L, R)
        self.products = products

    def hessian(self, S: Array) -> Array:
        """Apply the Hessian at the identities: S + sym(∇ S) − mn Φ*(Φ(S)), less its trace."""
        image = self.gemm(1.0, self.point.gradient, S, 1.0, S)
        image -= len(self.L) * self.n * self.scaled.phi_adjoint(self.scaled.phi(S))
        return self.traceless(image + image.conj().T) / 2

    def direction(self) -> Array:
        """Solve Newton's equation roughly, by conjugate gradients."""
        rest = -(self.point.gradient + self.point.gradient.conj().T) / 2
        step = np.zeros_like(rest)
        search = rest.copy()
        square = inner(rest, rest)
        forcing = min(FORCING, math.sqrt(square / self.n))
        goal = max(square * forcing, LEAST_SQUARE * self.n)
        for count in range(min(self.products, self.n**2)):
            image = self.hessian(search)
            curvature = inner(search, image)
            if not curvature > LEAST_CURVATURE * inner(search, search):
                return step if count else search
            step += square / curvature * search
            rest -= square / curvature * image
            previous_square = square
            square = inner(rest, rest)
            if square <= goal or inner(step, step) > LONGEST_STEP**2 * self.n:
                break
            search = rest + square / previous_square * search
        return step

    def step(self) -> None:
        self.rebase()
        direction = self.direction()
        slope = inner(direction, self.point.gradient)
        along, longest = self.geodesic(direction)
        t = min(1.0, longest)
        trial = along(t)
        while not self.descends(trial, self.point.value, t * slope) and t > SHORTEST_STEP:
            t /= BACKTRACKING
            trial = along(t)
        self.point = trial
