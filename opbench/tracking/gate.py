"""Compare two commits. Counts and accuracy are judged directly; a time must be confirmed.

Other load on a machine only ever adds time, often for seconds on end. So a commit's time is its
best sample over rounds that alternate between the commits, and the rounds that raised a suspicion
never count towards confirming it.
"""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from .runner import MeasurementError, asv_name
from .thresholds import unmasked, worse

# Everything deterministic, and the timings at the paper's sizes or of the default method.
DEFAULT_SELECTION = (
    r"\.(track|peakmem|timeraw)_",
    r"^timing\.Frame.*, 50\)$",
    r"^timing\.Hilbert.*, 5\)$",
    r"^timing\.Dense.*'osi'",
    r"^timing\.(Tall|.*'auto')",
)
CONFIRMING_ROUNDS = 6
SUSPECTS_AT_ONCE = 8

Measure = Callable[[str, Sequence[str]], pd.DataFrame]  # side ("base" or "head"), patterns


@dataclass
class Case:
    """One benchmark with one choice of parameters, and its value in each round on each side."""

    name: str
    unit: str
    rounds: dict[str, list[float]] = field(default_factory=lambda: {"base": [], "head": []})
    verdict: str = ""

    def best(self, side: str) -> float:
        return min(
            (value for value in self.rounds[side] if not math.isnan(value)), default=math.nan
        )

    @property
    def timed(self) -> bool:
        return self.unit == "seconds" and all(math.isfinite(self.best(s)) for s in self.rounds)

    @property
    def looks_worse(self) -> bool:
        return worse(self.best("head"), self.best("base"), self.unit)


def compare(measure: Measure, patterns: Sequence[str], say: Callable[[str], None]) -> list[Case]:
    """Measure both sides and give each case a verdict; "regression" is the one that fails."""
    cases: dict[str, Case] = {}
    for side in ("base", "head"):
        say(f"measuring {side}")
        _record(cases, side, measure(side, patterns))
    if not cases:
        raise MeasurementError(f"no benchmark matches {' or '.join(patterns)}")
    if all(math.isnan(case.best("base")) for case in cases.values()):
        raise MeasurementError("every selected benchmark fails or is skipped on the base commit")

    if timed := [case for case in cases.values() if case.timed]:
        say("timing both again")
        _round(measure, timed, ("head", "base"))
    for case in cases.values():
        case.verdict = _first_verdict(case)

    suspects = [case for case in cases.values() if case.verdict == "suspect"]
    suspects.sort(key=lambda case: case.best("base") / case.best("head"))
    # One confirmed slowdown decides the outcome, so the rest can stay suspects.
    while suspects and not any(case.verdict == "regression" for case in timed):
        _confirm(measure, suspects[:SUSPECTS_AT_ONCE], say)
        suspects = suspects[SUSPECTS_AT_ONCE:]
    return list(cases.values())


def _record(cases: dict[str, Case], side: str, table: pd.DataFrame) -> None:
    for row in table.itertuples():
        case = cases.setdefault(asv_name(row), Case(asv_name(row), row.unit))
        case.rounds[side].append(unmasked(min(row.samples, default=row.value), row.unit))


def _round(measure: Measure, cases: list[Case], order: Sequence[str]) -> None:
    by_name = {case.name: case for case in cases}
    for side in order:
        _record(by_name, side, measure(side, [f"^{re.escape(name)}$" for name in by_name]))


def _first_verdict(case: Case) -> str:
    if case.looks_worse:
        return "suspect" if case.timed else "regression"
    if math.isnan(case.best("base")) and not math.isnan(case.best("head")):
        return "new"
    if worse(case.best("base"), case.best("head"), case.unit):
        return "faster, unconfirmed" if case.timed else "improvement"
    return "same"


def _confirm(measure: Measure, suspects: list[Case], say: Callable[[str], None]) -> None:
    for case in suspects:
        case.rounds = {"base": [], "head": []}
    for number in range(1, CONFIRMING_ROUNDS + 1):
        say(f"confirming {len(suspects)} suspect timings, round {number} of {CONFIRMING_ROUNDS}")
        _round(measure, suspects, ("base", "head") if number % 2 else ("head", "base"))
        if number >= 3:  # enough for the base to have shown its best
            for case in suspects:
                case.verdict = "suspect" if case.looks_worse else "same"
            suspects = [case for case in suspects if case.looks_worse]
        if not suspects:
            return
    for case in suspects:
        # One lucky round of the base is not enough: the typical round must be slower too.
        pairs = zip(case.rounds["head"], case.rounds["base"], strict=True)
        typical = statistics.median(head / base for head, base in pairs)
        case.verdict = "regression" if worse(typical, 1.0, case.unit) else "same"
