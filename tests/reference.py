"""Plain NumPy versions of the definitions, and inputs with known properties."""

import numpy as np

import opbench

PAPER = [name for name, method in opbench.METHODS.items() if method.follows_rho]
RIVALS = ["anderson", "gradient-descent", "conjugate-gradient", "newton-cg"]
RELAXED = [name for name, method in opbench.METHODS.items() if method.relaxed]


def normal(*shape, seed=0, complex=False):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if complex else 0)


def conditioned(n, digits, seed=0):
    """A matrix with condition number 10**digits and no special directions."""
    U, V = np.linalg.qr(normal(2, n, n, seed=seed + 1000))[0]
    return U * np.logspace(0, -digits, n) @ V


def units(n, *places):
    """The matrices E_ij, counted from 1."""
    stack = np.zeros((len(places), n, n))
    for t, (i, j) in enumerate(places):
        stack[t, i - 1, j - 1] = 1
    return stack


def crowded(k, n, count, d=1, distance=0.0, seed=0):
    """k vectors whose first `count` lie within `distance` of a d-dimensional subspace."""
    X = normal(k, n, seed=seed)
    X[:count] = normal(count, d, seed=seed + 1) @ normal(d, n, seed=seed + 2) + distance * X[:count]
    return X


def scaled(problem, L, R):
    if isinstance(problem, opbench.Frame):
        return L[:, None] * (problem.vectors @ R.conj().T)
    return L @ (getattr(problem, "matrices", problem) @ R.conj().T)


def err(problem, L, R):
    B = scaled(problem, L, R)
    if B.ndim == 2:
        left, right = (abs(B) ** 2).sum(axis=1) - 1 / len(B), B.conj().T @ B
    else:
        left = np.einsum("kij,klj->il", B, B.conj()) - np.eye(len(L)) / len(L)
        right = np.einsum("kij,kil->jl", B.conj(), B)
    return np.hypot(np.linalg.norm(left), np.linalg.norm(right - np.eye(len(R)) / len(R)))


def square(F):
    return np.diag(F**2) if F.ndim == 1 else F.conj().T @ F


def sweeps(problem, method, count, **options):
    return opbench.solve(problem, method, tol=0, max_iter=count, record=True, **options)


def along_modes(tensors, factors):
    for axis, F in enumerate(factors, 1):
        tensors = np.moveaxis(np.tensordot(F, tensors, (1, axis)), 0, axis)
    return tensors


def mode_grams(tensors):
    rows = (np.moveaxis(tensors, j, 0).reshape(n, -1) for j, n in enumerate(tensors.shape) if j)
    return [M @ M.conj().T for M in rows]


def tensor_err(tensors, factors):
    grams = mode_grams(along_modes(tensors, factors))
    return np.linalg.norm([np.linalg.norm(G - np.eye(len(G)) / len(G)) for G in grams])


def sparse_tensor(shape, *places):
    tensor = np.zeros(shape)
    tensor[tuple(zip(*places, strict=True))] = 1
    return tensor[None]


# No factors balance the first. The second has a continuum of solutions. The third is the pencil
# of the identity and a Jordan block, with a third mode of size 1, and has one only in the limit.
W_STATE = sparse_tensor((2, 2, 2), (0, 0, 1), (0, 1, 0), (1, 0, 0))
GHZ_STATE = sparse_tensor((2, 2, 2), (0, 0, 0), (1, 1, 1))
JORDAN = np.array([np.eye(2), [[1.0, 1], [0, 1]]])[..., None]
