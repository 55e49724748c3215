"""Run what a spec asks for and its folder does not have yet."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import pandas as pd

from ..io.progress import progress
from ..solver.checks import as_count
from ..solver.methods import MethodLike
from ..solver.wording import listing
from ..storage import folders
from . import results
from .cases import KEY, Case
from .methods import notation
from .methods.contender import FAULTS, identity_of
from .methods.identity import Identity
from .methods.timers import SLOW_START
from .run import cluster
from .run.jobs import local
from .spec.loading import Spec, SpecLike, load_spec
from .store import ResultStore


def sweep(
    spec: SpecLike | Spec,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    retry: bool = False,
    rerun: MethodLike | Sequence[MethodLike] = (),
) -> pd.DataFrame:
    """Run every method of a spec on every instance, each run in a supervised worker process.

    Parameters
    ----------
    spec : path, str or dict
        A TOML file, the name of an installed set, or a dict with the TOML's keys. In a dict, a
        method may be a class or a `functools.partial`, a `family` a function, and a problem
        ``{"name": ..., "problem": Frame(...)}``.
    out : path, optional
        The folder to keep results in. Cases that it has already are not run again.
    jobs : int
        Local processes.
    scheduler : str, optional
        The address of a Dask cluster, in place of local processes.
    retry : bool
        Run cases again whose status is failed, crashed or timeout.
    rerun : str, class or list of them
        Methods whose cases are all run again, as after rebuilding a library that they call. A
        class stands for all its parameters.

    Returns
    -------
    DataFrame
        One row for each case of the spec, as `load` gives it.

    Warns
    -----
    UserWarning
        For each method that raised, crashed or timed out, or whose first run was slow, and with the
        file reader's notes.

    See Also
    --------
    load : Read the rows of folders.
    opbench.report.table, opbench.report.profile : Compare the methods in them.

    Examples
    --------
    >>> spec = {"methods": ["osi"], "problems": [{"family": "frame", "sizes": [[3, 9]]}]}
    >>> sweep(spec)[["instance", "method", "status"]].to_numpy().tolist()
    [['frame n=3 k=9 seed=0', 'osi', 'converged']]
    """
    if as_count(jobs, "jobs", 1) > 1 and scheduler is not None:
        raise ValueError("give jobs or a scheduler, not both")
    if not isinstance(spec, Spec):
        spec = load_spec(spec)
    for name, notes in spec.notes.items():
        for note in notes:
            warnings.warn(f"{name}: {note}", stacklevel=2)
    if isinstance(rerun, str) or callable(rerun):
        rerun = [rerun]
    again = _to_rerun(spec, rerun)

    with _folder(out) as root, folders.writing(root):
        with ResultStore.open(root, spec, retry=retry, rerun=again) as store:
            missing = [case for case in spec.cases if case.key not in store.rows]
            if missing:
                _run(missing, spec, store, jobs, scheduler)
        stored = results.load(root)
    if out is None:
        stored = stored.drop(columns="folder")

    asked = pd.DataFrame([case.key for case in spec.cases], columns=KEY)
    rows = asked.merge(stored, on=KEY)
    rows.attrs = {"ran": len(missing), "superseded": store.set_aside}
    for fault in faults(rows):
        warnings.warn(fault, stacklevel=2)
    return rows


@contextmanager
def _folder(out: str | PathLike[str] | None) -> Iterator[Path]:
    """Give the user's folder, or else a temporary one."""
    if out is None:
        with tempfile.TemporaryDirectory() as temporary:
            yield Path(temporary)
    else:
        yield Path(out)


def _to_rerun(spec: Spec, methods: Sequence[MethodLike]) -> set[Identity]:
    """Find the methods to run again, from stored names, labels, classes or a spec's notation."""
    named = {str(identity): identity for identity in spec.contenders}
    named |= {label: Identity.parse(name) for name, label in spec.labels.text.items()}
    chosen = set()
    for method in methods:
        if not isinstance(method, str):
            chosen.add(identity_of(method))
        elif method in named:
            chosen.add(named[method])
        else:
            chosen.update(notation.parse(method).identities)
    for identity in chosen:
        if not any(known.is_among([identity]) for known in spec.contenders):
            known = listing("method", list(map(str, spec.contenders)))
            raise ValueError(
                f"there is no method {str(identity)!r} to run again; the spec has the {known}"
            )
    return chosen


def _run(
    cases: list[Case], spec: Spec, store: ResultStore, jobs: int, scheduler: str | None
) -> None:
    """Run some of a spec's cases, and store each row as it comes."""
    if scheduler is None:
        place = local(jobs)
    else:
        place = cluster.connect(scheduler, patience=max(spec.timeouts.values()))
    is_parallel = jobs > 1 or scheduler is not None
    planned = (case.job(spec.problems[case.instance], spec.contender(case)) for case in cases)
    total = len(spec.cases)
    with place as engine, progress(total, " cases", initial=total - len(cases)) as bar:
        for done in engine.run(planned, idle=store.save):
            (row,) = done.rows.to_dict("records")
            row |= spec.family_cells[row["instance"]]
            row["parallel"] = is_parallel
            store.add(row, done.environment)
            bar.update()


def faults(rows: pd.DataFrame) -> Iterator[str]:
    """Yield a line for each method and each of its faults, or its slow first run."""
    started_slowly = rows["message"].str.contains(SLOW_START)
    rows = rows.assign(status=rows["status"].mask(started_slowly, "note"))
    faulty = rows[started_slowly | rows["status"].isin(FAULTS)]
    for (method, status), own in faulty.groupby(["method", "status"], sort=False):
        first = own.iloc[0]
        where = first["instance"]
        others = own["instance"].nunique() - 1
        if others:
            where += f" and {others} more"
        yield f"{method}: {status} on {where}: {first['message']}"
