"""The wall time of one whole call."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

from . import cases, catalog

SAMPLE_SECONDS = 0.01  # a shorter call is repeated to fill a sample

# asv calls `setup` before every sample, so this keeps each case's call and its calls per sample.
_prepared: dict[tuple[Any, ...], tuple[Callable[[], Any], int]] = {}


def _prepare(group: catalog.Group, case: tuple[Any, ...]) -> tuple[Callable[[], Any], int]:
    workload = group.make(*case)
    for _ in range(2):  # the first call is slow, which matters only if the call is short
        began = perf_counter()
        workload.require_convergence()
        elapsed = perf_counter() - began
        if elapsed > 10 * SAMPLE_SECONDS:
            break
    return workload.call, math.ceil(SAMPLE_SECONDS / elapsed)


class _Timed(catalog.Derived):
    version = cases.VERSION
    # Exactly 10 samples.
    rounds = 1
    repeat = 10
    warmup_time = 0

    def setup(self, *case: Any) -> None:
        key = (self.group.name, *case)
        if key not in _prepared:
            _prepared[key] = _prepare(self.group, case)
        self.call, self.number = _prepared[key]

    def time_solve(self, *case: Any) -> None:
        self.call()


globals().update(catalog.classes(_Timed, "time"))
_TALL = globals()["Tall"].group


class Tall(_Timed):
    """The catalog's group without the parameter `method`, which its stored series lack."""

    group = _TALL._replace(make=partial(_TALL.make, "auto"))
    params = (_TALL.axes["n"],)
    param_names = ("n",)
