"""The unit of work: one plain Sinkhorn sweep, frozen. It uses nothing of opbench.

Any change here, even a faster one, changes every work series: raise `work.VERSION` with it.
"""

from __future__ import annotations

import math
import statistics
import sys
from collections.abc import Callable
from time import perf_counter, thread_time
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

SAMPLE_SECONDS = 0.01  # several turns of the scheduler, so that both sides pay alike for them
# A measurement takes at least this long, and at least this many pairs of samples.
SECONDS = 0.5
FEWEST_PAIRS = 9
# In a noisy spell it takes up to three times as long, until the median is good to this share.
PRECISION = 0.015


def _measured(lower: Any) -> tuple[Any, float]:
    """The whitener of a Gram sum, and its distance from the goal."""
    with np.errstate(all="ignore"):
        gram = np.tril(lower) + np.tril(lower, -1).T
        factor, failed = lapack.dpotrf(len(gram) * gram, lower=1)
        if failed or not 0 < factor.diagonal().min() <= factor.trace() < np.inf:
            raise RuntimeError("the yardstick broke down")
        gram.ravel()[:: len(gram) + 1] -= 1 / len(gram)
        return lapack.dtrtri(factor, lower=1)[0], float(np.linalg.norm(gram))


class Sinkhorn:
    """Algorithm 1 on Gaussian data: a frame of shape (k, n), or a stack of shape (k, m, n).

    It checks and measures as it goes. Load slows the interpreter and BLAS by different factors,
    so a bare sweep would follow a solve less closely.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        # A stack is stored as (m, k, n), so that both Gram sums are those of a reshaped view.
        layout = shape if len(shape) == 2 else (shape[1], shape[0], shape[2])
        self.data = np.random.default_rng(0).standard_normal(layout)

    def __call__(self) -> float:
        """Make a sweep, and return how far the right side was from its goal."""
        data, m, n = self.data, len(self.data), self.data.shape[-1]
        if data.ndim == 2:
            data *= 1 / np.sqrt(m * np.einsum("ij,ij->i", data, data))[:, None]
        else:
            wide = data.reshape(m, -1).T
            step, _ = _measured(blas.dsyrk(1.0, wide, trans=1, lower=1))
            blas.dtrmm(1.0, step, wide, side=1, lower=1, trans_a=1, overwrite_b=1)
        tall = data.reshape(-1, n).T
        step, distance = _measured(blas.dsyrk(1.0, tall, lower=1))
        blas.dtrmm(1.0, step, tall, lower=1, overwrite_b=1)
        return distance


def _sleeps() -> float:
    """How often this process has given up its core of its own accord; NaN if that is not known."""
    if sys.platform == "win32":
        return math.nan
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_nvcsw


def _seconds(call: Callable[[], object], at_least: float) -> float:
    """A call's processor time, which leaves out what other processes and a virtual machine's host
    take. If it sleeps or waits, that counts too, so then it is the wall time."""
    sleeps_before = _sleeps()
    began = perf_counter()
    used_before = thread_time()
    count = 0
    elapsed = 0.0
    while elapsed < at_least:
        call()
        count += 1
        elapsed = perf_counter() - began
    if _sleeps() != sleeps_before:
        return elapsed / count
    return (thread_time() - used_before) / count


def _enough(ratios: list[float], seconds: float) -> bool:
    """Whether these ratios, which took so many seconds, give a good median."""
    if len(ratios) < FEWEST_PAIRS or seconds < SECONDS:
        return False
    low, middle, high = np.percentile(ratios, [25, 50, 75])
    uncertainty = (high - low) / math.sqrt(len(ratios))
    return seconds > 3 * SECONDS or uncertainty < PRECISION * middle


def sweep_seconds(shape: tuple[int, ...]) -> float:
    """The time of one sweep, for a call that is too long to be timed in turns with it."""
    sweep = Sinkhorn(shape)
    return statistics.median(_seconds(sweep, SAMPLE_SECONDS) for _ in range(FEWEST_PAIRS))


def work(call: Callable[[], object], shape: tuple[int, ...]) -> float:
    """A call's time in sweeps: the median of its ratios to the sweeps just before and after."""
    # Until it has freed a large block, glibc returns memory to the system after each call, or not,
    # as the heap happens to lie. The page faults can make either side half as slow again.
    np.empty(30_000_000, np.uint8)
    rng = np.random.default_rng()
    padding: list[object] = []
    ratios: list[float] = []
    sweep = Sinkhorn(shape)
    sweep()
    before = _seconds(sweep, SAMPLE_SECONDS)
    began = perf_counter()
    while not _enough(ratios, perf_counter() - began):
        # Where arrays land in memory can move a time by a fifth, so vary that from pair to pair.
        padding.append([np.empty(size, np.uint8) for size in rng.integers(1, 2**14, 8)])
        sweep.data = sweep.data.copy()
        seconds = _seconds(call, SAMPLE_SECONDS)
        after = _seconds(sweep, max(SAMPLE_SECONDS, seconds / 4))
        ratios.append(2 * seconds / (before + after))
        before = after
    return statistics.median(ratios)


def ratio(call: Callable[[], object], twin: Callable[[], object]) -> float:
    """A call's time over its twin's, as the median of pairs."""
    ratios: list[float] = []
    began = perf_counter()
    while not _enough(ratios, perf_counter() - began):
        ratios.append(_seconds(call, SAMPLE_SECONDS) / _seconds(twin, SAMPLE_SECONDS))
    return statistics.median(ratios)
