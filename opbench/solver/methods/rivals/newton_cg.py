"""Newton's method with bounded steps (after Allen-Zhu, Garg, Li, Oliveira and Wigderson, arXiv
1804.01076), with each system solved roughly by conjugate gradients (Nocedal and Wright, 7.1).
"""

import math

import numpy as np

from ...problems import Problem
from .reduced import LONGEST, Array, Reduced, inner

# Conjugate gradients end at this share of the squared gradient at most (Nocedal and Wright, 7.1),
# at a squared residual that is rounding, or at such a curvature. Backtracking ends at the last.
FORCING, LEAST_SQUARE, LEAST_CURVATURE, SHORTEST = 0.25, 1e-30, 1e-14, 1e-8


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
        rest = -(self.point.gradient + self.point.gradient.conj().T) / 2
        step, search, size = np.zeros_like(rest), rest.copy(), inner(rest, rest)
        goal = max(size * min(FORCING, math.sqrt(size / self.n)), LEAST_SQUARE * self.n)
        for count in range(min(self.products, self.n**2)):
            image = self.hessian(search)
            if not (curvature := inner(search, image)) > LEAST_CURVATURE * inner(search, search):
                return step if count else search
            step += size / curvature * search
            rest -= size / curvature * image
            previous, size = size, inner(rest, rest)
            if size <= goal or inner(step, step) > LONGEST**2 * self.n:
                break
            search = rest + size / previous * search
        return step

    def step(self) -> None:
        self.rebase()
        direction = self.direction()
        slope = inner(direction, self.point.gradient)
        along, longest = self.geodesic(direction)
        t = min(1.0, longest)
        while not self.descends(trial := along(t), self.point.value, t * slope) and t > SHORTEST:
            t /= 3
        self.point = trial
