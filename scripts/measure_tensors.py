"""Print the ratios in docs/tensors.md: python scripts/measure_tensors.py"""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from measure_auto import ratio
from scipy.linalg import solve_triangular
from threadpoolctl import threadpool_limits

from opbench import scale_state, scale_tensor
from opbench.paper.studies.tensors import near_diagonal

TOL = 1e-10


def _whitener(gram: Any) -> Any:
    root = np.linalg.cholesky(len(gram) * gram)
    return solve_triangular(root, np.eye(len(gram)), lower=True, check_finite=False)


def tensor_sweeps(Y: Any) -> Iterator[Callable[[], Any]]:
    """The flip-flop iteration in plain NumPy. It yields a function that gives the scaled input."""
    factors = [np.eye(n) for n in Y.shape[1:]]
    while True:
        for axis, n in enumerate(Y.shape[1:], 1):
            front = Y.swapaxes(0, axis)
            rows = front.reshape(n, -1)
            step = _whitener(rows @ rows.conj().T)
            factors[axis - 1] = step @ factors[axis - 1]
            Y = (step @ rows).reshape(front.shape).swapaxes(0, axis)
        yield partial(np.asarray, Y)


def state_sweeps(state: Any, n: int) -> Iterator[Callable[[], Any]]:
    """The same for two parties, where each partial trace is one product with a vector."""
    paired = state.reshape(n, n, n, n).transpose(0, 2, 1, 3).reshape(n * n, n * n)
    B = np.eye(n)

    def filtered() -> Any:
        result = state
        for F in A, B, A.conj(), B.conj():
            result = result.reshape(n, -1).T @ F.T
        return result.reshape(state.shape)

    while True:
        A = _whitener((paired @ (B.T @ B.conj()).ravel()).reshape(n, n))
        B = _whitener(((A.T @ A.conj()).ravel() @ paired).reshape(n, n))
        yield filtered


def compare(label: str, ours: Callable[[], Any], sweeps: Any, error: Any) -> None:
    """First NumPy is told the least number of sweeps that reaches TOL, and checks nothing."""

    def until_converged() -> int:
        return next(t for t, scaled in enumerate(sweeps()) if error(scaled()) <= TOL)

    count = until_converged()
    ratio(f"ours / NumPy, {label}", ours, lambda: next(islice(sweeps(), count, None))())
    if error is tensor_error:
        ratio("    if NumPy computes err after each sweep", ours, until_converged)


def copies(label: str, call: Callable[[], Any], size: int) -> None:
    tracemalloc.start()
    call()
    print(f"copies of the input, {label}: {tracemalloc.get_traced_memory()[1] / size:.1f}")
    tracemalloc.stop()


def normal(shape: tuple[int, ...], is_complex: bool = False) -> Any:
    rng = np.random.default_rng(0)
    real = rng.standard_normal(shape)
    return real + 1j * rng.standard_normal(shape) if is_complex else real


def tensor_error(Y: Any) -> float:
    unfoldings = (Y.swapaxes(0, j).reshape(Y.shape[j], -1) for j in range(1, Y.ndim))
    gaps = [np.linalg.norm(M @ M.conj().T - np.eye(len(M)) / len(M)) for M in unfoldings]
    return float(np.linalg.norm(gaps))


def state_error(state: Any) -> float:
    return scale_state(state, (round(len(state) ** 0.5),) * 2, tol=0, max_iter=0).solution.error


def main() -> None:
    shapes = [(50, 4, 5, 6), (20, 10, 10, 10), (1, 40, 40, 40), (100, 16, 24, 32), (30, 6, 6, 6, 6)]
    tensors = {f"easy {shape}": normal(shape) for shape in shapes}
    tensors["easy complex"] = normal((20, 10, 10, 10), is_complex=True)
    tensors["6 × 6 × 6"] = normal((1, 6, 6, 6))
    tensors["hard 3 × 5 × 12"] = normal((1, 3, 5, 12))
    tensors["hard near-diagonal"] = near_diagonal(seed=0)
    for label, A in tensors.items():
        compare(label, partial(scale_tensor, A), partial(tensor_sweeps, A), tensor_error)
    for n, is_complex in (8, True), (16, False), (16, True), (24, True):
        root = normal((n * n, n * n), is_complex)
        call = partial(scale_state, state := root @ root.conj().T, (n, n))
        label = f"{'complex' if is_complex else 'real'} state of {n} ⊗ {n}"
        compare(label, call, partial(state_sweeps, state, n), state_error)
    copies(label, call, state.nbytes)
    slow = 0.02 * normal((1000, 3, 3, 3, 3, 3)) + near_diagonal(seed=0)
    for label, A in ("easy tensors", normal((100, 16, 24, 32))), ("hard tensors", slow):
        copies(label, partial(scale_tensor, A), A.nbytes)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
