"""Other implementations of Tyler's estimator, and the one residual that scores them all."""

import os
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np

import opbench

from ...solver.blas import Array
from .contest import Call, Contest, Settings

GAUSSIAN = "Gaussian"
HEAVY = "heavy tails"
UNITS = "mixed units"
KINDS = GAUSSIAN, HEAVY, UNITS
REAL_TABLES = ["iris", "wine", "diabetes", "breast_cancer"]
NO_KERNEL = "opbench, no kernel"
PLAIN_NUMPY = "plain NumPy"


def make_data(k: int, n: int, seed: int, kind: str = GAUSSIAN) -> Array:
    """Draw a table of one kind.

    GAUSSIAN has independent entries. HEAVY has Cauchy rows with a rotated covariance of condition
    1e6. UNITS has t rows (ν = 3) with a common factor, in units from 1e-2 to 1e3.
    """
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((k, n))
    if kind == HEAVY:
        rotation = np.linalg.qr(rng.standard_normal((n, n)))[0]
        return X * np.logspace(0, 3, n) @ rotation / np.abs(rng.standard_normal((k, 1)))
    if kind == UNITS:
        X += 2 * rng.standard_normal((k, 1))
        return X * np.logspace(-2, 3, n) / np.sqrt(rng.chisquare(3, (k, 1)) / 3)
    return X


def score(X: Array, S: Any, shrinkage: float = 0.0) -> float:
    """err of a scatter matrix with the best weights for it; of a batch, the worst."""
    R = np.linalg.inv(np.linalg.cholesky(S))
    units = X @ R.swapaxes(-1, -2)
    units /= np.linalg.norm(units, axis=-1, keepdims=True)
    k, n = X.shape[-2:]
    gram = units.swapaxes(-1, -2) @ units.conj() / k
    if shrinkage:  # the right side of the equation at trace S = n, whitened, at its own scale
        pull = R @ R.conj().T * np.trace(S).real / n**2
        gram = (1 - shrinkage) * gram + shrinkage * pull
        gram /= np.trace(gram)
    return float(np.linalg.norm(gram - np.eye(n) / n, axis=(-2, -1)).max())


def _opbench(**options: Any) -> dict[str, Call]:
    # Its effort is digits: a stop at max_iter would pay for explaining the failure.
    def fit(X: Array, effort: int) -> Array:
        return opbench.tyler(X, center=None, tol=10.0 ** -min(effort, 12), **options).scatter

    return {"": fit}


def _without_kernel(**options: Any) -> dict[str, Call]:
    def fit(X: Array, effort: int) -> Array:
        before = os.environ.get("OPBENCH_KERNEL", "")
        os.environ["OPBENCH_KERNEL"] = "none"
        try:
            return _opbench(**options)[""](X, effort)
        finally:
            os.environ["OPBENCH_KERNEL"] = before

    return {"": fit}


def _plain_numpy() -> dict[str, Call]:
    def fit(X: Array, effort: int) -> Array:
        Y, conjugate = X.swapaxes(1, 2), X.conj()
        S = Y @ conjugate
        for _ in range(effort):
            squares = np.einsum("bij,bij->bi", conjugate @ np.linalg.inv(S), X).real
            S = Y @ (conjugate * (X.shape[2] / X.shape[1] / squares)[..., None])
        return S

    return {"": fit}


def _statsmodels_shrunk(shrinkage: float) -> dict[str, Call]:
    fit = import_module("statsmodels.robust.covariance").cov_tyler_regularized
    fit = partial(fit, shrinkage_factor=shrinkage, eps=0)
    return {
        "default start": lambda X, effort: fit(X, maxiter=effort).cov,
        "identity start": lambda X, effort: fit(X, np.eye(X.shape[1]), maxiter=effort).cov,
    }


def _statsmodels() -> dict[str, Call]:
    fit = import_module("statsmodels.robust.covariance").cov_tyler
    # Its default start takes a median of each column, which can cost more than it saves.
    return {
        "default start": lambda X, effort: fit(X, maxiter=effort, eps=0).cov,
        "identity start": lambda X, effort: fit(X, np.eye(X.shape[1]), maxiter=effort, eps=0).cov,
        "covariance start": lambda X, effort: fit(X, X.T @ X / len(X), maxiter=effort, eps=0).cov,
    }


def _pyriemann() -> dict[str, Call]:
    fit = import_module("pyriemann.geometry.covariance").covariance_mest
    return {"": lambda X, effort: fit(X.T, "tyl", tol=0, n_iter_max=effort, assume_centered=True)}


def _robustat() -> dict[str, Call]:
    tyler = import_module("robustat_py").Tyler

    # It raises at max_iter, so its effort is a tolerance, in steps finer than one iteration.
    @cache
    def estimator(n: int, effort: int) -> Any:
        return tyler(location=np.zeros(n), tol=10 ** (-effort / 32), max_iter=1000)

    return {"": lambda X, effort: estimator(X.shape[1], effort).fit(X).shape}


PEERS: dict[str, Settings] = {
    "statsmodels": _statsmodels,
    "pyriemann": _pyriemann,
    "robustat-py": _robustat,
}


def single(X: Array, kind: str, curve: bool = False) -> Contest:
    """The contest on one table."""
    solvers: dict[str, Settings] = {"opbench": _opbench, NO_KERNEL: _without_kernel, **PEERS}
    return Contest(f"Tyler's estimator, {kind}", X, score, solvers, curve=curve)


def real_table(name: str) -> Array:
    """One of scikit-learn's tables, standardised."""
    X = getattr(import_module("sklearn.datasets"), f"load_{name}")().data
    return (X - X.mean(axis=0)) / X.std(axis=0)


def batch(count: int, k: int, n: int, seed: int, kind: str, complex: bool = False) -> Contest:
    """Many tables. Of the peers, only pyriemann takes complex ones."""
    data = np.array([make_data(k, n, seed + i, kind) for i in range(2 * count)])
    tables = data[:count] + 1j * data[count:] if complex else data[:count]
    peers = {"pyriemann": _pyriemann} if complex else PEERS
    solvers = {"opbench": _opbench, NO_KERNEL: _without_kernel, **peers}
    solvers[PLAIN_NUMPY] = _plain_numpy
    return Contest(f"Batches, {kind}", tables, score, solvers, looped=(NO_KERNEL, *peers))


def shrunk(k: int, n: int, shrinkage: float, seed: int) -> Contest:
    """The contest with shrinkage, which statsmodels alone of the peers has."""
    solvers: dict[str, Any] = {
        "opbench": partial(_opbench, shrinkage=shrinkage),
        "statsmodels": partial(_statsmodels_shrunk, shrinkage),
    }
    return Contest("Shrinkage", make_data(k, n, seed), partial(score, shrinkage=shrinkage), solvers)
