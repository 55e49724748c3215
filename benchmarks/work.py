"""The time of one whole call in frozen Sinkhorn sweeps, in which the machine's speed cancels."""

from __future__ import annotations

import inspect
from functools import partial
from typing import Any

import numpy as np

import opbench

from . import cases, yardstick

VERSION = f"{cases.VERSION}.2"


class _Work:
    version = VERSION
    unit = "work"
    timeout = 300
    family = ""
    param_names: tuple[str, ...] = ("method", "n")

    def setup(self, method: str, n: int) -> None:
        cases.require_convergence(method, self.family, n)

    def track_work(self, method: str, n: int) -> float:
        problem = cases.problem(self.family, n)
        shape = problem.shape[1:] if self.family in ("frame", "tall") else problem.shape
        return yardstick.work(lambda: cases.solve(method, self.family, n), shape)


class Frame(_Work):
    family, params = "frame", (cases.TIMED, cases.SIZES["frame"])


class Hilbert(_Work):
    family, params = "hilbert", (cases.TIMED, cases.SIZES["hilbert"])


class Dense(_Work):
    family, params = "dense", (cases.TIMED, cases.SIZES["dense"])


class Tall(_Work):
    family, params = "tall", (["auto"], [10, 64])


class Tyler:
    """`tyler` on a small table, on a batch of windows, and with shrinkage on a wide table."""

    version, unit, timeout = VERSION, "work", 300
    params = (["25x3", "250x22", "batch-49x3", "shrunk-100x200"],)
    param_names = ("case",)

    def setup(self, case: str) -> None:
        kind, _, size = case.rpartition("-")
        newer = "shrinkage" in inspect.signature(opbench.tyler).parameters
        cases.skip_unless(newer or not kind, "this commit has neither batches nor shrinkage")
        k, n = map(int, size.split("x"))
        X = np.random.default_rng(0).standard_t(3, (500,) * (kind == "batch") + (k, n))
        self.shape = (X.size // min(k, n), min(k, n))  # one tall frame of as many numbers
        options: dict[str, Any] = {"shrinkage": 0.3} if kind == "shrunk" else {}
        self.call = partial(opbench.tyler, X, center=None, **options)
        fit = self.call()
        if not np.all((fit.solution or fit).converged):
            raise RuntimeError("it did not converge")

    def track_work(self, case: str) -> float:
        return yardstick.work(self.call, self.shape)


class Boundary:
    """Input that barely has a solution: a joint centre on repeated rows, small shrinkage on a
    bootstrap resample, and a pencil that is solvable only in the limit."""

    version, unit, timeout = VERSION, "work", 300
    params = (["repeats", "resample", "pencil"],)
    param_names = ("case",)

    def setup(self, case: str) -> None:
        cases.skip_unless("shrinkage" in inspect.signature(opbench.tyler).parameters, "too old")
        rng = np.random.default_rng(7)
        if case == "repeats":
            X = rng.standard_t(4, (2500, 5))
            X[::25] = 0
            self.call: Any = partial(opbench.tyler, X, center="joint")
        elif case == "resample":
            X = rng.standard_normal((24, 12))[rng.integers(24, size=24)]
            self.call = partial(opbench.tyler, X, center="mean", shrinkage=0.01)
        else:
            X = np.stack([np.eye(8), np.diag([0, 0, 0, 1, 2, 3, 4, 5]) + np.eye(8, k=1)])
            self.call = partial(opbench.solve, X, tol=1e-8)
        self.shape, fit = X.shape, self.call()
        if not getattr(fit, "solution", fit).converged:
            raise RuntimeError("it did not converge")

    def track_work(self, case: str) -> float:
        return yardstick.work(self.call, self.shape)


class Tensors:
    """`scale_tensor` on easy and on hard input, and `scale_state` on a state of full rank."""

    version, unit, timeout = VERSION, "work", 300
    params = (["easy", "hard", "state"],)
    param_names = ("case",)

    def setup(self, case: str) -> None:
        cases.skip_unless(hasattr(opbench, "scale_tensor"), "this commit has no tensors")
        self.shape = {"easy": (200, 10, 10), "hard": (3, 5, 12), "state": (256, 16, 16)}[case]
        A = np.random.default_rng(0).standard_normal(self.shape)
        if case == "state":
            root = A.reshape(256, 256)
            self.call: Any = partial(opbench.scale_state, root.T @ root, (16, 16))
        else:
            self.call = partial(
                opbench.scale_tensor, A.reshape(20, 10, 10, 10) if case == "easy" else A[None]
            )
        if not getattr(fit := self.call(), "solution", fit).converged:
            raise RuntimeError("it did not converge")

    def track_work(self, case: str) -> float:
        return yardstick.work(self.call, self.shape)
