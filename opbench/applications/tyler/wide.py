"""A start for shrinkage with few observations: Newton's method on their k weights.

The iteration is slow there, as for a nearly square frame. But S = I + Σ w y yᴴ is fixed by the
weights, and so is a joint centre, which is the mean by √w. At the solution every w · yᴴS⁻¹y · tr S
equals (1 − ρ) n² / (ρk), and the logarithm of that is nearly linear in log w.
"""

from __future__ import annotations

import numpy as np

from ...solver.blas import Array
from .stacked import adjoint, inverse, squared_lengths, whitener


def start(
    Y: Array, n: int, shrinkage: Array, joint: bool, tol: float, steps: int
) -> tuple[Array, Array, Array]:
    """For each table the best W found, the shift of its centre, and the steps that it took."""
    count, d, k = Y.shape
    goal = ((1 - shrinkage) * n * n / (shrinkage * k) + 1e-300)[:, None]
    weights = goal / (n * np.where((lengths := squared_lengths(Y)) > 0, lengths, lengths.mean()))
    best = [np.tile(np.eye(d, dtype=Y.dtype), (count, 1, 1)), np.zeros((count, d, 1), Y.dtype)]
    least, taken = np.full(count, np.inf), np.zeros(count, int)
    for step in range(steps + 1):
        shares = np.sqrt(weights) / np.sqrt(weights).sum(axis=1, keepdims=True)
        shift = joint * (Y @ shares[..., None])
        centred = Y - shift
        W = whitener((centred * weights[:, None]) @ adjoint(centred) + np.eye(d))
        Z, parts = W @ centred, weights * squared_lengths(centred)
        overlaps, trace = adjoint(Z) @ Z, n + parts.sum(axis=1, keepdims=True)
        squares = overlaps.diagonal(0, 1, 2).real
        excess = np.log(weights * squares * trace / goal)
        size = np.abs(excess).max(axis=1)
        better = (size < least) & (least > tol / 10)
        best[0][better], best[1][better] = W[better], shift[better]
        least[better], taken[better] = size[better], step
        if not ((least > tol / 10) & np.isfinite(size) & (step < taken + 15)).any():
            break
        # The derivatives of each yᴴS⁻¹y and of the trace by each log w.
        by_square = -(np.abs(overlaps) ** 2) * weights[:, None]
        if joint:
            pull = (overlaps @ weights[..., None]).conj()
            by_square += (overlaps * (pull - 1)).real * shares[:, None]
            parts = (
                parts - shares * (adjoint(centred) @ (centred @ weights[..., None]))[..., 0].real
            )
        jacobian = np.eye(k) + by_square / squares[..., None] + (parts / trace)[:, None]
        change = (inverse(jacobian) @ excess[..., None])[..., 0]
        weights = weights * np.exp(
            -change / np.maximum(1, np.abs(change).max(axis=1, keepdims=True) / 1.5)
        )
    return best[0], best[1][..., 0], taken
