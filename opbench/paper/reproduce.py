"""Run the studies of a report, and gather their tables as a folder that is not yet written."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from ..harness import environment
from ..harness.methods.contender import Contender, contenders_of, with_defaults
from ..harness.run import jobs
from ..harness.sweeps import faults
from ..harness.workers.pool import TIMEOUT, WorkerPool
from ..io.dataset import ReadOptions
from ..io.read import read
from ..solver.methods import MethodLike
from ..solver.problems import from_array
from ..storage import folders
from . import peers, settings
from .plan import plan
from .studies import claims


def reproduce(
    *,
    seed: int = 0,
    runs: int | None = None,
    quick: bool = False,
    methods: Sequence[MethodLike] = (),
    instance: Path | None = None,
    reading: ReadOptions | None = None,
    with_peers: bool = False,
    timeout: float = TIMEOUT,
) -> folders.Folder:
    """The paper's experiments, or with `instance` the same studies on the problem in that file."""
    with WorkerPool() as workers:
        named = [contender for method in methods for contender in contenders_of(method, workers)]
    contenders = with_defaults(
        named, [Contender.built_in(name) for name in settings.DEFAULT_METHODS], timeout
    )
    names, runs, notes = [c.name for c in contenders], runs or (3 if quick else 10), {}
    if instance:
        dataset = read(instance, reading)
        for note in dataset.notes:
            warnings.warn(f"{instance.name}: {note}", stacklevel=2)
        notes = {instance.name: dataset.notes} if dataset.notes else {}
        setup, problems = settings.for_instance(
            from_array(dataset.array), instance.name, runs, quick, names
        )
    else:
        chosen = not all(contender.is_users for contender in named)
        setup, problems = settings.for_paper(seed, runs, quick, names, chosen)

    planned = list(plan(setup, problems, contenders))
    if with_peers:
        planned += peers.jobs(seed, runs, quick)
    parts: dict[str, list[pd.DataFrame]] = {}
    for job, table in zip(planned, jobs.run_all(planned), strict=True):
        if len(table):
            parts.setdefault(job.table, []).append(table)

    manifest = folders.new_manifest(
        folders.REPORT, settings=asdict(setup), methods={c.name: c.version for c in contenders},
        notes=notes, environment=environment.describe(settings.COMPUTING),
    )  # fmt: skip
    folder = folders.Folder(Path(), manifest, {})
    for name, rows in parts.items():
        folder.put(name, pd.concat(rows, ignore_index=True))
    if setup.claim_seeds:
        folder.put("claims", claims.judge(folder.tables["claim_values"], seed))
    for name, problem in problems.items():
        manifest["instances"][name] = f"instances/{name}.npy"
        folder.files[f"instances/{name}.npy"] = folders.instance_bytes(problem)
    for fault in faults(pd.concat([folder.tables["timing"], folder.tables["convergence"]])):
        warnings.warn(fault, stacklevel=2)
    return folder
