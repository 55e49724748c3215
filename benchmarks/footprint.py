"""Peak memory, which includes the interpreter and the input, and the time to import."""

from __future__ import annotations

import numpy as np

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


class TensorMemory:
    version = cases.VERSION

    def setup(self) -> None:
        cases.skip_unless(hasattr(opbench, "scale_tensor"), "this commit has no tensors")

    def peakmem_tensor(self) -> None:
        opbench.scale_tensor(np.random.default_rng(0).standard_normal((100, 40, 40, 40)), tol=1e-3)

    def peakmem_state(self) -> None:
        state = np.eye(48 * 48)
        state += 1e-3
        opbench.scale_state(state, (48, 48))


class Import:
    version = cases.VERSION
    rounds, repeat, number, warmup_time = 1, 10, 1, 0

    def timeraw_import(self) -> str:
        return "import opbench"
