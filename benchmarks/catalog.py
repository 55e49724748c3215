"""Every case of the suite, declared once.

A group of cases becomes an asv class of the same name in each module that measures it:

==============  ============  ==========================================
measure         module        what it is
==============  ============  ==========================================
``"count"``     instructions  the instructions of one call
``"work"``      work          its time, in sweeps of the yardstick
``"time"``      timing        its wall time
``"memory"``    footprint     the most memory that it holds at once
``"accuracy"``  quality       the residual of its answer
==============  ============  ==========================================
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from . import cases, workloads
from .workloads import Workload

TIMES = {"work", "time"}
COSTS = {"count", "memory", *TIMES}
EVERYTHING = {"accuracy", *COSTS}


class Group(NamedTuple):
    """Cases that one function makes.

    Attributes
    ----------
    make
        It takes one value from each axis, and returns the workload.
    axes
        The values of each parameter, by its name.
    measures
        The measures of every case, or a function that gives them for one case.
    warm_ups
        Calls before the counted one, beside the one that checks convergence. CPython specialises
        bytecode during the first calls, so a call with few turns of its loop needs some.
    short
        Cases of under two million instructions, which are warmed up and counted ten times.
    """

    name: str
    make: Callable[..., Workload]
    axes: dict[str, list[Any]]
    measures: set[str] | Callable[..., set[str]] = COSTS
    warm_ups: int = 0
    short: tuple[tuple[Any, ...], ...] = ()

    def cases(self, measure: str) -> list[tuple[Any, ...]]:
        """The parameters of each case that has this measure."""
        found = []
        for case in itertools.product(*self.axes.values()):
            measures = self.measures(*case) if callable(self.measures) else self.measures
            if measure in measures:
                found.append(case)
        return found


def _frame_measures(method: str, n: int) -> set[str]:
    # Valgrind emulates fused multiply-adds slowly, so few methods are counted on larger frames.
    if n == 20 or (n == 50 and method in ("auto", "cholesky-or", "newton-cg")):
        return COSTS
    return TIMES if method in cases.TIMED else set()


def _hilbert_measures(method: str, n: int) -> set[str]:
    if not cases.may_break_down(method, "hilbert", n):
        return COSTS
    return TIMES if method in cases.TIMED else set()


def _dense_measures(method: str, n: int) -> set[str]:
    return {"memory", *TIMES} if method in ("auto", "osi") else TIMES


def _tall_measures(method: str, n: int) -> set[str]:
    return COSTS if n == 10 else COSTS - {"count"}


def _omega_measures(method: str, family: str, omega: float | str) -> set[str]:
    return COSTS if method == "cholesky-or" and omega in (1.4, 1.8) else {"time"}


def _unless_shrunk(case: str) -> set[str]:
    """Shrinkage changes the equation, so `residuals` cannot judge its accuracy."""
    return COSTS if "shrunk" in case else EVERYTHING


GROUPS = [
    Group(
        "Frame",
        partial(workloads.solve, "frame"),
        {"method": cases.METHODS, "n": cases.SIZES["frame"]},
        _frame_measures,
        short=(("auto", 20),),
    ),
    Group(
        "Hilbert",
        partial(workloads.solve, "hilbert"),
        {"method": cases.METHODS, "n": cases.SIZES["hilbert"]},
        _hilbert_measures,
        warm_ups=2,
    ),
    # Ten Gaussian matrices, large enough that BLAS takes nearly all the time.
    Group(
        "Dense",
        partial(workloads.solve, "dense"),
        {"method": cases.TIMED, "n": cases.SIZES["dense"]},
        _dense_measures,
    ),
    # On 20,000 vectors, auto takes other paths than on the paper's frames.
    Group(
        "Tall",
        partial(workloads.solve, "tall"),
        {"method": ["auto"], "n": [10, 64]},
        _tall_measures,
    ),
    Group(
        "Omega",
        workloads.at_omega,
        {"method": cases.RELAXED, "family": list(cases.PAPER_SIZES), "omega": cases.OMEGAS},
        _omega_measures,
    ),
    Group("Pairs", workloads.pairs, {"n": [8, 16]}, EVERYTHING),
    Group(
        "Loose",
        workloads.loose,
        {"case": ["stack", "frame", "tyler", "matrix-normal"]},
        warm_ups=2,
        short=(("frame",), ("tyler",)),
    ),
    Group(
        "Tyler",
        workloads.tyler,
        {"case": ["25x3", "250x22", "batch-49x3", "shrunk-100x200"]},
        _unless_shrunk,
        short=(("25x3",),),
    ),
    Group(
        "Boundary",
        workloads.boundary,
        {"case": ["repeats", "resample", "pencil"]},
        short=(("resample",),),
    ),
    Group("Tensors", workloads.tensors, {"case": ["easy", "hard", "state"]}, EVERYTHING),
    Group(
        "Applications",
        workloads.applications,
        {"case": ["scale-frame", "matrix-normal", "tensor-normal", "joint", "callback"]},
        EVERYTHING,
        warm_ups=2,
    ),
    Group(
        "Complex",
        workloads.complex_input,
        {"case": ["complex-frame", "complex-stack", "complex-tyler", "complex-tensor"]},
        EVERYTHING,
        warm_ups=2,
    ),
    Group(
        "Layout",
        workloads.layout,
        {"case": ["float32", "list", "strided", "rolling"]},
        EVERYTHING,
        short=(("float32",), ("strided",)),
    ),
    Group(
        "Settings",
        workloads.settings,
        {
            "case": [
                "warm-frame",
                "warm-stack",
                "recorded",
                "auto-shrinkage",
                "covariance",
                "wide-joint",
                "tensor-osi",
            ]
        },
        warm_ups=2,
    ),
    Group(
        "Awkward",
        workloads.awkward,
        {
            "case": [
                "collinear",
                "collinear-joint",
                "few-rows-joint",
                "blocks",
                "crowded",
                "nearly-square",
                "weak-blocks",
                "units",
                "weak-tensor",
                "low-rank-state",
            ]
        },
    ),
    Group(
        "NoKernel",
        workloads.without_kernel,
        {"case": ["frame", "tyler", "joint", "shrunk", "batch", "crowded"]},
        _unless_shrunk,
        warm_ups=2,
    ),
    Group(
        "Reestimated",
        workloads.reestimated,
        {"method": ["cholesky-or", "geodesic-or"], "instance": ["frame-20"]},
    ),
    # It comes last, since it imports pandas, which could move the other counts.
    Group("Reader", workloads.reader, {"case": ["csv"]}),
]


class Derived:
    """The base of the classes that `classes` makes."""

    group: Group
    timeout = 300

    def call_to_explain(self, *case: Any) -> Callable[[], Any]:
        """The call that `opbench compare` profiles if this benchmark gets worse."""
        return self.group.make(*case).call


def classes(base: type, measure: str) -> dict[str, type]:
    """An asv class for each group that has this measure, by name.

    asv runs every combination of the parameters. So a class gets the smallest grid that holds its
    cases, and skips the rest of that grid.
    """
    found = {}
    for group in GROUPS:
        measured = group.cases(measure)
        if not measured:
            continue
        grid = [
            [value for value in values if any(case[axis] == value for case in measured)]
            for axis, values in enumerate(group.axes.values())
        ]
        attributes = {
            "__module__": base.__module__,
            "group": group,
            "params": grid,
            "param_names": tuple(group.axes),
            "skip_params": [case for case in itertools.product(*grid) if case not in measured],
        }
        found[group.name] = type(group.name, (base,), attributes)
    return found
