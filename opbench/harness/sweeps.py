"""Run what a spec asks for and its folder does not have yet."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

import pandas as pd

from ..io.progress import progress
from ..solver.checks import as_count
from . import cluster, folders, results
from .cases import KEY
from .contenders import FAULTS
from .jobs import local
from .ledger import Ledger
from .spec import Spec, SpecLike, load_spec


def sweep(
    spec: SpecLike | Spec,
    out: str | PathLike[str] | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    retry: bool = False,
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

    Returns
    -------
    DataFrame
        One row for each case of the spec, as `load` gives it.

    Warns
    -----
    UserWarning
        For each method that raised, crashed or timed out, and with the file reader's notes.
    """
    if as_count(jobs, "jobs", 1) > 1 and scheduler is not None:
        raise ValueError("give jobs or a scheduler, not both")
    spec = spec if isinstance(spec, Spec) else load_spec(spec)
    for name, notes in spec.notes.items():
        for note in notes:
            warnings.warn(f"{name}: {note}", stacklevel=2)
    with ExitStack() as stack:
        root = Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        stack.enter_context(folders.writing(root))
        with Ledger(root, spec, retry) as ledger:
            ran = _run(spec, ledger, jobs, scheduler)
        rows = results.load(root).drop(columns=["folder"] * (out is None))
    asked = pd.DataFrame([case.key for case in spec.cases], columns=KEY)
    rows = asked.merge(rows, on=KEY)
    rows.attrs = {"ran": ran, "superseded": ledger.set_aside}
    for fault in faults(rows):
        warnings.warn(fault, stacklevel=2)
    return rows


def _run(spec: Spec, ledger: Ledger, jobs: int, scheduler: str | None) -> int:
    todo, total = [case for case in spec.cases if case.key not in ledger.rows], len(spec.cases)
    if todo:
        patience = max(spec.timeouts.values())
        place = local(jobs) if scheduler is None else cluster.connect(scheduler, patience)
        with place as engine, progress(total, " cases", initial=total - len(todo)) as bar:
            planned = (
                case.job(spec.problems[case.instance], spec.contender(case)) for case in todo
            )
            for done in engine.run(planned, idle=ledger.save):
                row = done.rows.to_dict("records")[0] | {"parallel": jobs > 1 or bool(scheduler)}
                ledger.add(row, done.environment)
                bar.update()
    return len(todo)


def faults(rows: pd.DataFrame) -> Iterator[str]:
    """A line for each method and way in which it raised, crashed or timed out."""
    faulty = rows[rows["status"].isin(FAULTS)]
    for (method, status), own in faulty.groupby(["method", "status"], sort=False):
        first, more = own.iloc[0], own["instance"].nunique() - 1
        where = first["instance"] + f" and {more} more" * (more > 0)
        yield f"{method}: {status} on {where}: {first['message']}"
