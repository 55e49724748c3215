"""Peak memory, which includes the interpreter and the input, and the time to import."""

from __future__ import annotations

import opbench

from . import cases


class Memory:
    version = cases.VERSION
    params = (["auto", "osi", "cholesky-or"],)
    param_names = ("method",)

    def setup(self, method: str) -> None:
        cases.require(method)

    def peakmem_frame(self, method: str) -> None:
        opbench.solve(opbench.instances.frame(20, 1_000_000), method, tol=0, max_iter=3)

    def peakmem_stack(self, method: str) -> None:
        opbench.solve(opbench.instances.gaussian(200, 200, 200), method, tol=0, max_iter=2)


class Import:
    version = cases.VERSION
    rounds, repeat, number, warmup_time = 1, 10, 1, 0

    def timeraw_import(self) -> str:
        return "import opbench"
