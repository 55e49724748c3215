"""The workloads of the estimators, states and tensors, by group and case.

Changing one changes what is measured: raise `cases.VERSION` with it.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import opbench

from .cases import skip_unless

TYLER = ["25x3", "250x22", "batch-49x3", "shrunk-100x200"]
BOUNDARY = ["repeats", "resample", "pencil"]
TENSORS = ["easy", "hard", "state"]
APPLICATIONS = ["scale-frame", "matrix-normal", "tensor-normal", "joint", "callback"]
LOOSE = ["stack", "frame", "tyler", "matrix-normal"]


class Workload(NamedTuple):
    """A call, and the shape of the yardstick that its time is divided by."""

    call: Callable[[], Any]
    shape: tuple[int, ...]

    def require_convergence(self) -> None:
        fit = self.call()
        if not np.all((getattr(fit, "solution", None) or fit).converged):
            raise RuntimeError("it did not converge")


def _require(function: str, parameter: str = "tol") -> Any:
    """A public function with this parameter. A commit that lacks it is skipped."""
    found: Any = getattr(opbench, function, None)
    has = found and parameter in inspect.signature(found).parameters
    skip_unless(has, f"this commit has no {function}({parameter}=...)")
    return found


def tyler(case: str) -> Workload:
    """`tyler` on a small table, on a batch of windows, and with shrinkage on a wide table."""
    kind, _, size = case.rpartition("-")
    _require("tyler", "shrinkage" if kind else "center")
    k, n = map(int, size.split("x"))
    X = np.random.default_rng(0).standard_t(3, (500,) * (kind == "batch") + (k, n))
    options: dict[str, Any] = {"shrinkage": 0.3} if kind == "shrunk" else {}
    as_one_frame = (X.size // min(k, n), min(k, n))
    return Workload(partial(opbench.tyler, X, center=None, **options), as_one_frame)


def boundary(case: str) -> Workload:
    """Input that barely has a solution: a joint centre on repeated rows, small shrinkage on a
    bootstrap resample, and a pencil that is solvable only in the limit."""
    _require("tyler", "shrinkage")
    rng = np.random.default_rng(7)
    if case == "repeats":
        X = rng.standard_t(4, (2500, 5))
        X[::25] = 0
        return Workload(partial(opbench.tyler, X, center="joint"), X.shape)
    if case == "resample":
        X = rng.standard_normal((24, 12))[rng.integers(24, size=24)]
        return Workload(partial(opbench.tyler, X, center="mean", shrinkage=0.01), X.shape)
    X = np.stack([np.eye(8), np.diag([0, 0, 0, 1, 2, 3, 4, 5]) + np.eye(8, k=1)])
    return Workload(partial(opbench.solve, X, tol=1e-8), X.shape)


def tensors(case: str) -> Workload:
    """`scale_tensor` on easy and on hard input, and `scale_state` on a state of full rank."""
    _require("scale_tensor")
    shape = {"easy": (200, 10, 10), "hard": (3, 5, 12), "state": (256, 16, 16)}[case]
    A = np.random.default_rng(0).standard_normal(shape)
    if case == "state":
        root = A.reshape(256, 256)
        return Workload(partial(opbench.scale_state, root.T @ root, (16, 16)), shape)
    T = A.reshape(20, 10, 10, 10) if case == "easy" else A[None]
    return Workload(partial(opbench.scale_tensor, T), shape)


def applications(case: str) -> Workload:
    """The other estimators, and `tyler` with a joint centre and with a callback."""
    rng = np.random.default_rng(0)
    X = rng.standard_t(3, (1000, 12))
    if case == "scale-frame":
        return Workload(partial(opbench.scale_frame, X), X.shape)
    if case == "matrix-normal":
        return Workload(partial(opbench.matrix_normal, X.reshape(50, 20, 12)), X.shape)
    if case == "tensor-normal":
        return Workload(partial(_require("tensor_normal"), X.reshape(50, 5, 4, 12)), X.shape)
    if case == "joint":
        return Workload(partial(_require("tyler", "shrinkage"), X, center="joint"), X.shape)
    return Workload(partial(opbench.tyler, X, callback=lambda _: None), X.shape)


def loose(case: str) -> Workload:
    """A loose `tol`, at which the checks for a diverging run can cost more than the run."""
    A = np.random.default_rng(0).standard_normal((6, 30, 20))
    calls: dict[str, tuple[Callable[..., Any], Any]] = {
        "stack": (opbench.solve, A),
        "frame": (opbench.scale_frame, A.reshape(-1, 20)),
        "tyler": (opbench.tyler, A.reshape(-1, 20)),
        "matrix-normal": (opbench.matrix_normal, A),
    }
    function, data = calls[case]
    return Workload(partial(function, data, tol=1e-4), data.shape)


def pairs(n: int) -> Workload:
    """Two matrices of n × (n − 1), on which Sinkhorn's rate tends to 1."""
    A = np.random.default_rng(0).standard_normal((2, n, n - 1))
    return Workload(partial(opbench.solve, A), A.shape)
