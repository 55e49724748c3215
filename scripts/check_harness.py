"""Print the figures on the harness in docs/sweeps.md.

python scripts/check_harness.py growth        time and memory at 1,000 and 10,000 cases
python scripts/check_harness.py agreement A B  how two runs of one spec agree
"""

from __future__ import annotations

import sys
import tempfile
import tracemalloc
from time import perf_counter

import numpy as np

from opbench import harness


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
            print(f"{cases} cases: peak {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
            tracemalloc.stop()


def agreement(first: str, second: str) -> None:
    runs = [harness.load(f).set_index(["instance", "method", "setting"]) for f in (first, second)]
    for cost in "work", "time":
        change = np.exp(np.log(runs[0][cost] / runs[1][cost]).dropna().abs()) - 1
        print(
            f"{cost}: {(change <= 0.15).mean():.1%} of {len(change)} cases within 15%; "
            f"90th percentile {change.quantile(0.9):.1%}"
        )


if __name__ == "__main__":
    growth() if sys.argv[1] == "growth" else agreement(*sys.argv[2:])
