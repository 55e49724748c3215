"""Follow a series from one environment into the next, and keep that out of its counts."""

import json
import math

import numpy as np
import pandas as pd

from ..solver.blas import Array
from .results import is_control
from .thresholds import COARSE

CONTROL_MOVE = 0.005  # a quarter of the counts' threshold; a control repeats far more closely
RUN = ["machine", "environment", "commit"]


def lines(table: pd.DataFrame) -> pd.Series:
    """Number a history's rows, so that an environment shares a number with those it replaces.

    An environment continues one of its machine that ended before it began, as after a change of
    pins: of several, the one whose name is most alike. Those that run side by side stay apart.
    """
    places = pd.Series(pd.factorize(table["commit"])[0], table.index)
    groups = places.groupby([table["machine"], table["environment"]], sort=False)
    newest: dict[int, tuple[str, set[str], int]] = {}  # by line: machine, name's words, last place
    found = []
    for (machine, environment), first, last in groups.agg(["min", "max"]).itertuples():
        words = set(environment.split("-"))
        ended = [
            (len(words & others), place, line)
            for line, (own, others, place) in newest.items()
            if own == machine and place < first
        ]
        found.append(max(ended)[2] if ended else len(newest))
        newest[found[-1]] = machine, words, last
    return pd.Series(np.array(found, int)[groups.ngroup().to_numpy(int)], table.index)


def controls(table: pd.DataFrame) -> pd.DataFrame:
    """The logarithms of the control counts, with a row for each run that has any.

    Runs whose controls agree get the very same values, those of the first of them.
    """
    names = [name for name in table["benchmark"].unique() if is_control(name)]
    rows = table[table["benchmark"].isin(names) & (table["value"] > 0)]
    counts = rows.pivot_table("value", RUN, "parameters", sort=False)
    logs, kinds = np.log(counts.to_numpy(float)), list[Array]()
    for run in logs:
        alike = (k for k in kinds if np.allclose(k, run, 0, CONTROL_MOVE, equal_nan=True))
        if (kind := next(alike, None)) is None:
            kinds.append(run)
        else:
            run[:] = kind
    return pd.DataFrame(logs, counts.index, counts.columns)


def without_environment(counts: Array, controls: Array) -> Array:
    """A series of counts as the newest environment would have given them.

    `controls` has a row for each count. Each kind of environment gets a factor: the median step of
    the series where it meets the kinds before it. A step that exceeds the controls' own by the
    coarse threshold is not the environment's.
    """
    kinds = pd.factorize(pd.Index(np.nan_to_num(controls).sum(axis=1)))[0]
    with np.errstate(all="ignore"):
        logs, offsets = np.log(counts), np.zeros(len(counts))
        for kind in range(1, kinds.max() + 1):
            meetings = np.flatnonzero(
                (np.maximum(kinds[1:], kinds[:-1]) == kind) & (kinds[1:] != kinds[:-1])
            )
            steps = (np.diff(logs - offsets) * np.sign(np.diff(kinds)))[meetings]
            moved = np.nan_to_num(np.abs(np.diff(controls, axis=0)[meetings])).max(axis=1)
            if (own := steps[np.abs(steps) < moved + math.log(COARSE)]).size:
                offsets[kinds == kind] = np.median(own)
    return counts * np.exp(offsets[-1] - offsets)


def control_moves(table: pd.DataFrame) -> list[str]:
    """A sentence for each commit at which the controls first take new values."""
    found = []
    for _, rows in table.groupby(lines(table)):
        logs = controls(rows)
        for place in np.flatnonzero(~logs.duplicated().to_numpy())[1:]:
            moves = [
                f"{', '.join(map(str, json.loads(name).values()))} "
                + (
                    f"by {math.expm1(new - old):+.1%}"
                    if math.isfinite(new - old)
                    else "on one side"
                )
                for name, (old, new) in logs.iloc[place - 1 : place + 1].items()
                if not np.isclose(old, new, 0, CONTROL_MOVE / 2, equal_nan=True)
            ]
            found.append(
                f"The environment changed at {logs.index[place][2][:8]}, since the control counts "
                f"did ({'; '.join(moves)}). A change of under {COARSE - 1:.0%} in our counts is "
                "put down to that, so a small regression there cannot be seen."
            )
    return found
