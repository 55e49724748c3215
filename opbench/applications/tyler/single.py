"""One table, with every check: the answer, or the reason why there is none."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...solver import blas
from ...solver.blas import Array
from ...solver.checks import require_memory
from ...solver.threads import one_thread
from .. import common
from . import iterated
from .plain import by_scaling
from .settings import Settings
from .table import Fit, Table


def estimate(
    data: Array, center: Array | None, eps: Array, labelled: Any, settings: Settings
) -> Fit:
    """`center` is the caller's, if there is one."""
    with np.errstate(all="ignore"):
        if settings.center:
            center = common.location(data, settings.center)
        elif center is not None and center.dtype.kind == "c":
            data = data + 0j
        table = Table(data, center, eps, labelled, settings)
        if center is not None and not blas.is_finite(table.centred):
            raise common.RangeError("centred data")
        if settings.is_frame_scaling:
            return by_scaling(table)
        require_memory((data.shape[1],) * 2, "the scatter matrix", data.itemsize)
        with one_thread():
            return iterated.joint(table) if settings.center == "joint" else iterated.shrunk(table)
