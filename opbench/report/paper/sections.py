"""The sections of a report on the paper's instances, or on the user's."""

from collections.abc import Sequence

from ...paper.settings import OWN
from ...paper.study import Need
from ...storage.folders import blaming_the_code
from ..document import Block, Picture, Points, Section
from . import (
    claims,
    contraction,
    convergence,
    estimate,
    floors,
    omega,
    open_problem,
    peers,
    rates,
    statements,
    tensors,
    time_omega,
    time_size,
    timing,
)
from .source import Answer, Plot, Report, Topic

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
    estimate.TOPIC,
    statements.TOPIC,
    contraction.TOPIC,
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
    text = "Operator Sinkhorn with overrelaxation"
    if report.settings["instance"]:
        text += f" on {report.settings['instance']}"
    elif report.settings["changed"]:
        text += ": arXiv 2410.14104 at other settings"
    else:
        text += ": reproducing arXiv 2410.14104"
    return f"{text} (quick run)" if report.settings["quick"] else text


def sections(report: Report) -> list[Section]:
    """Lay out the summary, the problem and the findings, and then each topic that has data."""
    opening: list[Block] = []
    changed = report.settings["changed"]
    if changed:
        shown = "; ".join(f"{key} = {value}" for key, value in changed.items())
        opening.append(f"These settings differ from the defaults: {shown}. {NOT_JUDGED}")
    if report.settings["figures"]:
        return [Section("", opening), *(_alone(report, n) for n in report.settings["figures"])]

    topics = [topic for topic in TOPICS if topic.is_in(report)]
    claims_first = sorted(topics, key=lambda topic: topic is not claims.TOPIC)
    with blaming_the_code("the page could not be drawn"):
        summary = _summary(report, claims_first) if claims.TOPIC in topics else []
        found = [line for topic in claims_first for line in topic.findings(report)]
        parts = [Section(topic.title, list(topic.blocks(report))) for topic in topics]
    opening.append(Points(found, "Findings" if found else ""))
    return [Section("", opening, lead=summary), *parts]


def _alone(report: Report, name: str) -> Section:
    """The section of a figure that was asked for by its name."""
    return Section(name, [picture(report, name), *PLOTS[name].companions(report)])


def _summary(report: Report, topics: Sequence[Topic]) -> list[str]:
    """Say whether the paper holds, in one paragraph for each kind of answer."""
    sentences = [sentence for topic in topics for sentence in topic.summary(report)]
    paragraphs = []
    for answer in Answer:
        own = [text for kind, text in sentences if kind is answer]
        if own:
            paragraphs.append(" ".join([answer.value, *own]))
    return paragraphs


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
