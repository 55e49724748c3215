"""Many tables, a chunk at a time. A table that fails the screen is solved alone and examined."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from ctypes import c_bool
from typing import NamedTuple

import numpy as np

from ...solver.blas import Array
from ...solver.checks import as_array, require_memory
from ...solver.engine import Limits
from ...solver.result import ConvergenceWarning, NotScalableError, Progress
from ...solver.threads import one_thread
from ...solver.wording import listing
from .. import common
from . import scale, screen, single, solving
from .settings import Settings
from .table import at_center

# By measurement: smaller chunks cost calls, which hold the GIL, and larger ones leave the cache.
CHUNK_BYTES = 2 * 2**20
CHUNKS_IN_FLIGHT = 64  # for each worker; a pool would otherwise queue all of them at once


class Remark(NamedTuple):
    """A message about a table, which stands for so many `tables`. Those that `missed` have no
    estimate."""

    missed: bool
    table: int
    message: str
    tables: int = 1


class Batch:
    """The input, which is only ever read by chunks, and the flat fields of the result."""

    def __init__(self, X: Array, center: Array | None, eps: Array, settings: Settings) -> None:
        self.X, self.given, self.eps, self.cancelled = X, center, eps, c_bool()
        self.callback, self.settings = settings.limits.callback, _afresh(settings)
        *self.shape, k, n = X.shape
        self.count = count = math.prod(self.shape)
        is_complex = any(part is not None and part.dtype.kind == "c" for part in (X, center))
        self.dtype = np.dtype(complex if is_complex else float)
        require_memory((count, n * n + n + k), "the result", self.dtype.itemsize)
        self.fields: dict[str, Array] = {
            "scatter": np.empty((count, n, n), self.dtype),
            "center": np.empty((count, n), self.dtype),
            "weights": np.empty((count, k)),
            "shrinkage": np.empty(count),
            "error": np.empty(count),
            "iterations": np.empty(count, int),
            "status": np.empty(count, "U10"),
        }

    def run(self, workers: int) -> dict[str, Array]:
        """Fill the fields, and warn once of all the tables that need it."""
        chunks = workers * math.ceil(self.X.size * self.dtype.itemsize / CHUNK_BYTES / workers)
        size, remarks = math.ceil(self.count / max(chunks, 1)) or 1, list[Remark]()
        starts, wave = range(0, self.count, size), CHUNKS_IN_FLIGHT * workers
        with one_thread(), ThreadPoolExecutor(workers) as pool:
            try:
                for first in range(0, len(starts), wave):
                    parts = [range(self.count)[at : at + size] for at in starts[first:][:wave]]
                    found = (pool.map if workers > 1 else map)(self._chunk, parts)
                    for part, new in zip(parts, found, strict=True):
                        remarks = _merged(remarks + new)
                        if self.callback:
                            self.callback(Progress(part.stop, np.nan, 1.0))
            finally:
                self.cancelled.value = True  # after an error or Ctrl-C, this ends the other chunks
        self._warn(remarks)
        return {name: f.reshape(*self.shape, *f.shape[1:]) for name, f in self.fields.items()}

    def _chunk(self, items: range) -> list[Remark]:
        where = slice(items.start, items.stop)
        index = where if self.X.ndim == 3 else np.unravel_index(items, self.shape)
        tables = np.ma.filled(self.X[index].astype(self.dtype, copy=False), np.nan)
        given = None if self.given is None else self.given[index]
        done, remarks = np.zeros(len(items), bool), []
        with np.errstate(all="ignore"):
            if fit := solving.compiled(tables, given, self.settings, self.cancelled):
                summary, scatter = fit.summary, scale.normalised(fit, tables, self.settings)
                done = screen.passes(summary, tables.shape, self.eps.max(), self.settings)
                done &= self.settings.normalize == "trace" or scale.in_range(scatter)
                outcome = summary.shrinkage, summary.error, summary.sweeps, "converged"
                self._store(where, scatter, fit.center, fit.weights, *outcome)
                if (short := np.flatnonzero(done & (summary.dropped > 0))).size:
                    rows = np.flatnonzero(fit.radii[short[0]] == 0)
                    note = f"dropped {at_center(len(rows))}: {listing('row', rows)}"
                    remarks.append(Remark(False, items[short[0]], note, short.size))
        for i in np.flatnonzero(~done):
            if not self.cancelled:
                remarks += self._alone(items[i], tables[i], None if given is None else given[i])
        return remarks

    def _store(self, where: slice | int, *values: object) -> None:
        for field, value in zip(self.fields.values(), values, strict=True):
            field[where] = value

    def _alone(self, item: int, table: Array, given: Array | None) -> list[Remark]:
        try:
            data = as_array(table, "it", ("row", "column"))
        except ValueError as error:
            return self._refuse(item, error)
        try:
            own = _afresh(self.settings)
            *values, run, notes = single.estimate(data, given, self.eps, data, own)
        except (NotScalableError, common.RangeError) as error:
            return self._refuse(item, error)
        self._store(item, *values, run.error, run.iterations, str(run.status))
        if not run.converged:
            return [Remark(True, item, run.message)] if self.settings.limits.tol else []
        return [Remark(False, item, "; ".join(notes))] if notes else []

    def _refuse(self, item: int, error: ValueError) -> list[Remark]:
        status = "infeasible" if isinstance(error, NotScalableError) else "invalid"
        self._store(item, *[np.nan] * 5, 0, status)
        return [Remark(True, item, str(error))]

    def _warn(self, remarks: list[Remark]) -> None:
        sentences = [
            f"{remark.tables} of {math.prod(self.shape)} tables "
            f"{'have no converged estimate' if remark.missed else 'need a note'}. The first is "
            f"{[int(i) for i in np.unravel_index(remark.table, self.shape)]}: {remark.message}"
            for remark in remarks
        ]
        if remarks:
            kind = ConvergenceWarning if remarks[0].missed else UserWarning
            warnings.warn(". ".join(sentences), kind, stacklevel=common.CALLER + 1)


def _afresh(settings: Settings) -> Settings:
    """The settings for one table, whose sweeps are counted alone and shown to nobody."""
    return settings._replace(limits=Limits(settings.limits.tol, settings.limits.max_iter))


def _merged(remarks: list[Remark]) -> list[Remark]:
    """The first remark of each kind, with the number of all the tables of that kind."""
    kinds = ([remark for remark in remarks if remark.missed == kind] for kind in (True, False))
    return [min(same)._replace(tables=sum(r.tables for r in same)) for same in kinds if same]
