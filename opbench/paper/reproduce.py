"""Run the studies of a report, and gather their tables as a folder that is not yet written."""

import warnings
from collections.abc import Mapping, Sequence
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
from .settings import DEFAULT_METHODS, OWN, Subject
from .studies import STUDIES
from .study import Context, Need, ReportSettings, Request, Study

COMPUTING = (*environment.COMPUTING, "paper")  # the code that a report depends on
SET_AS = {"sizes": "time-size", "time_omega": "time-omega"}  # studies whose figure has another name


def reproduce(
    *,
    seed: int = 0,
    runs: int | None = None,
    quick: bool = False,
    methods: Sequence[MethodLike] = (),
    instance: Path | None = None,
    reading: ReadOptions | None = None,
    with_peers: bool = False,
    timeout: float | None = None,
    needs: Sequence[Need] = (),
    settings: Mapping[str, object] | None = None,
) -> Folder:
    """Run the paper's experiments, or with `instance` the same studies on the problem in that file.

    With `needs`, only those studies are run. `settings` are an author's.
    """
    options, changed = resolve(settings or {}, quick)
    with WorkerPool() as workers:
        named = [contender for method in methods for contender in contenders_of(method, workers)]
    contenders = with_defaults(
        named, list(map(Contender.built_in, DEFAULT_METHODS)), timeout or TIMEOUT
    )
    problems: dict[str, Problem]
    notes = {}
    if instance:
        dataset = read(instance, replace(reading or ReadOptions(), is_matrix=True))
        for note in dataset.notes:
            warnings.warn(f"{instance.name}: {note}", stacklevel=2)
            notes[instance.name] = dataset.notes
        problems = {OWN: from_array(dataset.array)}
    else:
        problems = {
            "frame": instances.frame(options["frame.n"], options["frame.k"], seed),
            "hilbert": instances.hilbert(options["hilbert.n"], options["hilbert.k"], seed),
        }
    request = Request(
        seed=seed,
        runs=runs or (3 if quick else 10),
        quick=quick,
        instance=instance.name if instance else "",
        subjects=[
            Subject(instance=x, sweeps=options[f"{x}.iterations"], warmup=options[f"{x}.warmup"])
            for x in problems
        ],
        problems=problems,
        methods=[contender.name for contender in contenders],
        options=options,
        is_the_papers=not (instance or changed),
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
    folder.manifest["notes"] = notes
    with blaming_the_code("a study failed") if request.is_the_papers else nullcontext():
        _run(folder, chosen, Context(seed, request.runs, request.problems, contenders, Rules()))
    return folder


def _choose(request: Request, needs: Sequence[Need], with_peers: bool) -> dict[Study[Any], Any]:
    """The studies to run, with their settings."""
    chosen = {}
    for study in STUDIES:
        asked = [need.instances for need in needs if need.study is study]
        subjects = [
            subject
            for subject in request.subjects
            if not needs or any(not names or subject["instance"] in names for names in asked)
        ]
        is_wanted = any(need.study is study and need.required for need in needs) or (
            with_peers and study is peers.STUDY
        )
        asking = replace(request, subjects=subjects, is_wanted=is_wanted)
        if subjects and (own := study.choose(asking)) is not None:
            chosen[study] = own
    for need in needs:
        if not set(need.instances) <= request.problems.keys() or (
            need.required and need.study not in chosen
        ):
            if request.instance:
                raise ValueError(f"the figure {need.figure} is not made for --instance")
            remedy = "needs --instance" if OWN in need.instances else "shows none of these methods"
            raise ValueError(f"the figure {need.figure} {remedy}")
    return chosen


def _run(folder: Folder, chosen: dict[Study[Any], Any], context: Context) -> None:
    """Run the studies, and put their tables and instances into the folder."""
    jobs = [job for study, own in chosen.items() for job in study.jobs(own, context)]
    used = {job.instance for job in jobs}
    # A setting's first word is an instance, or the figure of a study.
    in_effect = used | {SET_AS.get(study.name, study.name) for study in chosen}
    changed = folder.manifest["settings"]["changed"]
    for key in [key for key in changed if key.partition(".")[0] not in in_effect]:
        warnings.warn(f"the setting {key} has no effect on what was asked for", stacklevel=3)
    tables = _tables(jobs)
    for schema, table in tables.items():
        folder.put(schema, table)
    for study, own in chosen.items():
        if study.derived:
            folder.put(study.derived.table, study.derived.compute(own, folder))
    for name in filter(used.__contains__, context.problems):
        folder.manifest["instances"][name] = path = f"instances/{name}.npy"
        folder.files[path] = instance_bytes(context.problems[name])
    if runs := [table for table in tables.values() if {"method", "message"} <= set(table)]:
        for fault in faults(pd.concat(runs)):
            warnings.warn(fault, stacklevel=3)


def _tables(jobs: Sequence[Job]) -> dict[Schema, pd.DataFrame]:
    parts: dict[Schema, list[pd.DataFrame]] = {}
    for job, rows in zip(jobs, run_all(jobs), strict=True):
        if len(rows):
            parts.setdefault(job.table, []).append(rows)
    return {schema: pd.concat(own, ignore_index=True) for schema, own in parts.items()}
