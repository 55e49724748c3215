"""Verify a stored report or sweep: find its jobs, and run them again."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import pandas as pd

from ..harness import environment, verify
from ..harness.cases import KEY, PLAN, RESULTS, Case
from ..harness.methods import notation
from ..harness.methods.contender import Contender, contenders_of
from ..harness.methods.identity import Identity
from ..harness.run.jobs import Job
from ..harness.workers.pool import TIMEOUT, WorkerPool
from ..solver.methods import METHODS, MethodLike
from ..storage import legacy
from ..storage.folders import Folder, open_folder
from ..storage.manifest import REPORT, flat
from ..storage.tables import Schema
from .reproduce import COMPUTING
from .studies import studies_of
from .studies.rates import FLOAT64_BITS
from .study import Context

# Tables that are neither results nor timings, and so are not listed as unchecked.
BOOKKEEPING = {"plan", "superseded", "curves"}
# The columns that change when a method's own ω or rate is heeded.
FROM_OWN_VALUES = ["omega", "rho", "own_rho", "deviation", "predicted", "predicted_sweeps"]


@dataclass
class Verdict:
    """What `verify` found, and what it left out.

    `changed` holds (item, stored, now) for what differs between the two environments. `unchecked`
    has methods and tables by the reason, and `not_run` counts the planned cases with no row.
    """

    findings: verify.Findings
    changed: list[tuple[str, str, str]]
    unchecked: dict[str, list[str]]
    not_run: int


@dataclass
class _Checks:
    """The jobs, the stored tables that they must reproduce, and the tables derived again."""

    jobs: list[Job] = field(default_factory=list)
    stored: dict[Schema, pd.DataFrame] = field(default_factory=dict)
    derived: dict[Schema, pd.DataFrame] = field(default_factory=dict)
    not_run: int = 0


def recheck(
    root: Path, methods: Sequence[MethodLike] = (), timeout: float | None = None
) -> Verdict:
    """Run a stored folder again, and compare.

    Code that the folder names is never run: a user's method must be among `methods`.
    """
    as_stored = open_folder(root)
    if "joined" in as_stored.manifest:
        raise ValueError(f"{root} is drawn from other folders: verify those")
    folder = legacy.upgraded(as_stored)
    is_report = folder.manifest["format"] == REPORT
    is_older = legacy.stopped_sooner(as_stored)
    contenders = _contenders(folder, methods, timeout or TIMEOUT)
    if is_report and is_older:  # which called a method "failed" if it declined an instance
        contenders = {name: replace(c, may_decline=False) for name, c in contenders.items()}
    checks = _of_report(folder, contenders) if is_report else _of_sweep(folder, contenders)
    if not (checks.jobs or checks.derived or checks.not_run):
        raise ValueError("there is nothing to verify; name the folder's own methods with --methods")

    skipped = [name for name in folder.manifest["methods"] if name not in contenders]
    revised = legacy.revised_methods(as_stored)
    users = {name: c.version for name, c in contenders.items() if c.is_users}
    corrected = partial(_corrected, users=users) if is_older else None
    findings = verify.verify(checks.jobs, checks.stored, skipped, revised, corrected)
    for schema, table in checks.derived.items():
        verify.check_derived(schema, folder.table(schema), table, findings)

    checked = {schema.name for schema in [*checks.stored, *checks.derived]}
    unchecked = {
        "--methods does not name their code": skipped,
        "it has been revised since, and takes other steps on some rows": (
            revised if findings.outdated else []
        ),
        "they are timings": sorted(folder.cells.keys() - checked - BOOKKEEPING),
    }
    return Verdict(findings, _changes(folder, users), unchecked, checks.not_run)


def _changes(folder: Folder, users: dict[str, str]) -> list[tuple[str, str, str]]:
    """List what differs from the folder's environment, and from its hashes of users' methods."""
    code = COMPUTING if folder.manifest["format"] == REPORT else environment.COMPUTING
    old = flat(folder.manifest["environment"])
    old |= {name: folder.manifest["methods"][name] for name in users}
    new = flat(environment.describe(code)) | users
    both = [(item, old.get(item, "none"), new.get(item, "none")) for item in old | new]
    return [(item, stored, now) for item, stored, now in both if stored != now]


def _corrected(
    stored: pd.DataFrame, new: pd.DataFrame, bad_cells: pd.DataFrame, *, users: Collection[str]
) -> pd.Series:
    """Mark the rows of an older folder that a mended fault explains.

    Earlier releases ended some converging runs as stagnated, and ignored the ω and the rate that a
    user's method gave for itself.
    """
    is_users = stored.index.to_frame().isin(list(users)).any(axis=1)
    differs_elsewhere = bad_cells.drop(columns=FROM_OWN_VALUES, errors="ignore").any(axis=1)
    is_corrected = is_users & ~differs_elsewhere
    if {"status", "sweeps"} <= set(stored):
        is_corrected |= (stored["status"] == "stagnated") & (new["sweeps"] > stored["sweeps"])
    if {"observed", "bits"} <= set(stored):  # such a run gave no rate in float64
        had_none = stored["observed"].isna() | (stored["bits"] != FLOAT64_BITS)
        has_one = new["observed"].notna() & (new["bits"] == FLOAT64_BITS)
        is_corrected |= stored["bits"].notna() & had_none & has_one
    return is_corrected


def _contenders(
    folder: Folder, methods: Sequence[MethodLike], timeout: float
) -> dict[str, Contender]:
    """The folder's built-in methods and the given ones, by name."""
    stored = folder.manifest["methods"]
    named = [*filter(_is_built_in, stored), *methods]
    with WorkerPool() as workers:
        found = {c.name: c for method in named for c in contenders_of(method, workers)}
    unknown = found.keys() - stored.keys()
    if unknown:
        raise ValueError(
            f"{folder.root} has no method {min(unknown)!r}; it has {', '.join(stored)}"
        )
    for name in found.keys() & legacy.held_to_rho(folder):
        found[name] = replace(found[name], traits=replace(found[name].traits, follows_rho=True))
    return {name: replace(contender, timeout=timeout) for name, contender in found.items()}


def _is_built_in(name: str) -> bool:
    """Whether a stored name says all of a built-in method, and names no file."""
    try:
        written = notation.parse(name)
    except ValueError:
        return False
    is_whole = written.identities == [Identity.parse(name)]
    return is_whole and not written.origin and written.name in METHODS


def _of_report(folder: Folder, contenders: dict[str, Contender]) -> _Checks:
    studies = studies_of(folder)
    settings = folder.manifest["settings"]
    context = Context(
        seed=settings["seed"],
        runs=settings["runs"],
        problems={name: folder.instance(name) for name in folder.manifest["instances"]},
        contenders=list(contenders.values()),
        rules=legacy.rules(folder.manifest["version"]),
        verifying=True,
    )
    checks = _Checks()
    for study, own in studies.items():
        if study.derived:
            checks.derived[study.derived.table] = study.derived.compute(own, folder, context)
        # A table with no key is all timings.
        tables = [table for table in study.tables if table.key and table not in checks.derived]
        if tables:
            checks.jobs += [job for job in study.jobs(own, context) if job.table in tables]
            checks.stored |= {table: _stored(folder, table) for table in tables}
    return checks


def _stored(folder: Folder, schema: Schema) -> pd.DataFrame:
    """Load a table. One that had no rows is not in the folder."""
    if schema.name in folder.cells:
        return folder.table(schema)
    columns = {*schema.key, *schema.numbers, *schema.text, *schema.flags}
    return pd.DataFrame(columns=sorted(columns))


def _of_sweep(folder: Folder, contenders: dict[str, Contender]) -> _Checks:
    rows = folder.table(RESULTS)
    finished = rows[rows["status"] != "timeout"]  # a timeout is a timing too
    ran, to_check = _keys(rows), _keys(finished)
    cases = [Case.of(row) for row in folder.table(PLAN).to_dict("records")]
    problems = {data: folder.instance(data) for data in {case.input for case in cases}}
    jobs = [
        case.job(problems[case.input], contenders[str(case.method)], timed=False)
        for case in cases
        if str(case.method) in contenders and case.key in to_check
    ]
    not_run = sum(case.key not in ran for case in cases)
    return _Checks(jobs=jobs, stored={RESULTS: finished}, not_run=not_run)


def _keys(rows: pd.DataFrame) -> set[tuple[object, ...]]:
    return set(rows[KEY].itertuples(index=False, name=None))
