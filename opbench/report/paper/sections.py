"""The sections of a report on the paper's instances, or on the user's."""

from __future__ import annotations

from ..document import Points, Section
from . import claims, convergence, floors, omega, open_problem, peers, rates, timing
from .source import Report

# In the order of the page. A line here is all that a new figure needs.
TOPICS = [
    convergence.FRAME,
    claims.TOPIC,
    omega.TOPIC,
    convergence.HILBERT,
    rates.TOPIC,
    floors.TOPIC,
    timing.TOPIC,
    open_problem.TOPIC,
    peers.TOPIC,
]
PROBLEM = (
    "Given matrices A_1, …, A_k, operator scaling finds L and R such that the matrices L A_i Rᵀ "
    "have both Gram sums equal to multiples of the identity; err is the distance from that. The "
    "operator Sinkhorn iteration (OSI) mends the two sums in turn, and Soma and Uschmajew speed it "
    "up by overshooting each step by a factor ω, at a rate ρ(ω) that they predict."
)


def title(report: Report) -> str:
    own = report.settings["instance"]
    text = "Operator Sinkhorn with overrelaxation"
    text += f" on {own}" if own else ": reproducing arXiv 2410.14104"
    return f"{text} (quick run)" if report.settings["quick"] else text


def sections(report: Report) -> list[Section]:
    """The problem, the findings and the first figure; then the rest in order."""
    first, *rest = (section for topic in TOPICS for section in topic.sections(report))
    found = [line for topic in TOPICS for line in topic.findings(report)]
    findings = Points(found, "Findings" if found else "")
    return [Section("", [PROBLEM, findings, Points([], first.title), *first.blocks]), *rest]
