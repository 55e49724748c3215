"""Compare two commits. Counts and accuracy are judged directly; a time must be confirmed.

Rounds alternate between the sides, and those that raised a suspicion never count towards
confirming it. A side's work is its median over the rounds. Its wall time is its best sample, as
other load only ever adds to that, often for seconds on end.
"""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import pandas as pd

from .runner import MeasurementError, asv_name
from .thresholds import NOISY, unmasked, worse

_DETERMINISTIC = (
    r"^quality\.(Sweeps|Accuracy)",
    r"^quality\.Rate.*(1\.4|'adaptive')\)$",
    r"\.peakmem_.*'(auto|osi)'",
    r"TensorMemory",
)
# At the paper's sizes, of the default method, and of Sinkhorn where BLAS takes all the time.
_TIMED = (
    r"Frame.*, 50\)$",
    r"Hilbert.*, 5\)$",
    r"Dense.*'osi'",
    r"(Tall|Tyler|Boundary|Tensors|.*'auto')",
)
CONFIRMING_ROUNDS = 6
SUSPECTS_AT_ONCE = 6
LIBRARY_ROUNDS = 6
DOUBT = 1.07  # a ratio of work that is worth another round, as one round is good to about 5%

Measure = Callable[[str, Sequence[str]], pd.DataFrame]  # side ("base" or "head"), patterns


@dataclass
class Case:
    """One benchmark with one choice of parameters, and its value in each round on each side."""

    name: str
    unit: str
    rounds: dict[str, list[float]] = field(default_factory=lambda: {"base": [], "head": []})
    verdict: str = ""

    def value(self, side: str) -> float:
        values = [value for value in self.rounds[side] if not math.isnan(value)] or [math.nan]
        return statistics.median(values) if self.unit == "work" else min(values)

    @property
    def timed(self) -> bool:
        return self.unit in NOISY and all(math.isfinite(self.value(s)) for s in self.rounds)

    @property
    def looks_worse(self) -> bool:
        return worse(self.value("head"), self.value("base"), self.unit)

    @property
    def slow_rounds(self) -> int:
        pairs = zip(self.rounds["head"], self.rounds["base"], strict=True)
        return sum(worse(head, base, self.unit) for head, base in pairs)

    @property
    def in_doubt(self) -> bool:
        return self.unit == "work" and self.value("head") > DOUBT * self.value("base")


def default_selection(same_libraries: bool) -> list[str]:
    """The yardstick of work moves with the libraries, so those are compared by wall time."""
    module = "work" if same_libraries else "timing"
    return [*_DETERMINISTIC, *(rf"^{module}\.{pattern}" for pattern in _TIMED)]


def compare(
    measure: Measure,
    patterns: Sequence[str],
    say: Callable[[str], None],
    same_libraries: bool = True,
) -> list[Case]:
    """Measure both sides and give each case a verdict; "regression" is the one that fails."""
    cases: dict[str, Case] = {}
    say("measuring both sides")
    with ThreadPoolExecutor(1) as beside:  # most of this round is counts, which load cannot move
        base, head = beside.submit(measure, "base", patterns), measure("head", patterns)
        _record(cases, "base", base.result())
        _record(cases, "head", head)
    if not same_libraries and any(case.unit == "work" for case in cases.values()):
        say("leaving out work, whose yardstick moves with the libraries")
        cases = {name: case for name, case in cases.items() if case.unit != "work"}
    if not cases:
        raise MeasurementError(f"no benchmark matches {' or '.join(patterns)}")
    if all(math.isnan(case.value("base")) for case in cases.values()):
        raise MeasurementError("every selected benchmark fails or is skipped on the base commit")

    timed = [case for case in cases.values() if case.timed and case.unit == "seconds"]
    rounds = 2 if same_libraries else LIBRARY_ROUNDS
    for number in range(2, rounds + 1) if timed else ():
        say(f"timing both, round {number} of {rounds}")
        _round(measure, timed, number)
    for case in cases.values():
        case.verdict = _first_verdict(case)

    suspects = [case for case in cases.values() if case.verdict == "suspect"]
    suspects.sort(key=lambda case: case.value("base") / case.value("head"))
    # One regression decides the outcome, so the rest can stay suspects.
    while suspects and not any(case.verdict == "regression" for case in cases.values()):
        _confirm(measure, suspects[:SUSPECTS_AT_ONCE], say)
        suspects = suspects[SUSPECTS_AT_ONCE:]
    return list(cases.values())


def _record(cases: dict[str, Case], side: str, table: pd.DataFrame) -> None:
    for row in table.itertuples():
        case = cases.setdefault(asv_name(row), Case(asv_name(row), row.unit))
        case.rounds[side].append(unmasked(min(row.samples, default=row.value), row.unit))


def _round(measure: Measure, cases: list[Case], number: int) -> None:
    by_name = {case.name: case for case in cases}
    for side in ("base", "head") if number % 2 else ("head", "base"):
        _record(by_name, side, measure(side, [f"^{re.escape(name)}$" for name in by_name]))


def _first_verdict(case: Case) -> str:
    if case.looks_worse or case.in_doubt:
        return "suspect" if case.timed else "regression"
    if math.isnan(case.value("base")) and not math.isnan(case.value("head")):
        return "new"
    if worse(case.value("base"), case.value("head"), case.unit):
        return "faster, unconfirmed" if case.timed else "improvement"
    return "same"


def _confirm(measure: Measure, suspects: list[Case], say: Callable[[str], None]) -> None:
    for case in suspects:
        case.rounds = {"base": [], "head": []}
    for number in range(1, CONFIRMING_ROUNDS + 1):
        say(f"confirming {len(suspects)} suspect timings, round {number} of {CONFIRMING_ROUNDS}")
        _round(measure, suspects, number)
        # Chance slows one case three times in a row now and then, but hardly ever three cases.
        clear = [case for case in suspects if case.unit == "work" and case.slow_rounds == number]
        if number >= 3 and len(clear) >= 3:
            for case in clear:
                case.verdict = "regression"
            return
        for case in suspects:
            case.verdict = _later_verdict(case, number)
        if not (suspects := [case for case in suspects if case.verdict == "suspect"]):
            return


def _later_verdict(case: Case, rounds: int) -> str:
    if case.unit == "work":  # all rounds but one must be slower
        cleared, slower = rounds - case.slow_rounds > 1 or not case.in_doubt, True
    else:  # three rounds let the base show its best, and one lucky round of it is not enough
        cleared, slower = rounds >= 3 and not case.looks_worse, 2 * case.slow_rounds > rounds
    if cleared or rounds == CONFIRMING_ROUNDS:
        return "regression" if slower and not cleared else "same"
    return "suspect"
