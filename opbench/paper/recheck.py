"""Verify a stored report or sweep: find its jobs, and run them again."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
from .study import Context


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
    versions = folder.manifest["methods"]
    contenders = _contenders(folder, methods, timeout or TIMEOUT)
    skipped = [name for name in versions if name not in contenders]
    revised = legacy.revised_methods(as_stored)
    checks = _of_report(folder, contenders) if is_report else _of_sweep(folder, contenders)
    if not (checks.jobs or checks.derived or checks.not_run):
        raise ValueError("there is nothing to verify; name the folder's own methods with --methods")
    findings = verify.verify(checks.jobs, checks.stored, skipped, revised)
    for schema, table in checks.derived.items():
        verify.check_derived(schema, folder.table(schema), table, findings)
    users = {name: c.version for name, c in contenders.items() if c.is_users}
    old = flat(folder.manifest["environment"]) | {name: versions[name] for name in users}
    new = flat(environment.describe(COMPUTING if is_report else environment.COMPUTING)) | users
    both = [(item, old.get(item, "none"), new.get(item, "none")) for item in old | new]
    checked = {schema.name for schema in [*checks.stored, *checks.derived]}
    return Verdict(
        findings=findings,
        changed=[row for row in both if row[1] != row[2]],
        unchecked={
            "--methods does not name their code": skipped,
            "it has been revised since, and takes other steps on some rows": (
                revised if findings.outdated else []
            ),
            "they are timings": sorted(
                folder.cells.keys() - checked - {"plan", "superseded", "curves"}
            ),
        },
        not_run=checks.not_run,
    )


def _contenders(
    folder: Folder, methods: Sequence[MethodLike], timeout: float
) -> dict[str, Contender]:
    stored, claiming = folder.manifest["methods"], legacy.held_to_rho(folder)
    named = [*filter(_is_built_in, stored), *methods]
    with WorkerPool() as workers:
        found = {c.name: c for method in named for c in contenders_of(method, workers)}
    if unknown := found.keys() - stored.keys():
        raise ValueError(
            f"{folder.root} has no method {min(unknown)!r}; it has {', '.join(stored)}"
        )
    for name in found.keys() & claiming:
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
    studies, settings, checks = studies_of(folder), folder.manifest["settings"], _Checks()
    context = Context(
        seed=settings["seed"],
        runs=settings["runs"],
        problems={name: folder.instance(name) for name in folder.manifest["instances"]},
        contenders=list(contenders.values()),
        rules=legacy.rules(folder.manifest["version"]),
        verifying=True,
    )
    for study, own in studies.items():
        if study.derived:
            checks.derived[study.derived.table] = study.derived.compute(own, folder)
        if tables := [table for table in study.tables if table.key and table not in checks.derived]:
            checks.jobs += [job for job in study.jobs(own, context) if job.table in tables]
            checks.stored |= {t: folder.table(t) for t in tables if t.name in folder.cells}
    return checks


def _of_sweep(folder: Folder, contenders: dict[str, Contender]) -> _Checks:
    rows = folder.table(RESULTS)
    timed_out = rows["status"] == "timeout"  # that is a timing too
    ran, to_check = (
        set(own[KEY].itertuples(index=False, name=None)) for own in (rows, rows[~timed_out])
    )
    cases = [Case.of(row) for row in folder.table(PLAN).to_dict("records")]
    problems = {data: folder.instance(data) for data in {case.input for case in cases}}
    jobs = [
        case.job(problems[case.input], contenders[str(case.method)], timed=False)
        for case in cases
        if str(case.method) in contenders and case.key in to_check
    ]
    not_run = sum(case.key not in ran for case in cases)
    return _Checks(jobs=jobs, stored={RESULTS: rows[~timed_out]}, not_run=not_run)
