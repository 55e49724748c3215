"""The sections of a report on the paper's instances, or on the user's."""

from __future__ import annotations

from collections.abc import Sequence

from ...paper.settings import OWN
from ...paper.study import Need
from ...storage.folders import blaming_the_code
from ..document import Picture, Points, Section
from . import (
    claims,
    convergence,
    floors,
    omega,
    open_problem,
    peers,
    rates,
    tensors,
    time_omega,
    time_size,
    timing,
)
from .source import Plot, Report

# In the order of the page. A line here is all that a new figure needs.
TOPICS = [
    convergence.FRAME,
    convergence.INSTANCE,
    omega.OWN_TOPIC,
    omega.TOPIC,
    convergence.HILBERT,
    rates.TOPIC,
    time_size.TOPIC,
    time_omega.TOPIC,
    claims.TOPIC,
    timing.TOPIC,
    convergence.STABLE,
    floors.TOPIC,
    open_problem.TOPIC,
    tensors.TOPIC,
    peers.TOPIC,
]
PLOTS = {plot.name: plot for topic in TOPICS for plot in topic.plots}
PROBLEM = (
    "Given matrices A_1, …, A_k, operator scaling finds L and R such that the matrices L A_i Rᵀ "
    "have both Gram sums equal to multiples of the identity. The distance from that is err, which "
    "the paper calls the gradient norm. The operator Sinkhorn iteration (OSI) mends the two sums "
    "in turn, in one iteration or sweep. Soma and Uschmajew overshoot each step by a factor ω."
)
RATE = (
    "Near the solution, OSI multiplies err by a rate β² < 1 in each iteration. It is computed here "
    "as the largest eigenvalue of the linearised iteration, apart from the scale. With "
    "overrelaxation, the paper predicts the rate ρ(ω) = 1 − ω + ω²β²/2 + ωβ √(1 − ω + ω²β²/4) up "
    "to the optimal ω = 2/(1 + √(1 − β²)), and ρ(ω) = ω − 1 beyond it."
)


def title(report: Report) -> str:
    own = report.settings["instance"]
    text = "Operator Sinkhorn with overrelaxation"
    text += f" on {own}" if own else ": reproducing arXiv 2410.14104"
    return f"{text} (quick run)" if report.settings["quick"] else text


def sections(report: Report) -> list[Section]:
    """The problem, the findings and the first figure; then the rest in order."""
    if names := report.settings["figures"]:
        return [
            Section("", [PROBLEM, RATE]),
            *(Section(name, [picture(report, name)]) for name in names),
        ]
    topics = [topic for topic in TOPICS if topic.is_in(report)]
    claims_first = sorted(topics, key=lambda topic: topic is not claims.TOPIC)
    with blaming_the_code("the page could not be drawn"):
        found = [line for topic in claims_first for line in topic.findings(report)]
        parts = [Section(topic.title, list(topic.blocks(report))) for topic in topics]
    return [Section("", [PROBLEM, RATE, Points(found, "Findings" if found else "")]), *parts]


def plots_named(names: Sequence[str]) -> list[Plot]:
    """Raises for a name that no figure of a report has."""
    for name in names:
        if name not in PLOTS:
            raise ValueError(f"there is no figure {name!r}; choose from {', '.join(sorted(PLOTS))}")
    return [PLOTS[name] for name in names]


def needs_of(plots: Sequence[Plot]) -> list[Need]:
    """What must be run for some figures."""
    return [
        Need(plot.name, study, plot.instances, required=study in plot.studies)
        for plot in plots
        for study in (*plot.studies, *plot.optional)
    ]


def picture(report: Report, name: str) -> Picture:
    """Raises if the report has no data for that figure, and names the command that makes them."""
    (plot,) = plots_named([name])
    if not plot.can_draw(report):
        own = " --instance FILE" if OWN in plot.instances else ""
        raise ValueError(
            f"{report.folder.root} has no data for the figure {name}; make it "
            f"with: opbench report --figure {name}{own}"
        )
    with blaming_the_code(f"the figure {name} could not be drawn"):
        return plot.picture(report)
