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
    contraction,
    convergence,
    costs,
    cycles,
    dense,
    estimate,
    facts,
    floors,
    omega,
    positivity,
    rates,
    ratios,
    sizes,
    statements,
    tensors,
    time_omega,
    timing,
)

STUDIES: list[Study[Any]] = [
    facts.STUDY,
    convergence.STUDY,
    dense.STUDY,
    omega.STUDY,
    estimate.STUDY,
    rates.STUDY,
    positivity.STUDY,
    ratios.STUDY,
    contraction.STUDY,
    statements.STUDY,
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
    settings = report.manifest["settings"]
    where = f"{report.root / MANIFEST} is damaged: settings"
    check(settings, ReportSettings, where)
    stored = settings["studies"]
    ran = {study: stored[study.name] for study in STUDIES if study.name in stored}
    for study, own in ran.items():
        check(own, study.settings, f"{where}.studies.{study.name}")
    return ran
