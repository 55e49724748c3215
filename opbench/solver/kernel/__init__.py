"""The optional compiled kernel for Tyler's estimator and frame scaling. `tyler.c` explains it."""

import ctypes
import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ..blas import Array
from .libraries import available, name_in_use

# The kernel takes tables of at most so many real columns. By measurement, its sums then leave the
# cache, and BLAS is faster.
MOST_COLUMNS = 256
# After so many multiplications the kernel returns to Python, which then sees a Ctrl-C.
PAUSE = 2e8
# A sweep of more multiplications can take over a tenth of a second. It runs in a thread of its own,
# so that the caller's thread can see a Ctrl-C and cancel it.
LONG_SWEEP = 2e9
# The kernel keeps its tiles in `scaled`, which needs 32 more rows to fill the last tile, and 8 to
# align them.
SPARE_ROWS = 40

# The codes of `tyler.c`.
GIVEN_CENTER = 0
CENTERINGS = {"mean": 1, "median": 2, "joint": 3}
AUTOMATIC_SHRINKAGE = -1
MOST_SWEEPS = 2**62  # fits its integers


class Summary(NamedTuple):
    """What is known of a table's estimate. For a batch, each field is an array.

    A row's radius is its Mahalanobis distance, and its direction is its whitened unit vector.
    """

    error: Any  # NaN after a breakdown
    sweeps: Any
    shrinkage: Any
    dropped: Any  # the number of rows equal to a fixed centre, which were left out
    inflation: Any  # the largest factor by which whitening stretches a column of unit variance
    unevenness: Any  # the mean radius over the least
    offset: Any  # the largest whitened coordinate of the centre over the least radius
    distance: Any  # an estimate of that to the solution: the residual over the least curvature
    orthogonal: Any  # the number of directions that are orthogonal to the first, within the error
    flatness: Any  # R² of the regression of 1/radius on the direction
    rounded: Any  # whether some column may have been stored as text or as float32


class Fit(NamedTuple):
    """An estimate at trace n, with ``scatter = inv(factor.conj().T @ factor)``.

    `scaled` holds the directions over √k, if those were asked for.
    """

    scatter: Array
    center: Array
    weights: Array
    factor: Array
    radii: Array
    scaled: Array
    summary: Summary


class _Job(ctypes.Structure):
    """The arguments of the kernel, and its progress. `tyler.c` declares the same structure."""

    _fields_ = (
        ("count", ctypes.c_int64),  # of tables
        ("k", ctypes.c_int64),
        ("n", ctypes.c_int64),
        ("parts", ctypes.c_int64),  # of an entry: 1 if it is real, and 2 if it is complex
        ("table_stride", ctypes.c_int64),  # strides count float64 numbers
        ("row_stride", ctypes.c_int64),
        ("column_stride", ctypes.c_int64),
        ("centering", ctypes.c_int64),
        ("max_iter", ctypes.c_int64),
        ("tol", ctypes.c_double),
        ("shrinkage", ctypes.c_double),
        ("pause", ctypes.c_double),
        ("cancelled", ctypes.c_void_p),
        ("data", ctypes.c_void_p),
        ("start", ctypes.c_void_p),  # null for a cold start
        # The results, as in `Fit`.
        ("center", ctypes.c_void_p),
        ("scatter", ctypes.c_void_p),
        ("factor", ctypes.c_void_p),
        ("radii", ctypes.c_void_p),
        ("weights", ctypes.c_void_p),
        ("scaled", ctypes.c_void_p),
        ("summary", ctypes.c_void_p),
        ("workspace", ctypes.c_void_p),
        # The table that the kernel is working on, and how far it has come.
        ("table", ctypes.c_int64),
        ("sweeps", ctypes.c_int64),
        ("dropped", ctypes.c_int64),
        ("error", ctypes.c_double),
    )


def library_for(tables: Array) -> ctypes.CDLL | None:
    """The kernel in use, if there is one and it is the faster way to pass over these tables."""
    real_columns = tables.shape[-1] * tables.itemsize // 8
    if real_columns > MOST_COLUMNS:
        return None
    return available()[name_in_use()]


def _address(own: Any) -> int:
    """The address of a contiguous, writable array, in a third of ``own.ctypes.data``'s time."""
    return ctypes.addressof(ctypes.c_char.from_buffer(own))


class Run:
    """The kernel at work on float64 or complex128 tables of shape (k, n) or (count, k, n).

    NumPy allocates all of its memory, and this object keeps that alive. `center` is a value, None
    for the origin, or the name of one to estimate. `keep_scaled` is for a single table whose `fit`
    is read only at the end. Setting `cancelled` from another thread ends the run at once, with
    no valid result. `start` is a lower triangular first `factor`, with a positive diagonal.
    """

    def __init__(
        self,
        library: Any,
        tables: Array,
        center: Array | str | None,
        shrinkage: float | str,
        tol: float,
        max_iter: int,
        pause: float = PAUSE,
        keep_scaled: bool = False,
        cancelled: ctypes.c_bool | None = None,
        start: Array | None = None,
    ) -> None:
        if not tables.flags.aligned or math.gcd(*tables.strides) % 8:
            tables = tables.copy()
        shape, strides, dtype = tables.shape, tables.strides, tables.dtype
        leading = shape[:-2]
        k, n = shape[-2:]
        parts = tables.itemsize // 8
        self.library = library
        self.tables = tables
        self.cancelled = ctypes.c_bool() if cancelled is None else cancelled
        # A row costs about as much as if it had 16 more columns.
        self.is_long = k * (n * parts + 16) ** 2 > LONG_SWEEP

        if isinstance(center, np.ndarray):
            centers = np.array(center, dtype, order="C")
        else:
            centers = np.zeros((*leading, n), dtype)
        scatter = np.empty((*leading, n, n), dtype)
        factor = np.empty((*leading, n, n), dtype)
        radii = np.empty(shape[:-1])
        weights = np.empty(shape[:-1])
        scaled = np.empty((k + SPARE_ROWS if keep_scaled else 0, n), dtype)
        self.arrays = scatter, centers, weights, factor, radii, scaled[:k]  # in the order of `Fit`
        self.summary = np.empty((*leading, len(Summary._fields)))
        self.start = None if start is None else np.array(start, dtype, order="C")

        # By position, as keywords would slow down the call on a small table.
        self.job = job = _Job(
            shape[0] if leading else 1,
            k,
            n,
            parts,
            strides[0] // 8,
            strides[-2] // 8,
            strides[-1] // 8,
            CENTERINGS[center] if isinstance(center, str) else GIVEN_CENTER,
            min(max_iter, MOST_SWEEPS),
            tol,
            AUTOMATIC_SHRINKAGE if shrinkage == "auto" else shrinkage,
            pause,
            ctypes.addressof(self.cancelled),
            _address(tables) if tables.flags.carray else tables.ctypes.data,
            None if start is None else _address(self.start),
            *map(_address, (centers, scatter, factor, radii, weights)),
            _address(scaled) if keep_scaled else None,
            _address(self.summary),
        )
        self.workspace = np.empty(self.library.workspace_bytes(ctypes.byref(job)), np.uint8)
        job.workspace = _address(self.workspace)

    def resume(self) -> bool:
        """Work until the next pause, and say whether there is more to do."""
        if not self.is_long:
            return not self.library.solve(ctypes.byref(self.job))
        with ThreadPoolExecutor(1) as pool:
            try:
                return not pool.submit(self.library.solve, ctypes.byref(self.job)).result()
            except BaseException:
                self.cancelled.value = True
                raise

    def fit(self) -> Fit:
        """The estimates once all are done; before that, the current one of a single table."""
        if self.job.table < self.job.count:
            self.library.write_current(ctypes.byref(self.job))
        fields = self.summary.T if self.summary.ndim > 1 else self.summary.tolist()
        return Fit(*self.arrays, Summary(*fields))
