"""Whether a solved stack splits into blocks that scale apart, and so has many solutions."""

import numpy as np

from .. import theory
from ..solver.blas import Array

# At a solution to 1e-10, a smaller link, gap of eigenvalues, or gap of β² to 1 may be zero.
LINK, EIGENVALUE_GAP, BETA_GAP = 1e-6, 1e-7, 1e-8


def is_one_of_many(scaled: Array) -> bool:
    """Whether a solved stack has other solutions, which is when β² = 1.

    Then a projector commutes with every B_iᴴ B_j. So two random sums of those have a repeated
    eigenvalue or common blocks, which is far cheaper to rule out than β² is to find.
    """
    k, m, n = scaled.shape
    if min(m, n) == 1:
        return False
    mixtures = np.tensordot(np.random.default_rng(0).standard_normal((2, k)), scaled, 1)
    first, second = mixtures if n <= m else mixtures.transpose(0, 2, 1)
    squares, basis = np.linalg.eigh(first.conj().T @ first)
    links = np.abs((first @ basis).conj().T @ (second @ basis))
    linked = links + links.T > LINK * links.max()
    reached = np.arange(len(links)) == 0
    while (further := reached | linked[reached].any(axis=0)).sum() > reached.sum():
        reached = further
    if reached.all() and np.diff(squares).min() > EIGENVALUE_GAP * squares[-1]:
        return False
    return theory.beta_squared(scaled) > 1 - BETA_GAP
