"""The time of one whole call in frozen Sinkhorn sweeps, in which the machine's speed cancels."""

from __future__ import annotations

from . import cases, yardstick

VERSION = f"{cases.VERSION}.1"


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
