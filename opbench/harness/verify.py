"""Compare stored tables with a new run of the same jobs, leaving out all that is timed.

Two numbers agree if they are within RELATIVE of each other, or ABSOLUTE. If they are not, the
difference may still be rounding, which another BLAS does differently. So the job is run again on
its input with the last bits of each entry changed at random, and the stored number may lie outside
the range of those runs by up to SPREAD times its width. The stored numbers never widen the
tolerance, and a number that rounding cannot move is held to RELATIVE.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..solver.blas import EPS
from ..solver.problems import Problem, from_array, to_array
from .jobs import Job

RELATIVE, ABSOLUTE = 1e-6, 1e-13
SPREAD = 3
REPLICAS = {"results": 100}  # a sweep's jobs are single runs, so they can afford more
DEFAULT_REPLICAS = 24

KEYS = {
    "problems": ["instance"],
    "convergence": ["instance", "method", "sweep"],
    "omegas": ["instance", "method", "setting", "sweep"],
    "rates": ["instance", "method", "setting"],
    "timing": ["instance", "tol", "method"],
    "claim_values": ["instance", "claim", "seed"],
    "claims": ["claim"],
    "results": ["instance", "method", "setting"],
}
UNCOMPARED = ["time", "time_mean", "time_std", "run", "parallel", "message"]


@dataclass
class Findings:
    """`differences` holds (table, row, column, stored value, new value)."""

    rows: int = 0
    at_noise: int = 0  # rows that agree only within what rounding does
    differences: list[tuple[str, str, str, object, object]] = field(default_factory=list)


def comparable(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """The part of a table that does not depend on timing, indexed by its key."""
    if "timing" in table:
        table = table[~table["timing"].astype(bool)]
    table = table.drop(columns=UNCOMPARED, errors="ignore")
    if name == "timing":  # one row for each timed run
        table = table.drop_duplicates()
    return table.set_index(pd.MultiIndex.from_frame(table[KEYS[name]])).drop(columns=KEYS[name])


def verify(
    jobs: Iterable[Job], tables: dict[str, pd.DataFrame], skipped: Iterable[str]
) -> Findings:
    """Run the jobs, and hold the stored tables to them. Rows of `skipped` methods are left out."""
    findings, skipped = Findings(), list(skipped)
    stored = {}
    for name, table in tables.items():
        if name in KEYS and name != "claims":
            rows = comparable(
                name, table[~table["method"].isin(skipped)] if "method" in table else table
            )
            findings.differences += [
                (name, _label(key), "row", "twice", "once")
                for key in rows.index[rows.index.duplicated()]
            ]
            stored[name] = rows[~rows.index.duplicated()]
    unexplained = {name: set(rows.index) for name, rows in stored.items()}
    for job in jobs:
        covered = _check(job, stored[job.table], findings)
        unexplained[job.table] -= set(covered)
    for name, keys in unexplained.items():
        findings.differences += [
            (name, _label(key), "row", "present", "absent") for key in sorted(keys)
        ]
    return findings


def check_derived(
    name: str, stored: pd.DataFrame, derived: pd.DataFrame, findings: Findings
) -> None:
    """Hold a summary to what follows from the stored table that it sums up."""
    new = comparable(name, derived)
    old = comparable(name, stored).reindex(index=new.index, columns=new.columns)
    findings.rows += len(new)
    findings.differences += _listed(name, old, new, _disagreeing(old, [new]))


def _check(job: Job, stored: pd.DataFrame, findings: Findings) -> pd.Index:
    runs = [comparable(job.table, job.run())]
    index = runs[0].index
    if "sweep" in index.names:  # the stored curves may be longer
        curves = stored.index.droplevel("sweep").isin(index.droplevel("sweep"))
        index = index.union(stored.index[curves], sort=False)
    old = stored.reindex(index=index, columns=runs[0].columns)
    runs[0] = runs[0].reindex(index)
    at_first = bad = _disagreeing(old, runs)
    while bad.any(axis=None) and len(runs) <= REPLICAS.get(job.table, DEFAULT_REPLICAS):
        runs.append(comparable(job.table, job.run(_jiggled(job.problem, len(runs)))).reindex(index))
        bad = _disagreeing(old, runs)
    findings.rows += len(index)
    findings.at_noise += int((at_first.any(axis=1) & ~bad.any(axis=1)).sum())
    findings.differences += _listed(job.table, old, runs[0], bad)
    return index


def _jiggled(problem: Problem, seed: int) -> Problem:
    """The last bits changed, and a common factor that moves those of single precision too."""
    data, rng = to_array(problem), np.random.default_rng(seed)
    factor = 1 + rng.uniform(-2e-7, 2e-7)
    return from_array(data * (factor + EPS * rng.integers(-1, 2, data.shape)))


def _disagreeing(old: pd.DataFrame, runs: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame(
        {column: ~_agrees(old[column], [run[column] for run in runs]) for column in old}
    )


def _agrees(old: pd.Series, runs: list[pd.Series]) -> pd.Series:
    """Where a column agrees. Text, or the lack of a number, is free where rounding changes it."""
    if not pd.api.types.is_float_dtype(runs[0]) and not pd.api.types.is_integer_dtype(runs[0]):
        texts = np.array(
            [series.map(str, na_action="ignore").fillna("") for series in [old, *runs]]
        )
        return pd.Series((texts[0] == texts[1]) | (texts[1:] != texts[1]).any(axis=0), old.index)
    value, values = old.to_numpy(float), np.array([run.to_numpy(float) for run in runs])
    finite = np.isfinite(values)
    low = values.min(axis=0, where=finite, initial=np.inf)
    high = values.max(axis=0, where=finite, initial=-np.inf)
    with np.errstate(invalid="ignore"):
        slack = SPREAD * (high - low) + RELATIVE * np.abs(high) + ABSOLUTE
        within = (low - slack <= value) & (value <= high + slack)
    same = (value == values[0]) | (np.isnan(value) & np.isnan(values[0]))
    return pd.Series(same | within | (finite != finite[0]).any(axis=0), old.index)


def _listed(
    table: str, old: pd.DataFrame, new: pd.DataFrame, bad: pd.DataFrame
) -> Iterator[tuple[str, str, str, object, object]]:
    for i in np.flatnonzero(bad.any(axis=1)):
        if old.iloc[i].isna().all():
            yield table, _label(old.index[i]), "row", "absent", "present"
        else:
            for j in np.flatnonzero(bad.iloc[i]):
                yield table, _label(old.index[i]), old.columns[j], old.iloc[i, j], new.iloc[i, j]


def _label(key: tuple[object, ...]) -> str:
    return ", ".join(map(str, key))
