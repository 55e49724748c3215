"""Tables at the boundary of having an estimate, and the equations that define Tyler's."""

import numpy as np
from scipy.linalg import solve_triangular


def _ties(rng, X):
    return np.round(X * rng.choice([1, 2, 4]))


def _repeats(rng, X):
    X[: max(2, int(len(X) * rng.uniform(0.02, 0.3)))] = X[0] * rng.choice([0.05, 0.3, 1])
    return X


def _zeros(rng, X):
    X += rng.choice([0, 0.15])
    X[:: rng.integers(4, 25)] = 0
    return X


def _sparse(rng, X):
    return X * (rng.random(X.shape) < 0.7)


def _clusters(rng, X):
    return X * 0.01 + rng.normal(size=(3, X.shape[1]))[rng.integers(3, size=len(X))]


def _few_rows(rng, X):
    return X[: X.shape[1] + rng.integers(1, 6)]


def _resample(rng, X):
    X = X[: rng.integers(2, 4) * X.shape[1]]
    return X[rng.integers(len(X), size=len(X))]


KINDS = [_ties, _repeats, _zeros, _sparse, _clusters, _few_rows, _resample]
CENTERS, SHRINKAGES = [None, "mean", "median", "joint"], [0, 0.001, 0.01, 0.3, "auto"]


def table(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([2, 3, 5, 12])
    return KINDS[seed % len(KINDS)](rng, rng.standard_t(3, (n * rng.choice([3, 6, 20]), n)))


def residual(X, fit, joint):
    """Of all the equations, in the coordinates that whiten the rows, as err is."""
    Y, n, rho = X - fit.center, X.shape[1], float(fit.shrinkage)
    kept = np.asarray(fit.weights) > 0
    assert np.abs(Y[~kept]).max(initial=0) <= 1e-7 * np.abs(X).max()
    W = solve_triangular(np.linalg.cholesky(fit.scatter), np.eye(n), lower=True)
    U = Y[kept] @ W.T
    U /= np.linalg.norm(U, axis=1, keepdims=True)
    image = (1 - rho) * n / len(U) * U.T @ U.conj() + rho * W @ W.conj().T
    excess = np.linalg.norm(U.sum(axis=0)) - (~kept).sum() if joint else 0
    return np.hypot(np.linalg.norm(image / image.trace() - np.eye(n) / n), max(excess, 0) / len(U))
