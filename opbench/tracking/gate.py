"""Compare two commits. Counts and accuracy are judged directly; a time must be confirmed.

Where a case's instructions are counted, its time is judged only at the coarse threshold.
Rounds alternate between the sides, and those that raised a suspicion never count towards
confirming it. A side's work is its median over the rounds. Its wall time is its best sample, as
other load only ever adds to that, often for seconds on end.
"""

import math
import re
import statistics
from collections.abc import Callable, Collection, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import pandas as pd

from .results import asv_name, case_of
from .runner import MeasurementError
from .thresholds import COARSE, NOISY, PAIRED, unmasked, worse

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
DOUBT = 1.03  # work this close to its threshold gets another round, as one is good to about 5%
LIBRARY_BOUND = (*PAIRED, "instructions")  # they move with the libraries, even at equal speed

Measure = Callable[[str, Sequence[str]], pd.DataFrame]  # side ("base" or "head"), patterns


@dataclass
class Case:
    """One benchmark with one choice of parameters, and its value in each round on each side."""

    name: str
    unit: str
    runs: Hashable  # equal for the count and the time of one call
    least_factor: float = 1.0
    rounds: dict[str, list[float]] = field(default_factory=lambda: {"base": [], "head": []})
    verdict: str = ""

    def value(self, side: str) -> float:
        values = [value for value in self.rounds[side] if not math.isnan(value)] or [math.nan]
        return statistics.median(values) if self.unit in PAIRED else min(values)

    @property
    def timed(self) -> bool:
        return self.unit in NOISY and all(math.isfinite(self.value(s)) for s in self.rounds)

    @property
    def counted(self) -> bool:
        return self.unit == "instructions" and math.isfinite(sum(map(self.value, self.rounds)))

    def worse(self, new: float, old: float) -> bool:
        return worse(new, old, self.unit, self.least_factor)

    @property
    def looks_worse(self) -> bool:
        return self.worse(self.value("head"), self.value("base"))

    @property
    def slow_rounds(self) -> int:
        return sum(map(self.worse, self.rounds["head"], self.rounds["base"]))

    @property
    def in_doubt(self) -> bool:
        return self.unit in PAIRED and self.worse(DOUBT * self.value("head"), self.value("base"))


def default_selection(same_libraries: bool) -> list[str]:
    """The patterns of the benchmarks to run. Other libraries are compared by wall time."""
    module, counts = ("work", [r"^instructions\."]) if same_libraries else ("timing", [])
    return [*counts, *_DETERMINISTIC, *(rf"^{module}\.{pattern}" for pattern in _TIMED)]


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
    if not same_libraries and any(case.unit in LIBRARY_BOUND for case in cases.values()):
        say("leaving out work and instructions, which move with the libraries")
        cases = {name: case for name, case in cases.items() if case.unit not in LIBRARY_BOUND}
    if not cases:
        raise MeasurementError(f"no benchmark matches {' or '.join(patterns)}")
    if all(math.isnan(case.value("base")) for case in cases.values()):
        hint = f". {why_no_counts(cases.values())}" if _has_counts(cases.values()) else ""
        raise MeasurementError(
            f"every selected benchmark fails or is skipped on the base commit{hint}"
        )
    counted = {case.runs for case in cases.values() if case.counted}
    for case in cases.values():
        if case.unit in NOISY and case.runs in counted:
            case.least_factor = COARSE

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


def why_no_counts(cases: Collection[Case]) -> str:
    """A sentence if no instructions were counted, and otherwise an empty string."""
    if any(case.counted for case in cases):
        return ""
    if _has_counts(cases):
        return "No instructions were counted: that needs valgrind, on Linux."
    return "No instructions were counted, as no such benchmark was run."


def _has_counts(cases: Collection[Case]) -> bool:
    return any(case.unit == "instructions" for case in cases)


def _record(cases: dict[str, Case], side: str, table: pd.DataFrame) -> None:
    for row in table.itertuples():
        name = asv_name(row.benchmark, row.parameters)
        case = cases.setdefault(name, Case(name, row.unit, case_of(row.benchmark, row.parameters)))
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
    if case.worse(case.value("base"), case.value("head")):
        return "faster, unconfirmed" if case.timed else "improvement"
    return "same"


def _confirm(measure: Measure, suspects: list[Case], say: Callable[[str], None]) -> None:
    for case in suspects:
        case.rounds = {"base": [], "head": []}
    for number in range(1, CONFIRMING_ROUNDS + 1):
        say(f"confirming {len(suspects)} suspect timings, round {number} of {CONFIRMING_ROUNDS}")
        _round(measure, suspects, number)
        # Chance slows one case three times in a row now and then, but hardly ever three cases.
        clear = [case for case in suspects if case.unit in PAIRED and case.slow_rounds == number]
        if number >= 3 and len(clear) >= 3:
            for case in clear:
                case.verdict = "regression"
            return
        for case in suspects:
            case.verdict = _later_verdict(case, number)
        if not (suspects := [case for case in suspects if case.verdict == "suspect"]):
            return


def _later_verdict(case: Case, rounds: int) -> str:
    if case.unit in PAIRED:  # all rounds but one must be slower
        cleared, slower = rounds - case.slow_rounds > 1 or not case.in_doubt, True
    else:  # three rounds let the base show its best, and one lucky round of it is not enough
        cleared, slower = rounds >= 3 and not case.looks_worse, 2 * case.slow_rounds > rounds
    if cleared or rounds == CONFIRMING_ROUNDS:
        return "regression" if slower and not cleared else "same"
    return "suspect"
