"""The outcome of a comparison, as text for a reader."""

import math
from collections.abc import Sequence

from ..solver.wording import counted
from .gate import NOT_COMPARED, Case
from .patterns import matches
from .project import Side
from .thresholds import shown

HEADER = ["verdict", "by", "benchmark", "base", "head", "ratio"]
# The verdicts that a reader should see, in their order. "same" is folded away.
NOTABLE = [
    "regression",
    "broken",
    "suspect",
    "accepted",
    "improvement",
    "faster, unconfirmed",
    "new",
    "skipped",
]


def having(verdict: str, cases: Sequence[Case]) -> list[Case]:
    """The cases with a verdict, the largest change first."""

    def size(case: Case) -> float:
        return abs(math.log(case.ratio)) if case.ratio > 0 else math.inf

    return sorted((case for case in cases if case.verdict == verdict), key=size, reverse=True)


def row(case: Case) -> list[str]:
    """A case's cells under HEADER."""
    measure = f"{case.unit}, coarse" if case.is_coarse else case.unit
    values = []
    for side in "base", "head":
        value = case.value(side)
        has_failed = math.isnan(value) and side in case.failed
        values.append("fails" if has_failed else shown(value, case.unit))
    ratio = "" if math.isnan(case.ratio) else f"{case.ratio:.3f}"
    return [case.verdict, measure, case.name, *values, ratio]


def gaps(cases: Sequence[Case], patterns: Sequence[str]) -> list[str]:
    """Why the comparison is not whole: broken benchmarks, and patterns that gave nothing."""
    found = []
    broken = having("broken", cases)
    if broken:
        more = f" and {len(broken) - 1} more" if len(broken) > 1 else ""
        found.append(f"neither side can run {broken[0].name}{more}")
    for pattern in patterns:
        verdicts = {case.verdict for case in cases if matches(pattern, case.name)}
        if not verdicts:
            found.append(f"no benchmark matches {pattern}")
        elif verdicts == {"skipped"}:
            found.append(f"all that matches {pattern} is skipped on both sides")
    return found


def headline(cases: Sequence[Case], base: Side, head: Side, is_whole: bool) -> str:
    """The verdict. It says "No regression" only of a comparison that has no gaps."""
    losses = len(having("regression", cases))
    if losses:
        verdict = counted(losses, "regression")
    elif is_whole:
        verdict = "No regression"
    else:
        verdict = "Cannot tell: a part was not compared, and nothing is worse"
    accepted = len(having("accepted", cases))
    if accepted:
        verdict += f", beside {accepted} accepted,"
    gains = len(having("improvement", cases))
    if gains:
        verdict += f" and {counted(gains, 'improvement')}"

    compared = sum(case.verdict not in NOT_COMPARED for case in cases)
    text = f"{verdict} in {counted(compared, 'benchmark')}, from {base} to {head}."
    left_out = [
        f"{len(having(kind, cases))} {kind}" for kind in NOT_COMPARED if having(kind, cases)
    ]
    if left_out:
        text += f" Not compared: {', '.join(left_out)}."
    return text
