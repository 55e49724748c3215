"""Run what a spec asks for and its folder does not have yet."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

import pandas as pd

from ..io.progress import progress
from ..solver.checks import as_count
from ..solver.methods import MethodLike
from ..solver.wording import listing
from ..storage import folders
from . import results
from .cases import KEY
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

    Examples
    --------
    >>> spec = {"methods": ["osi"], "problems": [{"family": "frame", "sizes": [[3, 9]]}]}
    >>> sweep(spec)[["instance", "method", "status"]].to_numpy().tolist()
    [['frame n=3 k=9 seed=0', 'osi', 'converged']]
    """
    if as_count(jobs, "jobs", 1) > 1 and scheduler is not None:
        raise ValueError("give jobs or a scheduler, not both")
    spec = spec if isinstance(spec, Spec) else load_spec(spec)
    for name, notes in spec.notes.items():
        for note in notes:
            warnings.warn(f"{name}: {note}", stacklevel=2)
    again = _to_rerun(spec, [rerun] if isinstance(rerun, str) or callable(rerun) else rerun)
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        stack.enter_context(folders.writing(root))
        with ResultStore(root, spec, retry=retry, rerun=again) as store:
            ran = _run(spec, store, jobs, scheduler)
        rows = results.load(root).drop(columns=["folder"] if out is None else [])
    asked = pd.DataFrame([case.key for case in spec.cases], columns=KEY)
    rows = asked.merge(rows, on=KEY)
    rows.attrs = {"ran": ran, "superseded": store.set_aside}
    for fault in faults(rows):
        warnings.warn(fault, stacklevel=2)
    return rows


def _to_rerun(spec: Spec, methods: Sequence[MethodLike]) -> set[Identity]:
    """Find the methods to run again, from stored names, labels, classes or a spec's notation."""
    named = {str(identity): identity for identity in spec.contenders}
    named |= {label: Identity.parse(name) for name, label in spec.labels.items()}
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


def _run(spec: Spec, store: ResultStore, jobs: int, scheduler: str | None) -> int:
    todo, total = [case for case in spec.cases if case.key not in store.rows], len(spec.cases)
    if todo:
        patience = max(spec.timeouts.values())
        place = local(jobs) if scheduler is None else cluster.connect(scheduler, patience)
        with place as engine, progress(total, " cases", initial=total - len(todo)) as bar:
            planned = (
                case.job(spec.problems[case.instance], spec.contender(case)) for case in todo
            )
            for done in engine.run(planned, idle=store.save):
                row = done.rows.to_dict("records")[0] | {"parallel": jobs > 1 or bool(scheduler)}
                store.add(row, done.environment)
                bar.update()
    return len(todo)


def faults(rows: pd.DataFrame) -> Iterator[str]:
    """A line for each method and way in which it raised, crashed, timed out or started slowly."""
    slow = rows["message"].str.contains(SLOW_START)
    faulty = rows.assign(status=rows["status"].mask(slow, "note"))[
        slow | rows["status"].isin(FAULTS)
    ]
    for (method, status), own in faulty.groupby(["method", "status"], sort=False):
        first, more = own.iloc[0], own["instance"].nunique() - 1
        where = f"{first['instance']} and {more} more" if more else first["instance"]
        yield f"{method}: {status} on {where}: {first['message']}"
