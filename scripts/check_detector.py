"""The detector of changes beside asv's own, on simulated histories of 40 commits.

Each time has 3% noise, and 3% of the runs are 1.3 times slower. An alarm is a regression that
stands at the newest commit. Both detectors get the threshold of 10%.

python scripts/check_detector.py [HISTORIES]
"""

from __future__ import annotations

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd

from opbench.tracking.findings import all_changes

COMMITS, NOISE, SLOW_SHARE, SLOW_FACTOR = 40, 0.03, 0.03, 1.3
t = np.arange(COMMITS)
SHAPES: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "flat": lambda rng: np.ones(COMMITS),
    "step of 1.25": lambda rng: np.where(t >= rng.integers(2, COMMITS - 1), 1.25, 1),
    "drift of 1% a commit": lambda rng: 1.01**t,
    "the same, in the last 20 only": lambda rng: 1.01 ** np.maximum(t - 19, 0),
    "step of 1.25, mended": lambda rng: np.where((t >= 10) & (t < 25), 1.25, 1),
}


def simulate(shape: str, count: int, seed: int = 0) -> np.ndarray:
    """One history in each row."""
    rng = np.random.default_rng(seed)
    values = np.array([SHAPES[shape](rng) for _ in range(count)])
    slow = np.where(rng.random(values.shape) < SLOW_SHARE, SLOW_FACTOR, 1)
    return values * slow * rng.lognormal(0, NOISE, values.shape)


def our_alarms(histories: np.ndarray) -> int:
    table = pd.DataFrame(
        {"benchmark": str(number), "commit": str(commit), "value": value}
        for (commit, number), value in np.ndenumerate(histories.T)
    )
    texts = dict.fromkeys(["machine", "environment", "parameters", "processor", "kernel"], "")
    found = all_changes(table.assign(unit="work", status="ok", **texts))
    return found.loc[found["status"] == "regression", "benchmark"].nunique()


def asvs_alarms(histories: np.ndarray) -> int:
    from asv.step_detect import detect_regressions, detect_steps

    steps = (detect_steps(list(values)) for values in histories)
    return sum(detect_regressions(own, threshold=0.1)[2] is not None for own in steps)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    print(f"Alarms in {count} histories\n{'':32}{'opbench':>9}{'asv':>9}")
    for shape in SHAPES:
        histories = simulate(shape, count)
        ours, theirs = (alarms(histories) / count for alarms in (our_alarms, asvs_alarms))
        print(f"{shape:32}{ours:9.1%}{theirs:9.1%}")
