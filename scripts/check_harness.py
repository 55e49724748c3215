"""Print the figures on the harness in docs/sweeps.md.

python scripts/check_harness.py growth        time, memory and storage at 1,000 and 10,000 cases
python scripts/check_harness.py copies        how eight copies of one method differ on a busy
machine
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from opbench import harness
from opbench.report.sweep.ranking import costs
from opbench.solver.methods.fixed_point import CholeskyRelaxation


def growth() -> None:
    for cases in 1000, 10_000:
        spec = {"methods": ["osi", "auto"], "seeds": range(cases // 2), "repeats": 1, "tol": 1e-3}
        spec["problems"] = [{"family": "frame", "sizes": [[2, 9]]}]
        with tempfile.TemporaryDirectory() as out:
            tracemalloc.start()
            for what in "run", "found done":
                began = perf_counter()
                harness.sweep(spec, out)
                print(f"{cases} cases {what}: {perf_counter() - began:.1f} s")
            stored = sum(path.stat().st_size for path in Path(out).rglob("*.*"))
            peak = tracemalloc.get_traced_memory()[1]
            print(f"{cases} cases: peak memory {peak / 1e6:.1f} MB, folder {stored / 1e6:.1f} MB")
            tracemalloc.stop()


def copies() -> None:
    class Copy(CholeskyRelaxation):
        def __init__(self, *start: Any, number: int) -> None:
            super().__init__(*start)

    spec: dict[str, Any] = {"methods": [partial(Copy, number=i) for i in range(8)]}
    spec["problems"] = [
        {"family": "frame", "sizes": [[5, 8], [20, 22], [50, 55], [10, 2000]]},
        {"family": "gaussian", "sizes": [[6, 6, 3], [20, 20, 3], [50, 40, 3]]},
    ]
    busy = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(6)]
    try:
        results = harness.sweep(spec)
    finally:
        for process in busy:
            process.kill()
    work = results.groupby("instance")["work"]
    spread = work.max() / work.min()
    print(f"largest / least work: {spread.median():.2f} at the median, {spread.max():.2f} at worst")
    tied = costs(results, "work").by_group().best
    print(f"marked as best: {tied.to_numpy().sum()} of {tied.size} cells")


if __name__ == "__main__":
    {"growth": growth, "copies": copies}[sys.argv[1]]()
