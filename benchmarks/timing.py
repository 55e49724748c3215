"""Wall time of one whole call of `solve` to the tolerance."""

from __future__ import annotations

import math
from functools import cache, partial
from time import perf_counter

from . import cases

SAMPLE_SECONDS = 0.01


@cache
def _calls_per_sample(method: str, family: str, n: int, omega: float | str) -> int:
    for _ in range(2):
        began = perf_counter()
        cases.require_convergence(method, family, n, omega=omega)
        elapsed = perf_counter() - began
        if elapsed > 10 * SAMPLE_SECONDS:
            break
    return math.ceil(SAMPLE_SECONDS / elapsed)


class _Timed:
    version = cases.VERSION
    rounds, repeat, warmup_time = 1, 10, 0  # exactly 10 samples
    timeout = 300

    def prepare(self, method: str, family: str, n: int, omega: float | str = "adaptive") -> None:
        self.number = _calls_per_sample(method, family, n, omega)
        self.solve = partial(cases.solve, method, family, n, omega=omega)


class Frame(_Timed):
    params = (cases.TIMED, cases.SIZES["frame"])
    param_names = ("method", "n")

    def setup(self, method: str, n: int) -> None:
        self.prepare(method, "frame", n)

    def time_solve(self, method: str, n: int) -> None:
        self.solve()


class Hilbert(_Timed):
    params = (cases.TIMED, cases.SIZES["hilbert"])
    param_names = ("method", "n")

    def setup(self, method: str, n: int) -> None:
        self.prepare(method, "hilbert", n)

    def time_solve(self, method: str, n: int) -> None:
        self.solve()


class Dense(_Timed):
    """Ten Gaussian matrices, large enough that BLAS takes nearly all the time."""

    params = (cases.TIMED, cases.SIZES["dense"])
    param_names = ("method", "n")

    def setup(self, method: str, n: int) -> None:
        self.prepare(method, "dense", n)

    def time_solve(self, method: str, n: int) -> None:
        self.solve()


class Omega(_Timed):
    params = (cases.RELAXED, list(cases.PAPER_SIZES), cases.OMEGAS)
    param_names = ("method", "family", "omega")

    def setup(self, method: str, family: str, omega: float | str) -> None:
        self.prepare(method, family, cases.PAPER_SIZES[family], omega)

    def time_solve(self, method: str, family: str, omega: float | str) -> None:
        self.solve()


class Tall(_Timed):
    """auto on 20,000 vectors, where it takes other paths than on the paper's frames."""

    params = ([10, 64],)
    param_names = ("n",)

    def setup(self, n: int) -> None:
        self.prepare("auto", "tall", n)

    def time_solve(self, n: int) -> None:
        self.solve()
