"""Other implementations of Tyler's estimator, and the one residual that scores them all."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np
import scipy.linalg

import opbench

from ...solver.blas import Array
from .contest import TOL, Call, Contest


def make_data(k: int, n: int, seed: int) -> Array:
    """Gaussian rows; if tall, t-distributed (ν = 3) with correlations 0.9^|i−j|."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((k, n))
    if k <= 2 * n:
        return X
    correlation = scipy.linalg.toeplitz(0.9 ** np.arange(n))
    return X @ scipy.linalg.cholesky(correlation) / np.sqrt(rng.chisquare(3, (k, 1)) / 3)


def score(X: Array, S: Any) -> float:
    """err of a scatter matrix with the best weights for it."""
    R = np.linalg.inv(np.linalg.cholesky(S))
    return opbench.Frame(X).error(len(X) ** -0.5 / np.linalg.norm(X @ R.T, axis=1), R)


def _opbench() -> dict[str, Call]:
    return {"": lambda X, effort: opbench.tyler(X, center=None, tol=TOL, max_iter=effort).scatter}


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
    def fit(X: Array, effort: int) -> Array:
        return (
            tyler(location=np.zeros(X.shape[1]), tol=10 ** (-effort / 32), max_iter=1000)
            .fit(X)
            .shape
        )

    return {"": fit}


def single(k: int, n: int, seed: int, curve: bool = False) -> Contest:
    """One table."""
    solvers = {
        "opbench": _opbench,
        "statsmodels": _statsmodels,
        "pyriemann": _pyriemann,
        "robustat-py": _robustat,
    }
    return Contest("Tyler's estimator", make_data(k, n, seed), score, solvers, curve=curve)
