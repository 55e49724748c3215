"""What the tests of the harness and of the report share."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import opbench
from opbench.harness.cases import RESULTS
from opbench.harness.measure.timing import take_turns
from opbench.harness.measure.yardstick import Yardstick
from opbench.harness.methods.contender import Contender, Traits
from opbench.harness.methods.identity import Identity
from opbench.harness.methods.timers import ToleranceTimer
from opbench.storage.tables import cells_of

ROOT = Path(__file__).parents[1]
OWN, STORED = ROOT / "tests/own_methods.py", ROOT / "tests/stored"
OSI, FRAME = opbench.METHODS["osi"], opbench.instances.frame(4, 6)
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs fork and getrusage")


def read_table(path, schema=RESULTS):
    return schema.typed(cells_of(Path(path).read_bytes()))


def on_frame(*methods, **keys):
    return {"methods": methods, "repeats": 2, "problems": [{"name": "f", "problem": FRAME}]} | keys


def timed(method, rounds=2):
    """In this process, which is enough where no method ends it."""
    timing = ToleranceTimer(
        Contender(Identity("mine"), method, Traits.of(method)), FRAME, tol=1e-10
    )
    take_turns([timing], rounds, yardstick=Yardstick(FRAME))
    return timing


def spec(*methods, sizes=([4, 9],), **keys):
    return {
        "methods": methods,
        "repeats": 3,
        "problems": [{"family": "frame", "sizes": sizes}],
    } | keys


def sized_rows(*cases, **columns):
    """From (method, n, seed, work), with None for a miss."""
    table = pd.DataFrame(cases, columns=["method", "n", "seed", "work"])
    usual = {"setting": "none", "group": "g", "tol": 1e-8, "warmup": 10, "k": 99, "m": 99}
    status = np.where(table["work"].isna(), "max_iter", "converged")
    names = [f"g n={n} seed={seed}" for n, seed in zip(table["n"], table["seed"], strict=True)]
    return table.assign(
        **usual | {"status": status, "instance": names, "one_shot": False} | columns
    )


def lines(draw, *arguments):
    axes = Figure().subplots()
    assert draw(*arguments, ax=axes) is axes
    return {line.get_label(): np.array(line.get_data(), float).tolist() for line in axes.lines}


def results(*rows):
    """From (instance, method, setting, work), with None for a miss."""
    table = pd.DataFrame(rows, columns=["instance", "method", "setting", "work"])
    status = np.where(table["work"].isna(), "breakdown", "converged")
    return table.assign(status=status, group=table["instance"].str[0], tol=1e-10, sweeps=1)
