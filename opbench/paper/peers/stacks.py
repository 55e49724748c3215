"""pymanopt's trust regions on stacks, with the exact Hessian of the objective in Y alone."""

from functools import partial
from importlib import import_module

import numpy as np

import opbench

from ...solver.blas import Array
from .contest import TOL, Call, Contest


class Reduced:
    """F(Y) = (log det Φ(Y))/m − (log det Y)/n for real matrices, with its Euclidean derivatives.

    pymanopt asks for many Hessian products at one point, so that point's inverses are kept.
    """

    def __init__(self, matrices: Array) -> None:
        self.problem = opbench.Kraus(matrices)
        _, self.m, self.n = matrices.shape
        self.point: Array | None = None

    def _inverses(self, Y: Array) -> tuple[Array, Array]:
        if Y is not self.point:
            self.point = Y
            self.kept = np.linalg.inv(self.problem.phi(Y)), np.linalg.inv(Y)
        return self.kept

    def cost(self, Y: Array) -> float:
        return np.linalg.slogdet(self.problem.phi(Y))[1] / self.m - np.linalg.slogdet(Y)[1] / self.n

    def gradient(self, Y: Array) -> Array:
        X, W = self._inverses(Y)
        return self.problem.phi_adjoint(X) / self.m - W / self.n

    def hessian(self, Y: Array, H: Array) -> Array:
        X, W = self._inverses(Y)
        return W @ H @ W / self.n - self.problem.phi_adjoint(X @ self.problem.phi(H) @ X) / self.m


def _trust_regions(A: Array, effort: int, radius: float, kappa: float) -> Array:
    pymanopt = import_module("pymanopt")
    objective = Reduced(A)
    manifold = pymanopt.manifolds.SymmetricPositiveDefinite(objective.n)
    on_manifold = pymanopt.function.numpy(manifold)
    # By default it would form the gradient again for each Hessian product.
    gradients: dict[bytes, Array] = {}

    def gradient(Y: Array) -> Array:
        key = Y.tobytes()
        if key not in gradients:
            gradients.clear()
            gradients[key] = objective.gradient(Y)
        return gradients[key]

    problem = pymanopt.Problem(
        manifold,
        on_manifold(lambda Y: objective.cost(Y)),
        euclidean_gradient=on_manifold(gradient),
        euclidean_hessian=on_manifold(lambda Y, H: objective.hessian(Y, H)),
    )
    optimizer = pymanopt.optimizers.TrustRegions(
        kappa=kappa, max_iterations=effort, min_gradient_norm=TOL / 10, verbosity=0
    )
    start = np.eye(objective.n)
    Y = optimizer.run(problem, initial_point=start, Delta0=radius * manifold.typical_dist).point
    return np.linalg.cholesky(Y).T


def _pymanopt() -> dict[str, Call]:
    return {
        f"first radius {radius:g}, kappa {kappa:g}": partial(
            _trust_regions, radius=radius, kappa=kappa
        )
        for radius in (1 / 8, 1 / 2)
        for kappa in (0.1, 0.5)
    }


def _opbench() -> dict[str, Call]:
    return {"": lambda A, effort: opbench.solve(A, tol=TOL, max_iter=effort).R}


def score(A: Array, R: Array) -> float:
    """err of R with the best L for it."""
    problem = opbench.Kraus(A)
    L = np.linalg.inv(np.linalg.cholesky(A.shape[1] * problem.left_gram(R)))
    return problem.error(L, R)


def stack(k: int, m: int, n: int, seed: int) -> Contest:
    """Gaussian matrices with m ≥ n, so that Y is on the smaller side."""
    data = np.array(opbench.instances.gaussian(m, n, k, seed).matrices)
    return Contest("Stacks", data, score, {"opbench": _opbench, "pymanopt": _pymanopt})
