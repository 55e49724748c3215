"""The studies of a report. Each in this list is run, stored and verified."""

from typing import Any

from ...storage.folders import Folder
from ...storage.manifest import MANIFEST, check
from .. import peers
from ..study import ReportSettings, Study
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


def studies_of(report: Folder) -> dict[Study[Any], Any]:
    """List the studies that an upgraded report ran, each with its settings, which are checked."""
    settings, where = report.manifest["settings"], f"{report.root / MANIFEST} is damaged: settings"
    check(settings, ReportSettings, where)
    ran = {s: settings["studies"][s.name] for s in STUDIES if s.name in settings["studies"]}
    for study, own in ran.items():
        check(own, study.settings, f"{where}.studies.{study.name}")
    return ran
