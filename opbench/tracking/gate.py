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

from ..solver.wording import counted
from .patterns import RelativeThresholds, matches
from .project import MeasurementError
from .results import asv_name, case_of
from .selection import IMPORT_PEAK
from .thresholds import COARSE, NOISY, PAIRED, Threshold, threshold_of, unmasked

SIDES = ("base", "head")
# Rounds of wall times before the first verdict. With other libraries, they are all the evidence.
TIMING_ROUNDS = 2
LIBRARY_ROUNDS = 6
# Suspects are measured again in at most so many rounds, and so many of them together.
CONFIRMING_ROUNDS = 6
SUSPECTS_AT_ONCE = 6
# Chance slows one case three times in a row now and then, but hardly ever three cases. So that many
# cases, each slower in that many rounds from the first on, confirm each other.
AGREEING_CASES = 3
AGREEING_ROUNDS = 3
# A wall time is cleared only after so many rounds, which let the base show its best.
CLEARING_ROUNDS = 3
DOUBT = 1.03  # work this close to its threshold gets another round, as one is good to about 5%
LIBRARY_BOUND = (*PAIRED, "instructions")  # they move with the libraries, even at equal speed

# The verdicts of cases that have no value on one side or both, other than a regression.
NOT_COMPARED = ("broken", "new", "skipped")

Measure = Callable[[str, Sequence[str]], pd.DataFrame]  # given a side and patterns
Say = Callable[[str], None]


@dataclass
class Case:
    """One benchmark with one choice of parameters, and its value in each round on each side.

    Attributes
    ----------
    runs
        It is equal for the count and the time of one call.
    is_coarse
        Whether this is the time of a call that is also counted.
    excess
        The part of the head's value that another case answers for.
    failed
        The sides on which the benchmark raised an error, as opposed to being skipped.
    """

    name: str
    unit: str
    runs: Hashable
    threshold: Threshold
    is_coarse: bool = False
    excess: float = 0.0
    rounds: dict[str, list[float]] = field(default_factory=lambda: {"base": [], "head": []})
    failed: set[str] = field(default_factory=set)
    verdict: str = ""

    def value(self, side: str) -> float:
        values = [value for value in self.rounds[side] if not math.isnan(value)]
        if not values:
            return math.nan
        return statistics.median(values) if self.unit in PAIRED else min(values)

    @property
    def is_finite(self) -> bool:
        return all(math.isfinite(self.value(side)) for side in SIDES)

    @property
    def is_timed(self) -> bool:
        return self.unit in NOISY and self.is_finite

    @property
    def is_counted(self) -> bool:
        return self.unit == "instructions" and self.is_finite

    @property
    def ratio(self) -> float:
        """The head's value over the base's, or NaN if that means nothing."""
        if self.is_finite and self.value("base") > 0:
            return self.value("head") / self.value("base")
        return math.nan

    def is_worse(self, new: float, old: float) -> bool:
        threshold = self.threshold.at_least(COARSE) if self.is_coarse else self.threshold
        return threshold.is_worse(new, old)

    @property
    def looks_worse(self) -> bool:
        return self.is_worse(self.value("head") - self.excess, self.value("base"))

    @property
    def looks_better(self) -> bool:
        return self.is_worse(self.value("base"), self.value("head") - self.excess)

    @property
    def slow_rounds(self) -> int:
        return sum(map(self.is_worse, self.rounds["head"], self.rounds["base"]))

    @property
    def in_doubt(self) -> bool:
        return self.unit in PAIRED and self.is_worse(DOUBT * self.value("head"), self.value("base"))


def compare(
    measure: Measure,
    patterns: Sequence[str],
    say: Say,
    same_libraries: bool = True,
    accepted: Sequence[str] = (),
    thresholds: RelativeThresholds | None = None,
) -> list[Case]:
    """Measure both sides, and give each case a verdict.

    A case that matches one of the patterns in `accepted` may get worse, as long as it still runs.
    """
    say("measuring both sides")
    cases = _first_round(measure, patterns, thresholds or RelativeThresholds({}))
    if not cases:
        raise MeasurementError(f"no benchmark matches {' or '.join(patterns)}")
    if not same_libraries:
        _leave_out_library_bound(cases, say)
    _require_a_comparison(cases)
    _relate(cases)

    wall_times = [case for case in cases if case.is_timed and case.unit == "seconds"]
    if wall_times:
        rounds = TIMING_ROUNDS if same_libraries else LIBRARY_ROUNDS
        for number in range(2, rounds + 1):
            say(f"timing both, round {number} of {rounds}")
            _round(measure, wall_times, number)

    for case in cases:
        is_accepted = any(matches(pattern, case.name) for pattern in accepted)
        case.verdict = _first_verdict(case, is_accepted)

    suspects = [case for case in cases if case.verdict == "suspect"]
    suspects.sort(key=lambda case: case.value("base") / case.value("head"))
    # One regression decides the outcome, so the rest can stay suspects.
    while suspects and not any(case.verdict == "regression" for case in cases):
        _confirm(measure, suspects[:SUSPECTS_AT_ONCE], say)
        suspects = suspects[SUSPECTS_AT_ONCE:]
    return cases


def why_no_counts(cases: Collection[Case]) -> str:
    """A sentence if no instructions were counted, and otherwise an empty string."""
    counts = [case for case in cases if case.unit == "instructions"]
    if not counts:
        return "No instructions were counted, as no such benchmark was run."
    if all(math.isnan(case.value(side)) and not case.failed for case in counts for side in SIDES):
        return "No instructions were counted: that needs valgrind, on Linux, and equal libraries."
    return ""


def _first_round(
    measure: Measure, patterns: Sequence[str], thresholds: RelativeThresholds
) -> list[Case]:
    # The sides run at once. Most of this round is counts, which load cannot move.
    with ThreadPoolExecutor(1) as beside:
        base = beside.submit(measure, "base", patterns)
        head = measure("head", patterns)
        tables = {"base": base.result(), "head": head}
    cases: dict[str, Case] = {}
    for side, table in tables.items():
        for row in table.itertuples():
            name = asv_name(row.benchmark, row.parameters)
            if name not in cases:
                runs = case_of(row.benchmark, row.parameters)
                threshold = threshold_of(row.unit, thresholds.of(name))
                cases[name] = Case(name, row.unit, runs, threshold)
        _record(cases, side, table)
    return list(cases.values())


def _record(cases: dict[str, Case], side: str, table: pd.DataFrame) -> None:
    for row in table.to_dict("records"):
        case = cases[asv_name(row["benchmark"], row["parameters"])]
        best = min(row["samples"], default=row["value"])
        case.rounds[side].append(unmasked(best, case.unit))
        if row.get("status") == "failed":
            case.failed.add(side)


def _round(measure: Measure, cases: list[Case], number: int) -> None:
    """Measure some cases again. The side that goes first alternates with the round's number."""
    by_name = {case.name: case for case in cases}
    patterns = [f"^{re.escape(name)}$" for name in by_name]
    for side in SIDES if number % 2 else reversed(SIDES):
        _record(by_name, side, measure(side, patterns))


def _leave_out_library_bound(cases: list[Case], say: Say) -> None:
    bound = [case for case in cases if case.unit in LIBRARY_BOUND]
    if bound:
        say("leaving out work and instructions, which move with the libraries")
    for case in bound:
        case.rounds = {side: [] for side in SIDES}


def _require_a_comparison(cases: list[Case]) -> None:
    """Raise if the base has no value at all, unless a broken benchmark is there to be named."""
    if any("head" in case.failed or not math.isnan(case.value("base")) for case in cases):
        return
    message = "every selected benchmark fails or is skipped on the base commit."
    if any(case.unit == "instructions" for case in cases):
        message += f" {why_no_counts(cases)}"
    raise MeasurementError(message.strip())


def _relate(cases: list[Case]) -> None:
    """Let a count answer for its call's time, and the import for its part of each peak memory."""
    counted_runs = {case.runs for case in cases if case.is_counted}
    import_growth = 0.0
    for case in cases:
        if case.name == IMPORT_PEAK and case.is_finite:
            import_growth = case.value("head") - case.value("base")
    for case in cases:
        case.is_coarse = case.unit in NOISY and case.runs in counted_runs
        if ".peakmem_" in case.name and case.name != IMPORT_PEAK:
            case.excess = import_growth


def _first_verdict(case: Case, is_accepted: bool) -> str:
    base_ran, head_ran = (not math.isnan(case.value(side)) for side in SIDES)
    if not base_ran:
        if head_ran:
            return "new"
        return "broken" if case.failed else "skipped"
    if not head_ran:
        return "regression"
    if is_accepted and case.looks_worse:
        return "accepted"
    if not is_accepted and (case.looks_worse or case.in_doubt):
        return "suspect" if case.is_timed else "regression"
    if case.looks_better:
        return "faster, unconfirmed" if case.is_timed else "improvement"
    return "same"


def _confirm(measure: Measure, suspects: list[Case], say: Say) -> None:
    """Measure suspects afresh until each is cleared or confirmed, or a few confirm each other."""
    for case in suspects:
        case.rounds = {side: [] for side in SIDES}
    for number in range(1, CONFIRMING_ROUNDS + 1):
        timings = counted(len(suspects), "suspect timing")
        say(f"confirming {timings}, round {number} of {CONFIRMING_ROUNDS}")
        _round(measure, suspects, number)

        agreeing = [case for case in suspects if case.unit in PAIRED and case.slow_rounds == number]
        if number >= AGREEING_ROUNDS and len(agreeing) >= AGREEING_CASES:
            for case in agreeing:
                case.verdict = "regression"
            return
        for case in suspects:
            judge = _verdict_on_work if case.unit in PAIRED else _verdict_on_wall_time
            case.verdict = judge(case, number)
        suspects = [case for case in suspects if case.verdict == "suspect"]
        if not suspects:
            return


def _verdict_on_work(case: Case, rounds: int) -> str:
    """Work must be slower in all rounds but one."""
    if rounds - case.slow_rounds > 1 or not case.in_doubt:
        return "same"
    return "regression" if rounds == CONFIRMING_ROUNDS else "suspect"


def _verdict_on_wall_time(case: Case, rounds: int) -> str:
    """A wall time must be slower at its best, and in most rounds."""
    if rounds >= CLEARING_ROUNDS and not case.looks_worse:
        return "same"
    if rounds < CONFIRMING_ROUNDS:
        return "suspect"
    return "regression" if 2 * case.slow_rounds > rounds else "same"
