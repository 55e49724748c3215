"""The sections of a report on the paper's instances, or on the user's."""

from collections.abc import Sequence

from ...paper.settings import OWN
from ...paper.study import Need
from ...storage.folders import blaming_the_code
from ..document import Block, Picture, Points, Section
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
NAMES = ", ".join(sorted(PLOTS, key=lambda name: (len(name) > 2, name)))  # the paper's panels first
NOT_JUDGED = "The paper's claims were not judged, as they are about its own settings."


def title(report: Report) -> str:
    """The heading of the page."""
    own = report.settings["instance"]
    text = "Operator Sinkhorn with overrelaxation"
    if own or report.settings["changed"]:
        text += f" on {own}" if own else ": arXiv 2410.14104 at other settings"
    else:
        text += ": reproducing arXiv 2410.14104"
    return f"{text} (quick run)" if report.settings["quick"] else text


def sections(report: Report) -> list[Section]:
    """Lay out the problem and the findings, and then each topic that the report has data for."""
    opening: list[Block] = []
    if changed := report.settings["changed"]:
        shown = "; ".join(f"{key} = {value}" for key, value in changed.items())
        opening.append(f"These settings differ from the defaults: {shown}. {NOT_JUDGED}")
    if names := report.settings["figures"]:
        return [Section("", opening), *(Section(name, [picture(report, name)]) for name in names)]
    topics = [topic for topic in TOPICS if topic.is_in(report)]
    claims_first = sorted(topics, key=lambda topic: topic is not claims.TOPIC)
    with blaming_the_code("the page could not be drawn"):
        found = [line for topic in claims_first for line in topic.findings(report)]
        parts = [Section(topic.title, list(topic.blocks(report))) for topic in topics]
    return [Section("", [*opening, Points(found, "Findings" if found else "")]), *parts]


def plots_named(names: Sequence[str]) -> list[Plot]:
    """Look up figures by name, and raise for an unknown one."""
    for name in names:
        if name not in PLOTS:
            raise ValueError(f"there is no figure {name!r}; choose from {NAMES}")
    return [PLOTS[name] for name in names]


def needs_of(plots: Sequence[Plot]) -> list[Need]:
    """List the studies that some figures need."""
    return [
        Need(plot.name, study, plot.instances, required=study in plot.studies)
        for plot in plots
        for study in (*plot.studies, *plot.optional)
    ]


def picture(report: Report, name: str) -> Picture:
    """Draw one figure. If the report has no data for it, raise with the command that makes them."""
    (plot,) = plots_named([name])
    if not plot.can_draw(report):
        own = " --instance FILE" if OWN in plot.instances else ""
        raise ValueError(
            f"{report.folder.root} has no data for the figure {name}; make it "
            f"with: opbench report --figure {name}{own}"
        )
    with blaming_the_code(f"the figure {name} could not be drawn"):
        return plot.picture(report)
