"""Time several calls against each other."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from time import perf_counter
from timeit import timeit
from typing import Any

from .. import Method
from ..solver.problems import Problem
from .contenders import Contender, Outcome


def race(
    calls: Mapping[str, Callable[[], object]], runs: int, sample: float = 0.005
) -> dict[str, list[float]]:
    """Seconds per call, `runs` times for each.

    Every call is warmed up first. The calls take turns, so that a slow spell of the machine
    falls on all alike, and each sample repeats its call for at least `sample` seconds.
    """
    repeats = {}
    for name, call in calls.items():
        began = perf_counter()
        call()
        repeats[name] = math.ceil(sample / (perf_counter() - began))
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(runs):
        for name, call in calls.items():
            seconds[name].append(timeit(call, number=repeats[name]) / repeats[name])
    return seconds


def to_tolerance(
    contender: Contender, problem: Problem, pilot: Outcome, **options: Any
) -> Callable[[], object]:
    """The whole call of `solve` that converged as `pilot`, ready to be timed.

    A method with no residual of its own is told how many sweeps to make: otherwise it
    would pay for the loop's measuring err after each.
    """
    if contender.method.residual is Method.residual:
        options |= {"tol": 0, "max_iter": pilot.sweeps}
    return partial(contender.run, problem, **options)
