"""Compare stored tables with a new run of the same jobs, leaving out all that is timed.

Two numbers agree if they are within RELATIVE of each other, or ABSOLUTE. If they are not, the
difference may still be rounding, which another BLAS does differently. The job is then repeated in
two ways:

- A *replica* has the last bits of its input changed at random. The stored number may lie outside
  the range of the replicas by up to SPREAD times its width.
- That gives no room to an index, a count or a status, which keeps its value until err crosses a
  threshold and then jumps. So a *shifted* replica also moves its thresholds a little
  (`rates.threshold`). It explains a stored row only if it gives that whole row.

The stored numbers never widen the tolerance, and a number that rounding cannot move is held to
RELATIVE.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
import pandas as pd

from ..io.progress import progress
from ..rates import shifted_thresholds
from ..solver.blas import EPS, Array
from ..solver.problems import Problem, from_array, to_array
from ..storage.tables import Schema
from .run.jobs import Engine, Job, local, spare_cores

# Two numbers agree if |stored − new| ≤ RELATIVE · |new| + ABSOLUTE.
RELATIVE = 1e-6
ABSOLUTE = 1e-13
# A stored number may lie so many widths outside the range of the replicas.
SPREAD = 3
# A job is repeated at most so often.
REPLICAS = 150
# So many replicas settle most differences. After them, every second one is shifted.
PLAIN_REPLICAS = 3
# The repeats end when none has settled a job for this multiple of the time of the first pass.
PATIENCE = 1.5
# A small folder's first pass is over at once, so its repeats get at least these seconds.
LEAST_SECONDS = 3
# A replica's input is multiplied by a factor this close to 1, which is two units in the last place
# of single precision.
COMMON_CHANGE = 2e-7

Difference = tuple[str, str, str, object, object]  # table, row, column, stored, new
# Marks the rows that differ only by a correction made since. It gets a job's stored rows, its new
# ones, and which of their cells disagree.
Corrected = Callable[[pd.DataFrame, pd.DataFrame, pd.DataFrame], pd.Series]


@dataclass
class Findings:
    """The result of a comparison."""

    rows: int = 0
    skipped: int = 0  # rows of methods that could not be run
    outdated: int = 0  # rows that differ, of methods that have been revised
    corrected: int = 0  # rows that differ by a correction
    at_noise: int = 0  # rows that agree only within what rounding does
    at_threshold: int = 0  # rows that agree only with a shifted replica
    unsettled: int = 0  # jobs that still differed when the time for replicas ran out
    differences: list[Difference] = field(default_factory=list)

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
    corrected: Corrected | None = None,
) -> Findings:
    """Run the jobs, and hold the stored tables to them.

    The rows of `skipped` methods are left out, and so are those of `revised` ones that differ, and
    any that are `corrected`.
    """
    findings = Findings()
    stored = {
        schema: _rows_to_check(schema, table, skipped, findings) for schema, table in tables.items()
    }
    with local(spare_cores()) as engine:
        began = monotonic()
        checks = _first_pass(engine, jobs, stored, revised)
        patience = max(PATIENCE * (monotonic() - began), LEAST_SECONDS)
        findings.unsettled = _settle(engine, checks, patience)

    made_by_no_job = {schema: set(rows.index) for schema, rows in stored.items()}
    for check in checks:
        check.report(findings, corrected)
        made_by_no_job[check.job.table] -= set(check.stored.index)
    for schema, keys in made_by_no_job.items():
        findings.add_rows(schema, sorted(keys), stored="present", new="absent")
    return findings


def check_derived(
    schema: Schema, stored: pd.DataFrame, derived: pd.DataFrame, findings: Findings
) -> None:
    """Hold a table to what follows from stored data."""
    new = comparable(schema, derived)
    old = comparable(schema, stored)
    extra = old.index.duplicated() | ~old.index.isin(new.index)
    findings.add_rows(schema, old.index[extra], stored="present", new="absent")
    old = old[~extra].reindex(index=new.index, columns=new.columns)
    findings.rows += len(new)
    findings.differences += _listed(schema.name, old, new, _disagreeing(old, [new], [new]))


def _rows_to_check(
    schema: Schema, table: pd.DataFrame, skipped: Sequence[str], findings: Findings
) -> pd.DataFrame:
    """Take the comparable rows of a table, once each, and note those that are left out."""
    kept = table[~table["method"].isin(skipped)] if "method" in table else table
    rows = comparable(schema, kept)
    findings.skipped += len(comparable(schema, table)) - len(rows)
    is_repeat = rows.index.duplicated()
    findings.add_rows(schema, rows.index[is_repeat], stored="twice", new="once")
    return rows[~is_repeat]


class _Check:
    """One job's stored rows, its new ones, and those of its replicas so far."""

    def __init__(
        self, job: Job, rows: pd.DataFrame, stored: pd.DataFrame, revised: Sequence[str]
    ) -> None:
        new = comparable(job.table, rows)
        index = new.index
        if "sweep" in index.names:  # the stored curves may be longer
            curves = stored.index.droplevel("sweep").isin(index.droplevel("sweep"))
            index = index.union(stored.index[curves], sort=False)
        self.job = job
        self.stored = stored.reindex(index=index, columns=new.columns)
        self.runs = [new.reindex(index)]
        self.is_revised = index.to_frame().isin(revised).any(axis=1)
        self.bad_cells = _disagreeing(self.stored, self.runs, self.runs)
        self.differed_at_first = self.differs
        self.is_at_threshold = pd.Series(False, index)

    @property
    def differs(self) -> pd.Series:
        """Mark the rows that nothing has explained so far."""
        return self.bad_cells.any(axis=1)

    def replica(self, seed: int) -> Job:
        """The job on perturbed input, and for some seeds with shifted thresholds."""
        job = replace(self.job, problem=_perturbed(self.job.problem, seed))
        if _is_shifted(seed):
            return replace(job, experiment=partial(_run_shifted, job.experiment, seed))
        return job

    def add_replica(self, seed: int, rows: pd.DataFrame) -> None:
        """Clear the differences that the rows of a replica explain."""
        run = comparable(self.job.table, rows).reindex(self.stored.index)
        if _is_shifted(seed):
            is_explained = self.differs & ~_disagreeing(self.stored, [run], self.runs).any(axis=1)
            self.is_at_threshold |= is_explained
            self.bad_cells.loc[is_explained.to_numpy()] = False
        else:
            self.runs.append(run)
            self.bad_cells &= _disagreeing(self.stored, self.runs, self.runs)

    def report(self, findings: Findings, corrected: Corrected | None) -> None:
        """Add this job's rows to the findings."""
        is_outdated = self.differs & self.is_revised
        is_corrected = pd.Series(False, self.stored.index)
        if corrected:
            is_corrected = self.differs & corrected(self.stored, self.runs[0], self.bad_cells)
        is_compared = ~(is_outdated | is_corrected)
        is_at_noise = self.differed_at_first & ~self.differs & ~self.is_at_threshold
        findings.rows += int(is_compared.sum())
        findings.outdated += int((is_outdated & self.stored.notna().any(axis=1)).sum())
        findings.corrected += int((is_corrected & ~is_outdated).sum())
        findings.at_noise += int(is_at_noise.sum())
        findings.at_threshold += int(self.is_at_threshold.sum())
        tables = (table[is_compared] for table in (self.stored, self.runs[0], self.bad_cells))
        findings.differences += _listed(self.job.table.name, *tables)


def _first_pass(
    engine: Engine,
    jobs: Sequence[Job],
    stored: Mapping[Schema, pd.DataFrame],
    revised: Sequence[str],
) -> list[_Check]:
    """Run each job once, on its own input."""
    checks = {}
    with progress(len(jobs), " studies") as bar:
        for position, rows, _ in engine.run(jobs):
            job = jobs[position]
            checks[position] = _Check(job, rows, stored[job.table], revised)
            bar.update()
    return [checks[position] for position in range(len(jobs))]


def _settle(engine: Engine, checks: list[_Check], patience: float) -> int:
    """Run replicas while they help. Return how many jobs still differ if the time runs out."""
    deadline = monotonic() + patience
    with progress(None, " repeats") as bar:
        for seed in range(1, REPLICAS + 1):
            doubted = [check for check in checks if check.differs.any()]
            if len(doubted) < len(checks):
                deadline = monotonic() + patience
            checks = doubted
            # A row of a revised method is no difference, so it alone is not worth many repeats.
            if seed > PLAIN_REPLICAS:
                checks = [c for c in checks if (c.differs & ~c.is_revised).any()]
            if not checks or monotonic() >= deadline:
                return len(checks)
            bar.set_description_str(f"testing rounding in {len(checks)} studies", refresh=False)
            replicas = (check.replica(seed) for check in checks if monotonic() < deadline)
            for position, rows, _ in engine.run(replicas):
                checks[position].add_replica(seed, rows)
                bar.update()
    return 0


def _is_shifted(seed: int) -> bool:
    return seed > PLAIN_REPLICAS and seed % 2 == 0


def _run_shifted(
    experiment: Callable[..., pd.DataFrame], seed: int, *arguments: Any
) -> pd.DataFrame:
    with shifted_thresholds(seed):
        return experiment(*arguments)


def _perturbed(problem: Problem | Array, seed: int) -> Problem | Array:
    """Change the entries' last bits, with a common factor that moves single precision's too."""
    if isinstance(problem, Problem):
        return from_array(np.asarray(_perturbed(to_array(problem), seed)))
    rng = np.random.default_rng(seed)
    factor = 1 + rng.uniform(-COMMON_CHANGE, COMMON_CHANGE)
    return problem * (factor + EPS * rng.integers(-1, 2, problem.shape))


def _disagreeing(
    stored: pd.DataFrame, runs: list[pd.DataFrame], replicas: list[pd.DataFrame]
) -> pd.DataFrame:
    """Mark the cells that are further from the `runs` than the scatter of the `replicas` allows."""
    bad = {}
    for column in stored:
        is_numeric = replicas[0][column].dtype.kind in "fiu"
        agree = _numbers_agree if is_numeric else _texts_agree
        values = [run[column] for run in runs]
        scatter = [replica[column] for replica in replicas]
        bad[column] = ~agree(stored[column], values, scatter)
    return pd.DataFrame(bad, stored.index)


def _texts_agree(stored: pd.Series, runs: list[pd.Series], replicas: list[pd.Series]) -> Array:
    """A text may differ only where rounding changes it."""

    def texts(columns: list[pd.Series]) -> Array:
        return np.array([["" if pd.isna(x) else str(x) for x in column] for column in columns])

    is_same = texts([stored])[0] == texts(runs)[0]
    return is_same | _varies(texts(replicas))


def _numbers_agree(stored: pd.Series, runs: list[pd.Series], replicas: list[pd.Series]) -> Array:
    """A number must lie near the runs, unless rounding decides whether there is one at all."""
    value = stored.to_numpy(float)
    new = np.array([run.to_numpy(float) for run in runs])
    noisy = np.array([replica.to_numpy(float) for replica in replicas])
    low, high = _finite_range(new)
    least, most = _finite_range(noisy)
    with np.errstate(invalid="ignore"):
        width = np.maximum(most - least, 0)
        slack = SPREAD * width + RELATIVE * np.abs(high) + ABSOLUTE
        is_near = (low - slack <= value) & (value <= high + slack)
    is_same = (value == new[0]) | (np.isnan(value) & np.isnan(new[0]))
    return is_same | is_near | _varies(np.isfinite(noisy))


def _finite_range(values: Array) -> tuple[Array, Array]:
    finite = np.isfinite(values)
    low = values.min(axis=0, where=finite, initial=np.inf)
    high = values.max(axis=0, where=finite, initial=-np.inf)
    return low, high


def _varies(values: Array) -> Array:
    return (values != values[0]).any(axis=0)


def _listed(
    table: str, old: pd.DataFrame, new: pd.DataFrame, bad: pd.DataFrame
) -> Iterator[Difference]:
    for i in np.flatnonzero(bad.any(axis=1)):
        row = _label(old.index[i])
        if old.iloc[i].isna().all():
            yield table, row, "row", "absent", "present"
            continue
        for j in np.flatnonzero(bad.iloc[i]):
            yield table, row, old.columns[j], old.iloc[i, j], new.iloc[i, j]


def _label(key: tuple[object, ...]) -> str:
    return ", ".join(map(str, key))
