"""Run the studies of a report, and gather their tables as a folder that is not yet written."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from .. import instances
from ..harness import environment
from ..harness.methods.contender import Contender, contenders_of, with_defaults
from ..harness.run.jobs import Job, run_all
from ..harness.sweeps import faults
from ..harness.workers.pool import TIMEOUT, WorkerPool
from ..io.dataset import ReadOptions
from ..io.read import read
from ..rates import Rules
from ..solver.methods import MethodLike
from ..solver.problems import Problem, from_array
from ..storage.folders import Folder, blaming_the_code, instance_bytes
from ..storage.manifest import REPORT, new_manifest
from ..storage.tables import Schema
from . import peers
from .options import resolve
from .settings import (
    BLOCKS,
    BLOCKS_COUPLING,
    BLOCKS_SIZE,
    DEFAULT_METHODS,
    OWN,
    Subject,
    coupled_blocks,
)
from .studies import STUDIES
from .study import Context, Need, ReportSettings, Request, Study

COMPUTING = (*environment.COMPUTING, "paper")  # the code that a report depends on
SET_AS = {"sizes": "time-size", "time_omega": "time-omega"}  # studies whose figure has another name
UNNAMED = "your instance"  # the title of an instance that came from no file


def reproduce(
    *,
    seed: int = 0,
    runs: int | None = None,
    quick: bool = False,
    methods: Sequence[MethodLike] = (),
    instance: Path | Problem | None = None,
    reading: ReadOptions | None = None,
    with_peers: bool = False,
    timeout: float | None = None,
    needs: Sequence[Need] = (),
    settings: Mapping[str, object] | None = None,
) -> Folder:
    """Run the paper's experiments, or with `instance` the same studies on that file or problem.

    With `needs`, only those studies are run. `settings` are an author's.
    """
    options, changed = resolve(settings or {}, quick)
    with WorkerPool() as workers:
        named = [contender for method in methods for contender in contenders_of(method, workers)]
    defaults = [Contender.built_in(name) for name in DEFAULT_METHODS]
    contenders = with_defaults(named, defaults, timeout or TIMEOUT)
    title, problems, notes = _instances(instance, reading, options, seed)
    request = Request(
        seed=seed,
        runs=runs or (3 if quick else 10),
        quick=quick,
        instance=title,
        all_subjects=[_subject(name, options) for name in problems],
        problems=problems,
        methods=[contender.name for contender in contenders],
        options=options,
        is_the_papers=not (title or changed),
        chose_methods=not all(contender.is_users for contender in named),
    )
    chosen = _choose(request, needs, with_peers)
    stored = ReportSettings(
        seed=seed,
        runs=request.runs,
        quick=quick,
        instance=request.instance,
        figures=list(dict.fromkeys(need.figure for need in needs)),
        methods=[contender.name for contender in named],
        changed=changed,
        studies={study.name: own for study, own in chosen.items()},
    )
    folder = Folder(Path(), new_manifest(REPORT, dict(stored), environment.describe(COMPUTING)))
    folder.manifest["methods"] = {contender.name: contender.version for contender in contenders}
    folder.manifest["notes"] = {title: notes} if notes else {}
    with blaming_the_code("a study failed") if request.is_the_papers else nullcontext():
        _run(folder, chosen, Context(seed, request.runs, request.problems, contenders, Rules()))
    return folder


def _instances(
    instance: Path | Problem | None, reading: ReadOptions | None, options: dict[str, Any], seed: int
) -> tuple[str, dict[str, Problem], list[str]]:
    """The title of a user's instance or "", the problems by name, and the file reader's notes."""
    if instance is None:
        problems: dict[str, Problem] = {
            "frame": instances.frame(options["frame.n"], options["frame.k"], seed),
            "hilbert": instances.hilbert(options["hilbert.n"], options["hilbert.k"], seed),
            BLOCKS["instance"]: coupled_blocks(*BLOCKS_SIZE, BLOCKS_COUPLING, seed),
        }
        return "", problems, []
    if isinstance(instance, Problem):
        return UNNAMED, {OWN: instance}, []
    dataset = read(instance, replace(reading or ReadOptions(), is_matrix=True))
    for note in dataset.notes:
        warnings.warn(f"{instance.name}: {note}", stacklevel=3)
    return instance.name, {OWN: from_array(dataset.array)}, dataset.notes


def _subject(name: str, options: dict[str, Any]) -> Subject:
    if name == BLOCKS["instance"]:
        return BLOCKS
    return Subject(
        instance=name,
        sweeps=options[f"{name}.iterations"],
        warmup=options[f"{name}.warmup"],
        lag=options[f"{name}.lag"],
    )


def _choose(request: Request, needs: Sequence[Need], with_peers: bool) -> dict[Study[Any], Any]:
    """The studies to run, with their settings. With no `needs`, they are those of a full report."""
    chosen = {}
    for study in STUDIES:
        own_needs = [need for need in needs if need.study is study]
        subjects = _needed(request.all_subjects, own_needs) if needs else request.all_subjects
        is_required = any(need.required for need in own_needs)
        is_wanted = is_required or (with_peers and study is peers.STUDY)
        if subjects:
            own = study.choose(replace(request, all_subjects=subjects, is_wanted=is_wanted))
            if own is not None:
                chosen[study] = own
    for need in needs:
        has_instances = set(need.instances) <= request.problems.keys()
        if not has_instances or (need.required and need.study not in chosen):
            raise ValueError(f"the figure {need.figure} {_why_not(need, request)}")
    return chosen


def _needed(subjects: list[Subject], needs: list[Need]) -> list[Subject]:
    """The subjects that some needs ask for. A need that names none asks for all."""
    if any(not need.instances for need in needs):
        return subjects
    names = {name for need in needs for name in need.instances}
    return [subject for subject in subjects if subject["instance"] in names]


def _why_not(need: Need, request: Request) -> str:
    if request.instance:
        return "is not made for --instance"
    return "needs --instance" if OWN in need.instances else "shows none of these methods"


def _run(folder: Folder, chosen: dict[Study[Any], Any], context: Context) -> None:
    """Run the studies, and put their tables and instances into the folder."""
    jobs = [job for study, own in chosen.items() for job in study.jobs(own, context)]
    used = {job.instance for job in jobs}
    _warn_of_idle_settings(folder.manifest["settings"]["changed"], used, chosen)
    tables = _tables(jobs)
    for schema, table in tables.items():
        folder.put(schema, table)
    for study, own in chosen.items():
        if study.derived:
            folder.put(study.derived.table, study.derived.compute(own, folder, context))
    for name, problem in context.problems.items():
        if name in used:
            path = f"instances/{name}.npy"
            folder.manifest["instances"][name] = path
            folder.files[path] = instance_bytes(problem)
    runs = [table for table in tables.values() if {"method", "message"} <= set(table)]
    if runs:
        for fault in faults(pd.concat(runs)):
            warnings.warn(fault, stacklevel=3)


def _warn_of_idle_settings(
    changed: Iterable[str], instances_used: set[str], studies: Iterable[Study[Any]]
) -> None:
    # A setting's first word is an instance, or the figure of a study.
    in_effect = instances_used | {SET_AS.get(study.name, study.name) for study in studies}
    for key in changed:
        if key.partition(".")[0] not in in_effect:
            warnings.warn(f"the setting {key} has no effect on what was asked for", stacklevel=4)


def _tables(jobs: Sequence[Job]) -> dict[Schema, pd.DataFrame]:
    parts: dict[Schema, list[pd.DataFrame]] = {}
    for job, rows in zip(jobs, run_all(jobs), strict=True):
        if len(rows):
            parts.setdefault(job.table, []).append(rows)
    return {schema: pd.concat(own, ignore_index=True) for schema, own in parts.items()}
