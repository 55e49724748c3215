"""The unit of a sweep's `work`. asv's benchmarks have a frozen unit of their own."""

import sys
from time import perf_counter, thread_time

import numpy as np

from ...solver.methods import METHODS
from ...solver.problems import Problem, from_array, operator, to_array


class Yardstick:
    """The unit of work: one sweep of Algorithm 1 on a problem of this shape and type.

    The entries are Gaussian, as the time does not depend on them, and Sinkhorn breaks down on
    some instances.
    """

    def __init__(self, problem: Problem) -> None:
        array = to_array(problem)
        *leading, last = array.shape
        floats_per_entry = array.itemsize // 8  # 2 for complex numbers
        floats = np.random.default_rng(0).standard_normal((*leading, last * floats_per_entry))
        self.problem = from_array(floats.view(array.dtype))

    def __call__(self, duration: float) -> float:
        """Measure the processor seconds of one sweep, over about `duration` seconds."""
        start = operator(self.problem).identity()
        method = METHODS["osi"](self.problem, *start)
        method.sweep(1.0)  # to warm the caches
        clock = perf_counter if sys.platform == "win32" else thread_time  # as `Stopwatch` there
        sweeps = 0
        elapsed = 0.0
        began = clock()
        while sweeps == 0 or elapsed < duration:
            method.L, method.R = start  # they would overflow if the shape has no solution
            method.sweep(1.0)
            sweeps += 1
            elapsed = clock() - began
        return elapsed / sweeps
