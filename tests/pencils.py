"""Sparse pairs of square matrices, and an exact judge of whether they can be scaled."""

import numpy as np
from flint import fmpq, fmpq_mat


def sparse_pencil(n, density, seed):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((2, n, n)) * (rng.random((2, n, n)) < density)


def judge(pencil):
    """ "solution" if it is regular and diagonalisable, "limit" if only regular, else "none"."""
    A, B = (fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in M]) for M in pencil)
    for shift in range(len(pencil[0]) + 1):
        if (A + B * shift).det() != 0:
            minimal = ((A + B * shift).inv() * B).minpoly()
            return "solution" if minimal.gcd(minimal.derivative()).degree() == 0 else "limit"
    return "none"


def pencils(kind, count, rotated=False):
    """The first so many of a kind, of the sizes 3 to 8 in turn."""
    found, seed = [], 0
    while len(found) < count:
        n, seed = 3 + seed % 6, seed + 1
        if judge(pencil := sparse_pencil(n, 1.5 / n, seed)) == kind:
            U, V = np.linalg.qr(np.random.default_rng(seed).standard_normal((2, n, n)))[0]
            found.append(U @ pencil @ V if rotated else pencil)
    return found
