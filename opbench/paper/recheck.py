"""Verify a stored report or sweep: find its jobs, and run them again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..harness import environment, results, verify
from ..harness.cases import KEY, Case
from ..harness.methods import notation
from ..harness.methods.contender import Contender, contenders_of
from ..harness.methods.identity import Identity
from ..harness.run.jobs import Job
from ..harness.workers.pool import TIMEOUT, WorkerPool
from ..solver.methods import METHODS, MethodLike
from ..solver.problems import Frame
from ..storage import folders
from .plan import plan
from .settings import COMPUTING, Settings
from .studies import certificates, claims

KERNEL_SINCE = 3  # in older folders, `auto` had other algorithms for frames with k ≥ 1.5 n


@dataclass
class Verdict:
    """`changed` holds (item, stored, now) for what differs between the two environments."""

    findings: verify.Findings
    changed: list[tuple[str, str, str]]
    skipped_methods: list[str]
    skipped_tables: list[str]
    replaced_methods: list[str]


def recheck(root: Path, methods: Sequence[MethodLike] = (), timeout: float = TIMEOUT) -> Verdict:
    """Code that the folder names is never run: a user's method must be among `methods`."""
    folder = folders.open_folder(root)
    if "joined" in folder.manifest:
        raise ValueError(f"{root} is drawn from other folders: verify those")
    is_old = folder.manifest["version"] < KERNEL_SINCE
    if folder.manifest["format"] == folders.SWEEP:
        folder = results.upgraded(folder)
    with folders.damage_named(root), WorkerPool() as workers:
        stored = folder.manifest["methods"]
        ours = [name for name in stored if Identity.parse(name).name in METHODS]
        entered = [
            c
            for method in [*filter(_is_plain, ours), *methods]
            for c in contenders_of(method, workers)
        ]
        if unknown := {c.name for c in entered} - stored.keys():
            raise ValueError(f"{root} has no method {min(unknown)!r}; it has {', '.join(stored)}")
        contenders = {c.name: _as_stored(replace(c, timeout=timeout), folder) for c in entered}
        skipped = [name for name in stored if name not in contenders]
        replaced = ["auto"] if is_old and "auto" in contenders and _has_tall_frame(folder) else []
        current = {name: c for name, c in contenders.items() if name not in replaced}
        if not (planned := list(_jobs(folder, current))) and not replaced:
            raise ValueError(
                "there is nothing to verify; name the folder's own methods with --methods"
            )
        findings = verify.verify(planned, folder.tables, skipped + replaced)
        if "claims" in folder.tables:
            derived = claims.judge(
                folder.tables["claim_values"], folder.manifest["settings"]["seed"]
            )
            verify.check_derived("claims", folder.tables["claims"], derived, findings)
        if proofs := folder.manifest["settings"].get("proofs"):
            claimed = folder.tables["certificates"]
            derived = certificates.checked_again(claimed, proofs)
            verify.check_derived("certificates", claimed, derived, findings)
        users = {name: c.version for name, c in contenders.items() if c.is_users}
        old = environment.flat(folder.manifest["environment"]) | {n: stored[n] for n in users}
    parts = COMPUTING if folder.manifest["format"] == folders.REPORT else environment.COMPUTING
    new = environment.flat(environment.describe(parts)) | users
    both = [(item, old.get(item, "none"), new.get(item, "none")) for item in old | new]
    timed = sorted(folder.tables.keys() - verify.KEYS.keys() - {"plan", "superseded"})
    return Verdict(findings, [row for row in both if row[1] != row[2]], skipped, timed, replaced)


def _has_tall_frame(folder: folders.Folder) -> bool:
    problems = map(folder.instance, folder.manifest["instances"])
    return any(isinstance(p, Frame) and 2 * p.shape[0] >= 3 * p.shape[2] for p in problems)


def _is_plain(name: str) -> bool:
    """Whether a stored name says all of a built-in method, and names no file."""
    try:
        written = notation.parse(name)
    except ValueError:
        return False
    return not written.origin and written.identities == [Identity.parse(name)]


def _as_stored(contender: Contender, folder: folders.Folder) -> Contender:
    """Version 1 held every user's method to ρ(ω), whether it claimed that rate or not."""
    for table in folder.tables.values():
        if "rho" in table and table.loc[table["method"] == contender.name, "rho"].notna().any():
            return replace(contender, traits=replace(contender.traits, follows_rho=True))
    return contender


def _jobs(folder: folders.Folder, contenders: dict[str, Contender]) -> Iterator[Job]:
    if folder.manifest["format"] == folders.REPORT:
        problems = {name: folder.instance(name) for name in folder.manifest["instances"]}
        setup = Settings.from_json(folder.manifest["settings"])
        yield from plan(setup, problems, list(contenders.values()), timed=False)
        return
    rows = folder.tables["results"]
    timed_out = rows["status"] == "timeout"  # that is a timing too
    folder.tables["results"] = rows[~timed_out]
    left_out = set(rows.loc[timed_out, KEY].itertuples(index=False, name=None))
    cases = [Case.of(row) for row in folder.tables["plan"].to_dict("records")]
    problems = {data: folder.instance(data) for data in {case.input for case in cases}}
    for case in cases:
        if str(case.method) in contenders and case.key not in left_out:
            yield case.job(problems[case.input], contenders[str(case.method)], timed=False)
