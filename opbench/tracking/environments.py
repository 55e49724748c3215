"""Follow a series from one environment into the next, and keep that change out of its counts."""

import json
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..solver.blas import Array
from .results import is_control
from .thresholds import COARSE

CONTROL_MOVE = 0.005  # a quarter of the counts' threshold; a control repeats far more closely
RUN = ["machine", "environment", "commit"]


class _Newest(NamedTuple):
    """The newest environment of a line: its machine, its name's words, and its last commit."""

    machine: str
    words: set[str]
    last: int


def lines(table: pd.DataFrame) -> pd.Series:
    """Number a history's rows, so that an environment shares a number with those it replaces.

    After a change of pins, asv starts a new environment. It continues one of the same machine that
    had ended by then: of several, the one whose name is most alike. Environments that were measured
    over the same commits stay apart.
    """
    places = pd.Series(pd.factorize(table["commit"])[0], table.index)
    groups = places.groupby([table["machine"], table["environment"]], sort=False)
    newest: dict[int, _Newest] = {}
    numbers = []
    for (machine, environment), first, last in groups.agg(["min", "max"]).itertuples():
        words = set(environment.split("-"))
        ended = [
            (len(words & other.words), other.last, line)
            for line, other in newest.items()
            if other.machine == machine and other.last < first
        ]
        _, _, line = max(ended, default=(0, 0, len(newest)))
        newest[line] = _Newest(machine, words, last)
        numbers.append(line)
    return pd.Series(np.array(numbers, int)[groups.ngroup().to_numpy(int)], table.index)


def controls(table: pd.DataFrame) -> pd.DataFrame:
    """The logarithms of the control counts, with a row for each run that has any.

    Runs whose controls agree get the very same values, those of the first of them.
    """
    names = [name for name in table["benchmark"].unique() if is_control(name)]
    rows = table[table["benchmark"].isin(names) & (table["value"] > 0)]
    counts = rows.pivot_table("value", RUN, "parameters", sort=False)
    logs = np.log(counts.to_numpy(float))
    kinds: list[Array] = []
    for run in logs:
        for kind in kinds:
            if np.allclose(kind, run, rtol=0, atol=CONTROL_MOVE, equal_nan=True):
                run[:] = kind
                break
        else:
            kinds.append(run)
    return pd.DataFrame(logs, counts.index, counts.columns)


def without_environment(counts: Array, controls: Array) -> Array:
    """A series of counts as the newest environment would have given them.

    `controls` has a row for each count, and equal rows are one kind of environment. Each kind gets
    a factor: the median step of the series where it meets the kinds before it. A step that exceeds
    the controls' own by the coarse threshold is not the environment's.
    """
    kinds = pd.factorize(pd.Index(np.nan_to_num(controls).sum(axis=1)))[0]
    direction = np.sign(np.diff(kinds))  # +1 into a later kind, and −1 back out of it
    later_kind = np.maximum(kinds[1:], kinds[:-1])
    offsets = np.zeros(len(counts))
    with np.errstate(all="ignore"):
        logs = np.log(counts)
        for kind in range(1, kinds.max() + 1):
            meetings = (later_kind == kind) & (direction != 0)
            steps = (direction * np.diff(logs - offsets))[meetings]
            control_steps = np.nan_to_num(np.abs(np.diff(controls, axis=0)[meetings])).max(axis=1)
            of_environment = steps[np.abs(steps) < control_steps + math.log(COARSE)]
            if of_environment.size:
                offsets[kinds == kind] = np.median(of_environment)
    return counts * np.exp(offsets[-1] - offsets)


def control_moves(table: pd.DataFrame) -> list[str]:
    """A sentence for each commit at which the controls first take new values."""
    found = []
    for _, rows in table.groupby(lines(table)):
        logs = controls(rows)
        for place in np.flatnonzero(~logs.duplicated().to_numpy())[1:]:
            _, _, commit = logs.index[place]
            moves = [
                _move(parameters, old, new)
                for parameters, (old, new) in logs.iloc[place - 1 : place + 1].items()
                if not np.isclose(old, new, rtol=0, atol=CONTROL_MOVE / 2, equal_nan=True)
            ]
            found.append(
                f"The environment changed at {commit[:8]}, since the control counts "
                f"did ({'; '.join(moves)}). A change of under {COARSE - 1:.0%} in our counts is "
                "put down to that, so a small regression there cannot be seen."
            )
    return found


def _move(parameters: str, old_log: float, new_log: float) -> str:
    control = ", ".join(map(str, json.loads(parameters).values()))
    if math.isfinite(new_log - old_log):
        return f"{control} by {math.expm1(new_log - old_log):+.1%}"
    return f"{control} on one side"
