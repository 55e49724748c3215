"""The calls that the suite measures. `catalog` lists them, and says how each is measured.

A change to a call changes what is measured, so raise `cases.VERSION` with it.
"""

from __future__ import annotations

import contextlib
import inspect
import io
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import opbench

from . import cases, residuals


class Workload(NamedTuple):
    """A call, and what is needed to measure it.

    Attributes
    ----------
    call
        It takes no arguments, and returns one of opbench's results.
    shape
        That of the yardstick by which the call's time is divided.
    residual
        It says how far a result is from solving its equation, without opbench's help.
    may_break_down
        Whether a run that does not converge is skipped. Otherwise it is a failure.
    """

    call: Callable[[], Any]
    shape: tuple[int, ...]
    residual: Callable[[Any], float] | None = None
    may_break_down: bool = False

    def require_convergence(self) -> None:
        """Make the call once. That warms it up, and a run that gives up is never measured."""
        result = self.call()
        run = getattr(result, "solution", None) or result
        if not np.all(run.converged):
            cases.skip_unless(not self.may_break_down, "a known breakdown")
            raise RuntimeError(getattr(run, "message", "it did not converge"))


def _public(name: str, data: Any, shape: tuple[int, ...], **options: Any) -> Workload:
    """A call of a public function. It is skipped on a commit that lacks it or one of `options`."""
    cases.skip_unless(hasattr(opbench, name), f"this commit has no {name}")
    function = getattr(opbench, name)
    unknown = options.keys() - inspect.signature(function).parameters.keys()
    cases.skip_unless(not unknown, f"this commit's {name} does not take {unknown}")
    residual = partial(getattr(residuals, f"of_{name}"), data)
    return Workload(partial(function, data, **options), shape, residual)


def _require_batches() -> None:
    """Batches, shrinkage and the joint centre came with the same release."""
    has_them = "shrinkage" in inspect.signature(opbench.tyler).parameters
    cases.skip_unless(has_them, "this commit's tyler has no batches, shrinkage or joint centre")


def _gaussian(*shape: int) -> Any:
    return np.random.default_rng(0).standard_normal(shape)


def _complex(*shape: int) -> Any:
    real, imaginary = _gaussian(2, *shape)
    return real + 1j * imaginary


def _heavy_tailed(*shape: int) -> Any:
    return np.random.default_rng(0).standard_t(3, shape)


def solve(family: str, method: str, n: int, **options: Any) -> Workload:
    """One of the methods on one of the instances in `cases`."""
    cases.require(method)
    shape = cases.problem(family, n).shape
    if family in ("frame", "tall"):
        shape = shape[1:]
    call = partial(cases.solve, method, family, n, **options)
    return Workload(call, shape, may_break_down=cases.may_break_down(method, family, n))


def at_omega(method: str, family: str, omega: float | str) -> Workload:
    """A relaxed method with a given ω, at the paper's size."""
    return solve(family, method, cases.PAPER_SIZES[family], omega=omega)


def require_reestimation(method: str) -> None:
    """Skip on a commit that refuses omega="reestimated"."""
    try:
        opbench.solve(np.ones((1, 1, 1)), method, omega="reestimated")
    except (ValueError, TypeError) as error:
        raise NotImplementedError(f"this commit does not re-estimate omega: {error}") from None


def reestimated(method: str, instance: str) -> Workload:
    """A relaxed method that estimates ω again and again as it runs."""
    require_reestimation(method)
    family, n = cases.instance(instance)
    return solve(family, method, n, omega="reestimated", warmup=None)


def pairs(n: int) -> Workload:
    """Two matrices of n × (n − 1), on which Sinkhorn's rate tends to 1."""
    A = _gaussian(2, n, n - 1)
    return _public("solve", A, A.shape)


def tyler(case: str) -> Workload:
    """`tyler` on a small table, on a batch of windows, and with shrinkage on a wide table."""
    kind, _, size = case.rpartition("-")
    k, n = map(int, size.split("x"))
    if kind == "batch":
        _require_batches()
        return _public("tyler", _heavy_tailed(500, k, n), (500 * k, n), center=None)
    if kind == "shrunk":
        return _public("tyler", _heavy_tailed(k, n), (n, k), center=None, shrinkage=0.3)
    return _public("tyler", _heavy_tailed(k, n), (k, n), center=None)


def boundary(case: str) -> Workload:
    """Input that barely has a solution."""
    _require_batches()
    rng = np.random.default_rng(7)
    if case == "repeats":  # they attract a joint centre
        X = rng.standard_t(4, (2500, 5))
        X[::25] = 0
        return _public("tyler", X, X.shape, center="joint")
    if case == "resample":  # as in a bootstrap
        X = rng.standard_normal((24, 12))[rng.integers(24, size=24)]
        return _public("tyler", X, X.shape, center="mean", shrinkage=0.01)
    # This pencil has a solution only in the limit.
    A = np.stack([np.eye(8), np.diag([0, 0, 0, 1, 2, 3, 4, 5]) + np.eye(8, k=1)])
    return _public("solve", A, A.shape, tol=1e-8)


def tensors(case: str) -> Workload:
    """`scale_tensor` on easy and on hard input, and `scale_state` on a state of full rank."""
    if case == "easy":
        return _public("scale_tensor", _gaussian(20, 10, 10, 10), (200, 10, 10))
    if case == "hard":
        return _public("scale_tensor", _gaussian(1, 3, 5, 12), (3, 5, 12))
    root = _gaussian(256, 256)
    return _public("scale_state", root.T @ root, (256, 16, 16), dims=(16, 16))


def applications(case: str) -> Workload:
    """The other estimators, and `tyler` with a joint centre and with a callback."""
    X = _heavy_tailed(1000, 12)
    if case == "scale-frame":
        return _public("scale_frame", X, X.shape)
    if case == "matrix-normal":
        return _public("matrix_normal", X.reshape(50, 20, 12), X.shape)
    if case == "tensor-normal":
        return _public("tensor_normal", X.reshape(50, 5, 4, 12), X.shape)
    if case == "joint":
        _require_batches()
        return _public("tyler", X, X.shape, center="joint")
    return _public("tyler", X, X.shape, callback=lambda _: None)


def loose(case: str) -> Workload:
    """A loose `tol`, at which the checks for a diverging run can cost more than the run."""
    A = _gaussian(6, 30, 20)
    name, data = {
        "stack": ("solve", A),
        "frame": ("scale_frame", A.reshape(-1, 20)),
        "tyler": ("tyler", A.reshape(-1, 20)),
        "matrix-normal": ("matrix_normal", A),
    }[case]
    return _public(name, data, data.shape, tol=1e-4)


def complex_input(case: str) -> Workload:
    """Complex numbers, for which BLAS and the kernel have other routines."""
    if case == "complex-frame":
        return _public("scale_frame", _complex(200, 6), (200, 6), method="osi")
    if case == "complex-stack":
        return _public("solve", _complex(4, 8, 6), (4, 8, 6))
    if case == "complex-tyler":
        return _public("tyler", _complex(200, 6), (200, 6))
    return _public("scale_tensor", _complex(5, 3, 4, 5), (15, 4, 5))


def layout(case: str) -> Workload:
    """Data that are not contiguous arrays of float64."""
    if case == "float32":
        return _public("tyler", _heavy_tailed(1000, 6).astype(np.float32), (1000, 6))
    if case == "list":
        return _public("matrix_normal", list(_gaussian(20, 6, 5)), (20, 6, 5))
    if case == "strided":
        return _public("tyler", _heavy_tailed(2000, 12)[::2, ::2], (1000, 6))
    # These windows overlap, so a copy of them takes 75 times the memory of the series.
    _require_batches()
    windows = sliding_window_view(_heavy_tailed(400, 4), 100, axis=0).swapaxes(1, 2)
    return _public("tyler", windows, (len(windows) * 100, 4))


def settings(case: str) -> Workload:
    """The settings that take other code than the defaults do."""
    X = _heavy_tailed(300, 6)
    if case == "warm-frame":
        return _warm_start(X, opbench.Frame)
    if case == "warm-stack":
        return _warm_start(_gaussian(3, 12, 10), np.asarray)
    if case == "recorded":
        return _public("solve", X.reshape(10, 30, 6), X.shape, record=True)
    if case == "auto-shrinkage":
        return _public("tyler", X, X.shape, shrinkage="auto", normalize="cov")
    if case == "covariance":
        return _public("tyler", X, X.shape, normalize="cov")
    if case == "wide-joint":
        return _public("tyler", X.reshape(-1, 30)[:12], (30, 12), center="joint", shrinkage=0.2)
    return _public("scale_tensor", _gaussian(5, 3, 4, 5), (15, 4, 5), method="osi", record=True)


def _warm_start(data: Any, as_problem: Callable[[Any], Any]) -> Workload:
    """A solve that starts from the solution for slightly different data."""
    earlier = opbench.solve(as_problem(data), "osi", tol=1e-6)
    moved = data + 0.01 * np.random.default_rng(1).standard_normal(data.shape)
    return _public("solve", as_problem(moved), data.shape, init=(earlier.L, earlier.R))


def awkward(case: str) -> Workload:
    """Real data's usual flaws, which call for checks and for more careful steps."""
    X = _heavy_tailed(200, 5)
    if case.startswith("collinear"):  # and rounded, as in a file
        X[:, 4] = X[:, 3] + 1e-4 * X[:, 4]
        center = "joint" if case == "collinear-joint" else "median"
        return _public("tyler", X.round(6), X.shape, center=center)
    if case == "few-rows-joint":
        return _public("tyler", _gaussian(20, 16), (20, 16), center="joint")
    if case == "blocks":  # which have many solutions
        X[:80, 2:] = 0
        X[80:, :2] = 0
        return _public("tyler", X, X.shape, center=None)
    if case == "crowded":  # nearly too many rows lie in one plane
        X[:78, 2:] = 0
        return _public("tyler", X, X.shape, center=np.zeros(5))
    if case == "nearly-square":
        return _public("scale_frame", _gaussian(13, 12) * _heavy_tailed(13, 1), (13, 12))
    if case == "weak-blocks":
        A = _gaussian(4, 6, 6)
        A[:, :3, 3:] *= 1e-3
        A[:, 3:, :3] *= 1e-5
        return _public("solve", A, A.shape)
    if case == "units":
        units = np.logspace(0, 6, 5)
        return _public("tensor_normal", X.reshape(10, 4, 5, 5) * units + units, (40, 5, 5))
    if case == "weak-tensor":
        T = _gaussian(2, 4, 4, 4) * 1e-3
        T[:, :2, :2, :2] *= 1e3
        T[:, 2:, 2:, 2:] *= 1e2
        return _public("scale_tensor", T, (8, 4, 4))
    root = _gaussian(4, 12)  # a state of low rank, rounded
    return _public("scale_state", (root.T @ root).round(8), (4, 3, 4), dims=(3, 4))


def without_kernel(case: str) -> Workload:
    """What the kernel would do, as an installation without a compiler does it."""
    _require_batches()
    X = _heavy_tailed(300, 6)
    workload = {
        "frame": _public("scale_frame", X, X.shape),
        "tyler": _public("tyler", X, X.shape),
        "joint": _public("tyler", X, X.shape, center="joint"),
        "shrunk": _public("tyler", X, X.shape, shrinkage="auto"),
        "crowded": awkward("crowded"),
        "batch": _public("tyler", X.reshape(10, 60, 3), (600, 3)),
    }[case]

    def call() -> Any:
        chosen = os.environ.get("OPBENCH_KERNEL", "")
        os.environ["OPBENCH_KERNEL"] = "none"
        try:
            return workload.call()
        finally:
            os.environ["OPBENCH_KERNEL"] = chosen

    return workload._replace(call=call)


def reader(case: str) -> Workload:
    """`opbench solve` on a CSV file with a header. Reading it takes most of the time."""
    _stop_progress_bars()
    from opbench.cli import main

    X = _heavy_tailed(1500, 6)
    folder = tempfile.TemporaryDirectory()  # it lasts as long as `call`, which refers to it
    np.savetxt(Path(folder.name, "table.csv"), X, "%.9f", ",", header="a,b,c,d,e,f", comments="")

    def call() -> SimpleNamespace:
        with contextlib.redirect_stdout(io.StringIO()):
            code = main(["solve", str(Path(folder.name, "table.csv")), "--as", "tyler"])
        return SimpleNamespace(converged=code == 0)

    return Workload(call, X.shape)


def _stop_progress_bars() -> None:
    """Keep tqdm from acting by the clock, which would move counts by up to 3% at random.

    Its bars appear after a delay. Its monitor is a thread that wakes every ten seconds, and is
    counted with whichever case runs then.
    """
    from unittest import mock

    with mock.patch.dict(os.environ, TQDM_DISABLE="1"):  # it reads this when it is imported
        from tqdm import tqdm

    tqdm.monitor_interval = 0
