"""One table about one centre, with the checks that every kind of estimate needs."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...solver.blas import Array
from ...solver.result import NotScalableError
from ...solver.wording import counted
from .. import resolution
from ..crowding import Vectors
from .settings import Settings

ADVICE = ", or use shrinkage"


class Table:
    """Observations, as rows, about one centre. `labelled` is the caller's, for its names."""

    def __init__(
        self, data: Array, center: Array | None, eps: Array, labelled: Any, settings: Settings
    ) -> None:
        self.data = data
        self.eps = eps
        self.labelled = labelled
        self.settings = settings
        self.center = np.zeros(data.shape[1], data.dtype) if center is None else center
        self.centred = data if center is None else data - center

    def about(self, center: Array, error: float = 0.0) -> "Table":
        """The same observations about a fixed centre with this relative `error`."""
        settings = self.settings._replace(center="")
        return Table(self.data, center, np.maximum(self.eps, error), self.labelled, settings)

    @cached_property
    def everything(self) -> Vectors:
        """All the centred rows, with a bound on their rounding that is computed on demand."""

        def rounding() -> Array:
            averaged = self.settings.center != "median"
            return resolution.rounding(
                np.asfortranarray(self.data), self.center, self.eps, averaged
            )

        values = np.asfortranarray(self.centred)  # NumPy is slow along short rows
        return Vectors(
            values, rounding, self.labelled, rows=None, noun="centred observations", advice=ADVICE
        )

    def require_variation(self) -> None:
        """Raise for a constant column; with shrinkage, only if all are."""
        whole = self.everything
        constant = resolution.is_zero(whole.values, whole.noise, axis=0)
        all_are = constant.size == self.data.shape[1]
        if all_are or (constant.size and self.settings.shrinkage == 0):
            advice = "" if all_are else ADVICE
            raise NotScalableError(
                f"{whole.named('column', constant)}: constant, so there is no scatter to estimate. "
                f"Remove constant columns{advice}"
            )

    def off_center(self) -> tuple[Vectors, list[str]]:
        """The rows that differ from the centre by more than rounding, and a note on the others."""
        self.require_variation()
        whole = self.everything
        k, n = self.data.shape
        shrunk = self.settings.shrinkage != 0
        dropped = resolution.is_zero(whole.values, whole.noise, axis=1)
        if not self.center.any():  # the caller has centred them, and how finely is not known
            dropped = np.union1d(dropped, resolution.residue(whole.values, self.eps))
        if not dropped.size:
            return whole, []
        rows = np.delete(np.arange(k), dropped)
        note = at_center(dropped.size)
        if len(rows) <= n and n > 1 and not shrunk:
            raise too_few(len(rows), n, f", after dropping {note}")
        kept = replace(
            whole, values=whole.values[rows], rounding=lambda: whole.noise[rows], rows=rows
        )
        return kept, [f"dropped {note}: {whole.named('row', dropped)}"]

    def require_no_plane(self) -> None:
        """Raise if the observations lie in a plane, whether or not the centre does."""
        whole = self.everything
        nearest = np.abs(whole.values).sum(axis=1).argmin()
        differences = replace(
            whole,
            values=whole.values - whole.values[nearest],
            rounding=lambda: whole.noise + whole.noise[nearest],
            noun="observations",
        )
        differences.require_full_rank()


def at_center(count: int) -> str:
    """What to call the rows that are dropped."""
    return f"{counted(count, 'observation')} equal to the centre"


def too_few(k: int, n: int, detail: str = "", batch: bool = False) -> NotScalableError:
    """The error for no more rows than columns."""
    if batch:
        remedy = (
            "If the observations lie along the last axis, as in epochs of a signal, pass "
            "X.swapaxes(-1, -2). Otherwise use shrinkage='auto'"
        )
    else:
        remedy = "Use shrinkage='auto'; rows are observations, so check that X is not transposed"
    return NotScalableError(
        f"too few observations: {k} rows for {n} columns{detail}. Tyler's estimator needs more "
        f"rows than columns. {remedy}"
    )
