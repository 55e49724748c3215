"""Many tables, a chunk at a time. A table that fails the screen is solved alone and examined."""

import math
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from ctypes import c_bool
from typing import Any, NamedTuple

import numpy as np

from ...solver.blas import Array
from ...solver.checks import as_array, require_memory
from ...solver.engine import Limits
from ...solver.kernel import Fit
from ...solver.result import ConvergenceWarning, NotScalableError, Progress
from ...solver.threads import one_thread
from ...solver.wording import listing
from .. import common
from . import scale, screen, single, solving
from .settings import Settings
from .table import at_center

# A chunk has about so many bytes of tables. By measurement, smaller chunks cost calls, which hold
# the GIL, and larger ones leave the cache.
CHUNK_BYTES = 2 * 2**20
# So many chunks for each worker are queued at a time. A pool would otherwise queue all at once.
CHUNKS_IN_FLIGHT = 64


class Remark(NamedTuple):
    """A message about one table, which stands for so many `tables` of its kind."""

    is_failure: bool  # whether they have no converged estimate
    table: int  # the flat index
    message: str
    tables: int = 1


class Batch:
    """The input, which is only ever read by chunks, and the flat fields of the result."""

    def __init__(self, X: Array, center: Array | None, eps: Array, settings: Settings) -> None:
        self.X = X
        self.given = center
        self.eps = eps
        self.callback = settings.limits.callback
        self.settings = _afresh(settings)
        self.cancelled = c_bool()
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
        """Fill the fields, warn once of all the tables that need it, and return the fields."""
        remarks: list[Remark] = []
        with one_thread(), ThreadPoolExecutor(workers) as pool:
            apply = pool.map if workers > 1 else map
            try:
                for chunks in self._waves(workers):
                    for chunk, new in zip(chunks, apply(self._chunk, chunks), strict=True):
                        remarks = _merged(remarks + new)
                        if self.callback:
                            self.callback(Progress(chunk.stop, np.nan, 1.0))
            finally:
                self.cancelled.value = True  # after an error or Ctrl-C, this ends the other chunks
        self._warn(remarks)
        return {
            name: field.reshape(*self.shape, *field.shape[1:])
            for name, field in self.fields.items()
        }

    def _waves(self, workers: int) -> Iterator[list[range]]:
        """The chunks, as many at a time as may be queued. Each worker gets equally many."""
        all_bytes = self.X.size * self.dtype.itemsize
        chunks = workers * math.ceil(all_bytes / CHUNK_BYTES / workers)
        if not chunks:
            return
        size = math.ceil(self.count / chunks)
        wave_size = size * CHUNKS_IN_FLIGHT * workers
        for first in range(0, self.count, wave_size):
            wave = range(self.count)[first : first + wave_size]
            yield [wave[start : start + size] for start in range(0, len(wave), size)]

    def _chunk(self, items: range) -> list[Remark]:
        """Solve the tables with these flat indices: together, and then alone if need be."""
        index: Any = slice(items.start, items.stop)
        if self.X.ndim > 3:
            index = np.unravel_index(items, self.shape)
        tables = np.ma.filled(self.X[index].astype(self.dtype, copy=False), np.nan)
        given = None if self.given is None else self.given[index]
        done = np.zeros(len(items), bool)
        remarks = []
        with np.errstate(all="ignore"):
            fit = solving.compiled(tables, given, self.settings, self.cancelled)
            if fit:
                done = self._together(items, tables, fit)
                remarks = _on_dropped_rows(items, fit, done)
        for i in np.flatnonzero(~done):
            if not self.cancelled:
                remarks += self._alone(items[i], tables[i], None if given is None else given[i])
        return remarks

    def _together(self, items: range, tables: Array, fit: Fit) -> Array:
        """Store all the kernel's estimates, and say which of them can stay."""
        scatter = scale.normalised(fit, tables, self.settings)
        self._store(
            slice(items.start, items.stop),
            scatter=scatter,
            center=fit.center,
            weights=fit.weights,
            shrinkage=fit.summary.shrinkage,
            error=fit.summary.error,
            iterations=fit.summary.sweeps,
            status="converged",
        )
        done = screen.passes(fit.summary, tables.shape, self.eps.max(), self.settings)
        if self.settings.normalize != "trace":
            done &= scale.in_range(scatter)
        return done

    def _alone(self, item: int, table: Array, given: Array | None) -> list[Remark]:
        """Solve and store one table as a call of its own would."""
        try:
            data = as_array(table, "it", ("row", "column"))
        except ValueError as error:
            return self._refuse(item, error)
        try:
            fit = single.estimate(data, given, self.eps, data, _afresh(self.settings))
        except (NotScalableError, common.RangeError) as error:
            return self._refuse(item, error)
        run = fit.solution
        self._store(
            item,
            scatter=fit.scatter,
            center=fit.center,
            weights=fit.weights,
            shrinkage=fit.shrinkage,
            error=run.error,
            iterations=run.iterations,
            status=str(run.status),
        )
        if run.converged and fit.notes:
            return [Remark(False, item, "; ".join(fit.notes))]
        if not run.converged and self.settings.limits.tol:
            return [Remark(True, item, run.message)]
        return []

    def _refuse(self, item: int, error: ValueError) -> list[Remark]:
        status = "infeasible" if isinstance(error, NotScalableError) else "invalid"
        missing = dict.fromkeys(("scatter", "center", "weights", "shrinkage", "error"), np.nan)
        self._store(item, **missing, iterations=0, status=status)
        return [Remark(True, item, str(error))]

    def _store(self, where: slice | int, **values: object) -> None:
        for name, field in self.fields.items():
            field[where] = values[name]

    def _warn(self, remarks: list[Remark]) -> None:
        if not remarks:
            return
        sentences = []
        for remark in remarks:
            what = "have no converged estimate" if remark.is_failure else "need a note"
            place = [int(i) for i in np.unravel_index(remark.table, self.shape)]
            sentences.append(
                f"{remark.tables} of {self.count} tables {what}. "
                f"The first is {place}: {remark.message}"
            )
        kind = ConvergenceWarning if remarks[0].is_failure else UserWarning
        warnings.warn(". ".join(sentences), kind, stacklevel=common.CALLER + 1)


def _on_dropped_rows(items: range, fit: Fit, done: Array) -> list[Remark]:
    """A remark on the finished tables in which the kernel has left out rows at the centre."""
    tables = np.flatnonzero(done & (fit.summary.dropped > 0))
    if not tables.size:
        return []
    rows = np.flatnonzero(fit.radii[tables[0]] == 0)
    note = f"dropped {at_center(len(rows))}: {listing('row', rows)}"
    return [Remark(False, items[tables[0]], note, tables.size)]


def _afresh(settings: Settings) -> Settings:
    """The settings for one table, whose sweeps are counted alone and shown to nobody."""
    return settings._replace(limits=Limits(settings.limits.tol, settings.limits.max_iter))


def _merged(remarks: list[Remark]) -> list[Remark]:
    """The first remark of each kind, with the number of all the tables of that kind."""
    merged = []
    for is_failure in True, False:
        alike = [remark for remark in remarks if remark.is_failure == is_failure]
        if alike:
            first = min(alike, key=lambda remark: remark.table)
            merged.append(first._replace(tables=sum(remark.tables for remark in alike)))
    return merged
