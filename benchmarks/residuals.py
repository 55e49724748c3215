"""How far a result is from solving its equation, computed from the input with NumPy alone.

Every problem here asks that some Gram sums be multiples of the identity. A residual is the
largest distance ‖G / tr G − I/n‖ among them. There is one function for each public function.
"""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np


def _distance(gram: Any) -> float:
    n = len(gram)
    return float(np.linalg.norm(gram / np.trace(gram) - np.eye(n) / n))


def _of_vectors(vectors: Any) -> float:
    """The residual of the directions of some rows."""
    directions = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return _distance(directions.conj().T @ directions)


def _of_modes(tensors: Any, factors: list[Any]) -> float:
    """The residual of some tensors, once factor j has multiplied axis j + 1."""
    for axis, factor in enumerate(factors, 1):
        tensors = np.moveaxis(np.tensordot(factor, tensors, (1, axis)), 0, axis)
    distances = []
    for axis in range(1, tensors.ndim):
        unfolded = np.moveaxis(tensors, axis, 0).reshape(tensors.shape[axis], -1)
        distances.append(_distance(unfolded @ unfolded.conj().T))
    return max(distances)


def _whitener(covariance: Any) -> Any:
    return np.linalg.inv(np.linalg.cholesky(covariance))


def of_solve(stack: Any, result: Any) -> float:
    return _of_modes(stack, [result.L, result.R.conj()])


def of_scale_frame(X: Any, frame: Any) -> float:
    return _of_vectors(X @ frame.transform.T)


def of_tyler(X: Any, fit: Any) -> float:
    """The largest residual among the tables. It holds only without shrinkage."""
    k, n = X.shape[-2:]
    tables = zip(
        X.reshape(-1, k, n), fit.center.reshape(-1, n), fit.scatter.reshape(-1, n, n), strict=True
    )
    return max(
        _of_vectors((table - center) @ _whitener(scatter).T) for table, center, scatter in tables
    )


def of_matrix_normal(samples: Any, fit: Any) -> float:
    return _of_modes(samples - fit.mean, [_whitener(fit.row_cov), _whitener(fit.col_cov)])


def of_scale_tensor(tensors: Any, result: Any) -> float:
    return _of_modes(tensors, result.factors)


def of_tensor_normal(samples: Any, fit: Any) -> float:
    return _of_modes(samples - fit.mean, [_whitener(C) for C in fit.covariances])


def of_scale_state(state: Any, scaled: Any) -> float:
    """The residual of the partial traces. They are the Gram sums of a square root's columns."""
    values, vectors = np.linalg.eigh(state)
    root = reduce(np.kron, scaled.filters) @ (vectors * np.sqrt(values.clip(0)))
    dims = [len(party) for party in scaled.filters]
    return _of_modes(root.T.reshape(-1, *dims), [])
