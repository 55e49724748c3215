"""Many tables, a chunk at a time. What the iteration cannot vouch for is solved alone."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ...solver.blas import Array
from ...solver.checks import as_array, labels, require_memory
from ...solver.result import ConvergenceWarning, NotScalableError
from ...solver.threads import one_thread
from ...solver.wording import listing
from .. import common
from . import iterated, many, single
from .settings import Settings
from .table import at_center

# By measurement: smaller chunks cost calls, which hold the GIL, and larger ones leave the cache.
CHUNK_BYTES = 4 * 2**20


class _Remarks:
    """How many tables `what` holds for, and the story of the first."""

    def __init__(self, what: str) -> None:
        self.what, self.count, self.first = what, 0, (math.inf, "")
        self.lock = threading.Lock()

    def add(self, item: int, story: str, count: int = 1) -> None:
        with self.lock:
            self.count, self.first = self.count + count, min(self.first, (item, story))


class Batch:
    """The input, which is only ever read by chunks, and the flat fields of the result."""

    def __init__(self, X: Array, center: Array | None, eps: Array, settings: Settings) -> None:
        self.X, self.given, self.eps, self.settings = X, center, eps, settings
        *self.shape, k, n = X.shape
        self.count = count = math.prod(self.shape)
        self.dtype = np.dtype(
            complex
            if np.iscomplexobj(X) or np.iscomplexobj(0 if center is None else center)
            else float
        )
        require_memory((count, n * n + n + k), "the result", self.dtype.itemsize)
        self.fields: dict[str, Array] = {
            "scatter": np.full((count, n, n), np.nan, self.dtype),
            "center": np.full((count, n), np.nan, self.dtype),
            "weights": np.full((count, k), np.nan),
            "shrinkage": np.full(count, np.nan),
            "error": np.full(count, np.nan),
            "iterations": np.zeros(count, int),
            "status": np.full(count, "converged", "U10"),
        }
        self.quick = _quick(settings)
        self.missed = _Remarks("have no converged estimate")
        self.noted = _Remarks("need a note")

    def run(self, workers: int, report: Callable[[int], object] | None) -> dict[str, Array]:
        """Fill the fields. After each chunk, `report` gets the number of tables done."""
        limit = CHUNK_BYTES // (2 if self.X.shape[-1] > 16 else 1)  # wide tables make long calls
        chunks_worth = self.X.size * self.dtype.itemsize / limit
        pieces = 2 * math.ceil(chunks_worth / 2) if chunks_worth > 1 else 1  # shared evenly
        size = math.ceil(self.count / pieces) | 1  # if odd, coordinates stay apart in the cache
        # Once it has freed a block of up to 32 MB, glibc keeps each chunk's memory for the next.
        np.empty(7 * CHUNK_BYTES, bool)
        with one_thread(), ThreadPoolExecutor(workers) as pool:
            for wave in range(0, self.count, 64 * size):
                starts = range(wave, min(wave + 64 * size, self.count), size)
                chunks = [np.arange(first, min(first + size, self.count)) for first in starts]
                apply: Any = pool.map if workers > 1 else map
                for chunk, _ in zip(chunks, apply(self._chunk, chunks), strict=True):
                    if report:
                        report(int(chunk[-1]) + 1)
        return {name: f.reshape(*self.shape, *f.shape[1:]) for name, f in self.fields.items()}

    def _read(self, items: Array) -> tuple[Array, Array | None]:
        """Consecutive tables, and their centres if those are given."""
        index = np.unravel_index(items, self.shape)
        tables = self.X[items[0] : items[-1] + 1] if self.X.ndim == 3 else self.X[index]
        if np.ma.isMaskedArray(tables):
            tables = np.ma.filled(tables.astype(self.dtype), np.nan)
        return tables, None if self.given is None else self.given[index]

    def _chunk(self, items: Array) -> None:
        done = np.zeros(len(items), bool)
        if self.quick:
            tables, center = self._read(items)
            data = np.ascontiguousarray(tables.transpose(2, 0, 1), self.dtype).swapaxes(0, 1)
            with np.errstate(all="ignore"):
                if self.settings.center:
                    center = common.location(data, self.settings.center, last=True)
                elif center is None:
                    center = np.zeros(data.shape[:2], self.dtype)
                done = self._together(items, data, center, self.quick)
        for item in items[~done]:
            self._alone(item)

    def _together(self, items: Array, data: Array, center: Array, settings: Settings) -> Array:
        """Store what the iteration can vouch for, and say for which tables that is.

        Rows equal to a fixed centre are dropped. About the median, small tables often have one.
        """
        _, n, k = data.shape
        done = np.zeros(len(items), bool)
        joint = settings.center == "joint"  # with n + 1 rows, that is not unique
        memory, fewest = (iterated.MEMORY, 1) if settings.shrinkage != 0 else (0, n + 1 + joint)
        kept = np.full((len(items), k), joint)
        for column in range(n):
            if np.count_nonzero(kept) < kept.size:
                kept |= data[:, column] != center[:, column, None]
        counts = k - np.bincount(np.flatnonzero(~kept) // k, minlength=len(items))
        for count in np.flatnonzero(np.bincount(counts[counts >= fewest])):
            group = np.flatnonzero(counts == count)
            rows, part = kept[group], data
            if len(group) * count < kept.size:
                chosen = (kept & (counts == count)[:, None]).ravel()
                part = data.swapaxes(0, 1).reshape(n, -1).compress(chosen, 1)
                part = part.reshape(n, -1, count).swapaxes(0, 1)
            fits = many.fit(part, center[group], settings, self.eps, settings.limits[1], memory)
            if count < k:
                weights = np.zeros(rows.shape)
                weights[rows] = fits.weights.ravel()
                fits = fits._replace(weights=weights)
            done[group] = good = ~fits.doubtful & (fits.error <= settings.limits[0])
            for field, values in zip(self.fields.values(), fits[:6], strict=False):
                field[items[group[good]]] = values[good]
        if (short := np.flatnonzero(done & (counts < k))).size:
            rows = np.flatnonzero(~kept[short[0]])
            note = f"dropped {at_center(len(rows))}: {listing('row', labels(None, 0, rows))}"
            self.noted.add(items[short[0]], note, short.size)
        return done

    def _alone(self, item: int) -> None:
        """Solve one table with every check."""
        tables, centers = self._read(np.array([item]))
        center = None if centers is None else centers[0]
        try:
            data = as_array(tables[0], "it", ("row", "column"))
        except ValueError as error:
            return self._refuse(item, error)
        try:
            fit = single.estimate(data, center, self.eps, data, self.settings)
        except (NotScalableError, common.RangeError) as error:
            return self._refuse(item, error)
        solution = fit.solution
        values = *fit[:4], solution.error, solution.iterations, str(solution.status)
        for field, value in zip(self.fields.values(), values, strict=True):
            field[item] = value
        if solution.converged and fit.notes:
            self.noted.add(item, "; ".join(fit.notes))
        elif not solution.converged and self.settings.limits[0]:
            self.missed.add(item, solution.message)
        return None

    def _refuse(self, item: int, error: ValueError) -> None:
        infeasible = isinstance(error, NotScalableError)
        self.fields["status"][item] = "infeasible" if infeasible else "invalid"
        self.missed.add(item, str(error))

    def warn(self) -> None:
        """One warning for the whole batch."""
        parts = []
        for remarks in self.missed, self.noted:
            if remarks.count:
                item, story = remarks.first
                place = ", ".join(map(str, np.unravel_index(int(item), self.shape)))
                parts.append(
                    f"{remarks.count} of {self.count} tables {remarks.what}. "
                    f"The first is [{place}]: {story}"
                )
        if parts:
            kind = ConvergenceWarning if self.missed.count else UserWarning
            warnings.warn(". ".join(parts), kind, stacklevel=3)


def _quick(settings: Settings) -> Settings | None:
    """How to try many tables together, unless the caller's options rule that out.

    Without shrinkage it takes many digits in few sweeps, which factors that diverge cannot give.
    """
    tol, max_iter = settings.limits
    if not tol or settings.for_solve_only:
        return None
    if settings.shrinkage != 0:
        return settings._replace(options={"tol": tol, "max_iter": min(max_iter, 60)})
    tol = min(tol, 1e-9)
    sweeps = math.ceil(-2.8 * math.log10(tol))
    quick = settings._replace(options={"tol": tol, "max_iter": sweeps})
    return quick if max_iter >= 2 * sweeps else None
