"""The paper's numbered statements with their tests, and which instances meet their hypothesis."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...paper.studies import positivity, statements
from ...paper.studies.statements.catalogue import STATEMENTS, Test
from ..document import Block, Points, Table, number
from .source import Answer, Report, Sentence, Topic

INTRODUCTION = (
    "These are all the numbered statements of sections 2 and 3, in our own words. Each is tried on "
    "seeded random inputs. A test is not a proof: “no counterexample” says only that these trials "
    "found none. To show that a test can fail, it is also run on a false version of its statement."
)
HYPOTHESIS = (
    "Theorems 2.5, 3.3 and 3.6 and Lemma 2.6 assume that Φ is positivity improving. It is not if "
    "some nonzero u and x have uᵀAᵢx = 0 for every i, and such a pair is a witness. Its residual "
    "is the length of these numbers over that of the Aᵢx. By Hopf's condition on real bilinear "
    "maps, a witness must exist if k is below the number in the table. None can exist if the Aᵢ "
    "span all matrices. data/positivity.csv has the witnesses in full, and opbench verify checks "
    "them again."
)
PASSED = "no counterexample"
# A witness's entries are shown with so many digits, if it has at most so many that are not zero.
WITNESS_DIGITS = 4
MOST_ENTRIES = 6


def _outcome(row: Any) -> str:
    if row.violations:
        return "refuted"
    return PASSED if row.false_violations else "inconclusive: the false version passes too"


def _outcomes(report: Report) -> dict[str, str]:
    return {row.instance: _outcome(row) for row in report.table(statements.TABLE).itertuples()}


def _near_one(value: float) -> str:
    """Write a ratio so that its distance from 1 shows."""
    if 0 < abs(value - 1) < 1e-3:
        return f"1 {'−' if value < 1 else '+'} {number(abs(value - 1), 2)}"
    return number(value)


def _cells(test: Test, row: Any) -> dict[str, str]:
    side = "above" if test.is_least else "at most"
    return {
        "Test": f"{row.trials} trials. Each measures {test.measure}",
        "Closest case": f"{_near_one(row.closest)}; must be {side} {_near_one(test.limit)}",
        "Outcome": _outcome(row),
        "A false version": f"{test.false}: fails in {row.false_violations}",
    }


def _statements(report: Report) -> pd.DataFrame:
    results = {row.instance: row for row in report.table(statements.TABLE).itertuples()}
    rows = []
    for name, statement in STATEMENTS.items():
        row = {"Statement": name, "It says": statement.says}
        if statement.test and name in results:
            row |= _cells(statement.test, results[name])
        else:
            row |= {"Test": f"none: {statement.untested or 'not run'}", "Outcome": "not tested"}
        rows.append(row)
    columns = ["Statement", "It says", "Test", "Closest case", "Outcome", "A false version"]
    return pd.DataFrame(rows, columns=columns).fillna("–")


def _vector(text: str) -> str:
    entries = json.loads(text)
    shown = max(i for i, entry in enumerate(entries, 1) if entry)
    if shown > MOST_ENTRIES:
        return "(in the file)"
    parts = [number(entry, WITNESS_DIGITS) for entry in entries[:shown]]
    return f"({', '.join(parts)}{', 0, …' if shown < len(entries) else ''})"


def _evidence(row: Any) -> tuple[str, str]:
    """Whether an instance is positivity improving, and why."""
    if row.status == positivity.WITNESSED:
        vectors = f"u = {_vector(row.u)}, x = {_vector(row.x)}"
        return "no", f"{vectors}; residual {number(row.residual, 1)}"
    if row.status == positivity.SPANS:
        return "yes", "its matrices span all of their size"
    return "no" if row.k < row.fewest else "not decided", "no witness was found"


def _hypothesis(report: Report) -> pd.DataFrame:
    rows = [
        (report.title_of(row.instance), row.k, row.fewest, *_evidence(row))
        for row in report.table(positivity.TABLE).itertuples()
    ]
    columns = ["Instance", "k", "Hopf's least k", "Positivity improving", "Evidence"]
    return pd.DataFrame(rows, columns=columns)


def instances_with(status: str, report: Report) -> list[str]:
    """List the instances that have a status of the study `positivity`, if that was run."""
    if not report.ran(positivity.STUDY):
        return []
    rows = report.table(positivity.TABLE)
    return list(rows.loc[rows["status"] == status, "instance"])


def _blocks(report: Report) -> list[Block]:
    return [
        INTRODUCTION,
        Table(_statements(report)),
        Points([], "Which instances meet the hypothesis"),
        HYPOTHESIS,
        Table(_hypothesis(report)),
    ]


def _sentences(report: Report) -> Iterator[Sentence]:
    outcomes = _outcomes(report)
    passed = [name for name, outcome in outcomes.items() if outcome == PASSED]
    text = (
        f"Random trials find no counterexample to {len(passed)} of the {len(outcomes)} lemmas, "
        "propositions and theorems."
    )
    yield Answer.HOLDS, text
    for name, outcome in outcomes.items():
        if outcome != PASSED:
            yield Answer.FAILS, f"The test of {name} has the outcome “{outcome}”."
    if {"frame", "hilbert"} <= set(instances_with(positivity.WITNESSED, report)):
        text = (
            "The theorems assume a positivity improving map, and neither of the paper's two "
            "instances has one."
        )
        yield Answer.FAILS, text


def _findings(report: Report) -> list[str]:
    return [" ".join(text for _, text in _sentences(report))]


TOPIC = Topic(
    "The paper's theorems",
    [],
    _blocks,
    _findings,
    studies=(statements.STUDY, positivity.STUDY),
    summary=_sentences,
)
