"""Compare stored tables with a new run of the same jobs, leaving out all that is timed.

Two numbers agree if they are within RELATIVE of each other, or ABSOLUTE. If they are not, the
difference may still be rounding, which another BLAS does differently. So the job is run again on
its input with the last bits of each entry changed at random, and the stored number may lie outside
the range of those runs by up to SPREAD times its width. The stored numbers never widen the
tolerance, and a number that rounding cannot move is held to RELATIVE.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from time import monotonic
from typing import Any

import numpy as np
import pandas as pd

from ..io.progress import progress
from ..solver.blas import EPS, Array
from ..solver.problems import Problem, from_array, to_array
from ..storage.tables import Schema
from .run.jobs import Engine, Job, local, spare_cores

RELATIVE, ABSOLUTE = 1e-6, 1e-13
SPREAD = 3
REPLICAS = 100
# Replicas end once no job has settled for this many first passes, or for the seconds.
PATIENCE, LEAST_SECONDS = 1.5, 3


@dataclass
class Findings:
    """The result of a comparison. `differences` holds (table, row, column, stored, new)."""

    rows: int = 0
    skipped: int = 0  # rows of methods that could not be run
    outdated: int = 0  # rows that differ, of methods that have been revised
    at_noise: int = 0  # rows that agree only within what rounding does
    unsettled: int = 0  # jobs that still differed when the time for replicas ran out
    differences: list[tuple[str, str, str, object, object]] = field(default_factory=list)

    def add_rows(self, schema: Schema, keys: Iterable[Any], *, stored: str, new: str) -> None:
        """Note rows that are there in one run and not in the other."""
        self.differences += [(schema.name, _label(key), "row", stored, new) for key in keys]


def comparable(schema: Schema, table: pd.DataFrame) -> pd.DataFrame:
    """The part of a table that does not depend on timing, indexed by its key."""
    if schema.timed_rows:
        table = table[~table[schema.timed_rows].astype(bool)]
    further = [column for column in table if column.startswith(schema.further)]
    table = table.drop(columns=[*schema.timed, *further], errors="ignore")
    if schema.repeats:
        table = table.drop_duplicates()
    key = list(schema.key)
    return table.set_index(pd.MultiIndex.from_frame(table[key])).drop(columns=key)


def verify(
    jobs: Sequence[Job],
    tables: Mapping[Schema, pd.DataFrame],
    skipped: Sequence[str],
    revised: Sequence[str] = (),
) -> Findings:
    """Run the jobs, and hold the stored tables to them.

    The rows of `skipped` methods are left out, and so are those of `revised` ones that differ.
    """
    findings, stored = Findings(), {}
    for schema, table in tables.items():
        kept = table[~table["method"].isin(skipped)] if "method" in table else table
        rows = comparable(schema, kept)
        findings.skipped += len(comparable(schema, table)) - len(rows)
        findings.add_rows(schema, rows.index[rows.index.duplicated()], stored="twice", new="once")
        stored[schema] = rows[~rows.index.duplicated()]
    unexplained = {schema: set(rows.index) for schema, rows in stored.items()}
    with local(spare_cores()) as engine:
        began, checks = monotonic(), {}
        with progress(len(jobs), " studies") as bar:
            for position, rows, _ in engine.run(jobs):
                checks[position] = _Check(jobs[position], rows, stored[jobs[position].table])
                bar.update()
        patience = max(PATIENCE * (monotonic() - began), LEAST_SECONDS)
        findings.unsettled = _settle(engine, list(checks.values()), patience)
    for _, check in sorted(checks.items()):
        check.report(findings, revised)
        unexplained[check.job.table] -= set(check.old.index)
    for schema, keys in unexplained.items():
        findings.add_rows(schema, sorted(keys), stored="present", new="absent")
    return findings


def check_derived(
    schema: Schema, stored: pd.DataFrame, derived: pd.DataFrame, findings: Findings
) -> None:
    """Hold a table to what follows from stored data."""
    new, old = comparable(schema, derived), comparable(schema, stored)
    extra = old.index.duplicated() | ~old.index.isin(new.index)
    findings.add_rows(schema, old.index[extra], stored="present", new="absent")
    old = old[~extra].reindex(index=new.index, columns=new.columns)
    findings.rows += len(new)
    findings.differences += _listed(schema.name, old, new, _disagreeing(old, [new]))


class _Check:
    """One job's stored rows, its new ones, and those of its replicas so far."""

    def __init__(self, job: Job, rows: pd.DataFrame, stored: pd.DataFrame) -> None:
        new = comparable(job.table, rows)
        index = new.index
        if "sweep" in index.names:  # the stored curves may be longer
            curves = stored.index.droplevel("sweep").isin(index.droplevel("sweep"))
            index = index.union(stored.index[curves], sort=False)
        self.job, self.runs = job, [new.reindex(index)]
        self.old = stored.reindex(index=index, columns=new.columns)
        self.at_first = self.bad = _disagreeing(self.old, self.runs)

    def replica(self, seed: int) -> Job:
        return replace(self.job, problem=_perturbed(self.job.problem, seed))

    def widen(self, rows: pd.DataFrame) -> None:
        self.runs.append(comparable(self.job.table, rows).reindex(self.old.index))
        self.bad = self.bad & _disagreeing(self.old, self.runs)

    def report(self, findings: Findings, revised: Sequence[str]) -> None:
        differs = self.bad.any(axis=1)
        outdated = differs & self.old.index.to_frame().isin(revised).any(axis=1)
        findings.rows += int((~outdated).sum())
        findings.outdated += int((outdated & self.old.notna().any(axis=1)).sum())
        findings.at_noise += int((self.at_first.any(axis=1) & ~differs).sum())
        tables = (table[~outdated] for table in (self.old, self.runs[0], self.bad))
        findings.differences += _listed(self.job.table.name, *tables)


def _settle(engine: Engine, doubted: list[_Check], patience: float) -> int:
    """Run replicas while they help. Return how many jobs still differ if the time runs out."""
    deadline = monotonic() + patience
    with progress(None, " repeats") as bar:
        for replica in range(1, REPLICAS + 1):
            before, doubted = len(doubted), [check for check in doubted if check.bad.any(axis=None)]
            if len(doubted) < before:
                deadline = monotonic() + patience
            if not doubted or monotonic() >= deadline:
                return len(doubted)
            bar.set_description_str(f"testing rounding in {len(doubted)} studies", refresh=False)
            replicas = (check.replica(replica) for check in doubted if monotonic() < deadline)
            for position, rows, _ in engine.run(replicas):
                doubted[position].widen(rows)
                bar.update()
    return 0


def _perturbed(problem: Problem | Array, seed: int) -> Problem | Array:
    """Change the entries' last bits, with a common factor that moves single precision's too."""
    if isinstance(problem, Problem):
        return from_array(np.asarray(_perturbed(to_array(problem), seed)))
    rng = np.random.default_rng(seed)
    factor = 1 + rng.uniform(-2e-7, 2e-7)
    return problem * (factor + EPS * rng.integers(-1, 2, problem.shape))


def _disagreeing(old: pd.DataFrame, runs: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame(
        {column: ~_agrees(old[column], [run[column] for run in runs]) for column in old}
    )


def _agrees(old: pd.Series, runs: list[pd.Series]) -> pd.Series:
    """Mark the rows in which a column agrees.

    Text, or the lack of a number, may differ where rounding changes it.
    """
    if not pd.api.types.is_float_dtype(runs[0]) and not pd.api.types.is_integer_dtype(runs[0]):
        texts = np.array(
            [["" if pd.isna(cell) else str(cell) for cell in series] for series in [old, *runs]]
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
