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
        array, rng = to_array(problem), np.random.default_rng(0)
        twin = rng.standard_normal((*array.shape[:-1], array.shape[-1] * array.itemsize // 8))
        self.problem = from_array(twin.view(array.dtype))

    def __call__(self, duration: float) -> float:
        """Processor seconds a sweep, over about `duration` seconds."""
        start = operator(self.problem).identity()
        method = METHODS["osi"](self.problem, *start)
        method.sweep(1.0)
        clock = perf_counter if sys.platform == "win32" else thread_time  # as `Stopwatch` there
        count, began = 0, clock()
        while (elapsed := clock() - began) < duration or not count:
            method.L, method.R = start  # they would overflow if the shape has no solution
            method.sweep(1.0)
            count += 1
        return elapsed / count
