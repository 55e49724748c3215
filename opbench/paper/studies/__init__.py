"""The studies of a report. A line in this list is all that one needs to be run and verified."""

from __future__ import annotations

from typing import Any

from .. import peers
from ..study import Study
from . import (
    certificates,
    chart,
    claims,
    convergence,
    costs,
    cycles,
    dense,
    facts,
    floors,
    omega,
    rates,
    sizes,
    tensors,
    time_omega,
    timing,
)

STUDIES: list[Study[Any]] = [
    facts.STUDY,
    convergence.STUDY,
    dense.STUDY,
    omega.STUDY,
    rates.STUDY,
    timing.STUDY,
    sizes.STUDY,
    time_omega.STUDY,
    claims.STUDY,
    costs.STUDY,
    floors.STUDY,
    certificates.STUDY,
    cycles.STUDY,
    chart.STUDY,
    tensors.STUDY,
    peers.STUDY,
]
