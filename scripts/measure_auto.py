"""Print the ratios in docs/performance.md that have no peer: python scripts/measure_auto.py"""

from __future__ import annotations

import math
import os
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from statistics import median
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.blas import dgemm
from threadpoolctl import threadpool_limits

from opbench import Frame, instances, solve, tyler
from opbench.paper.peers.tyler import make_data
from opbench.solver.methods import auto
from opbench.solver.methods.auto import descent, memory
from opbench.solver.problems import to_array


def ratio(label: str, first: Callable[[], object], second: Callable[[], object]) -> None:
    """The median over 15 turns of the first's wall time over the second's. The processor clock
    would charge a call for all of its threads."""
    ratios = [_seconds(first) / _seconds(second) for _ in range(16)][1:]
    print(f"{label}: {median(ratios):.2f}", flush=True)


def _seconds(call: Callable[[], object]) -> float:
    count, began = 0, perf_counter()
    while (elapsed := perf_counter() - began) < 0.05 or not count:
        call()
        count += 1
    return elapsed / count


def within(context: Callable[[], Any], problem: Any) -> Callable[[], object]:
    """A solve inside the context, repeated if it is so short that the context would count."""

    def call() -> None:
        with context():
            for _ in range(20 if to_array(problem).size < 10**5 else 1):
                solve(problem)

    return call


def against_our_own() -> None:
    for m, n in (100, 100), (50, 20):
        stack = instances.gaussian(m, n, 3)
        ratio(
            f"cholesky-or / auto, {stack}",
            partial(solve, stack, "cholesky-or"),
            partial(solve, stack),
        )
    stack, square = instances.gaussian(200, 200, 20), np.ones((1000, 1000), order="F")
    # 25 sweeps have the flops of 8 such products. The solve's set-up counts against it.
    sweeps = partial(solve, stack, "osi", tol=0, max_iter=25)
    ratio(
        "OSI sweep / its flops by dgemm",
        sweeps,
        lambda: [dgemm(1.0, square, square) for _ in range(8)],
    )


def growth() -> None:
    small, large = (Frame(make_data(k, 20, 0)) for k in (100_000, 1_000_000))
    ratio("k = 1,000,000 / k = 100,000, n = 20", partial(solve, large), partial(solve, small))
    tracemalloc.start()
    solve(Frame(large.vectors))
    print(f"extra memory / input: {tracemalloc.get_traced_memory()[1] / large.vectors.nbytes:.2f}")
    tracemalloc.stop()


def _retracted(R: Any, step: Any) -> tuple[Any, None]:
    """The cheap step that `auto` takes elsewhere, in place of a geodesic one."""
    return descent.retract(R, step, float(np.linalg.norm(step)), 0.0), None


def devices() -> None:
    refuse: dict[str, Any] = {"side_effect": np.linalg.LinAlgError}
    never = property(lambda _: False, lambda *_: None)
    square, wide = Frame(make_data(220, 200, 0)), instances.gaussian(20, 50, 3)
    split = make_data(2000, 30, 0)
    split[:1000, 15:] *= 1e-4
    split[1000:, :15] *= 1e-2
    off: list[tuple[str, Any, Callable[[], Any]]] = [
        (
            "L-BFGS memory",
            instances.gaussian(50, 20, 3),
            lambda: patch.object(memory.Memory, "learn"),
        ),
        (
            "geodesic steps",
            Frame(split @ make_data(30, 30, 0)),
            lambda: patch.object(descent, "geodesic", _retracted),
        ),
        ("the adjoint", wide, lambda: patch.object(auto.Auto, "_adjoint", never, create=True)),
        ("Newton", square, lambda: patch.object(auto.newton, "Newton", **refuse)),
        *[
            (
                "the kernel",
                Frame(make_data(k, n, 0)),
                lambda: patch.dict(os.environ, OPBENCH_KERNEL="none"),
            )
            for k, n in [(250, 22), (200_000, 10), (20_000, 100)]
        ],
    ]
    for name, problem, without in off:
        ratio(
            f"without / with {name}, {problem}",
            within(without, problem),
            within(nullcontext, problem),
        )


def safeguard() -> None:
    for problem in instances.frame(50, 55), instances.hilbert(5, 7), instances.gaussian(20, 20, 3):
        safe, stable = (
            partial(solve, problem, f"{kind}-geodesic-or", tol=0, max_iter=60)
            for kind in ("safe", "stable")
        )
        ratio(f"safe / stable Geodesic-OR, {problem}", safe, stable)


def variants() -> None:
    options: list[dict[str, Any]] = [{}, {"center": "joint"}, {"center": None, "shrinkage": 0.1}]
    shapes = [
        (25, 3),
        (100, 8),
        (250, 22),
        (20_000, 10),
        (1000, 64),
        (200, 100),
        (55, 50),
        (220, 200),
    ]
    for shape in [*shapes, (500, 49, 3), (500, 100, 8)]:
        X = make_data(math.prod(shape[:-1]), shape[-1], 0).reshape(shape)
        for chosen in options:
            variant, plain = partial(tyler, X, **chosen), partial(tyler, X, center=None)
            ratio(f"{chosen or 'the median'} / plain, {shape}", variant, plain)


def _products(workers: int) -> None:
    """Independent tasks, which show what a second core is worth on this machine at the moment."""
    A = np.ones((200, 200))
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(np.linalg.matrix_power, [A / len(A)] * 16, [255] * 16))


def batches() -> None:
    for k, n in (49, 3), (100, 8), (250, 22):
        X = make_data(4 * 10**6 // n, n, 0)[: 4 * 10**6 // (k * n) * k].reshape(-1, k, n)
        calls = partial(tyler, X), _products
        turns = [
            [
                _seconds(partial(call, workers=1)) / _seconds(partial(call, workers=2))
                for call in calls
            ]
            for _ in range(15)
        ]
        ours, control = np.median(turns, axis=0)
        print(f"one worker / two, {X.shape}: {ours:.2f}; for matrix products: {control:.2f}")
    windows = sliding_window_view(make_data(10**6 + 48, 3, 0), 49, axis=0).swapaxes(1, 2)
    tracemalloc.start()
    began, fits = perf_counter(), tyler(windows)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    print(
        f"{np.sum(fits.converged)} of {len(windows)} windows in {perf_counter() - began:.0f} s: "
        f"output {kept / 1e6:.0f} MB, {(peak - kept) / 1e6:.0f} MB more"
    )


def threads() -> None:
    frames = [
        Frame(make_data(k, n, 0))
        for k, n in [(220, 200), (1000, 64), (20_000, 100), (200_000, 10), (5000, 400)]
    ]
    for problem in [*frames, instances.gaussian(100, 100, 3), instances.gaussian(200, 200, 20)]:
        ratio(
            f"default threads / one, {problem}",
            within(nullcontext, problem),
            within(partial(threadpool_limits, 1), problem),
        )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".* need a note")
    with threadpool_limits(1):
        against_our_own()
        growth()
        devices()
        safeguard()
        variants()
        batches()
    threads()
