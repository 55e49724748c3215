"""One way to explain each kind of regression: of cost or accuracy, of memory, and of the import."""

import re
import shutil
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from ...solver.wording import counted
from ..gate import Case
from ..thresholds import NOISY, shown
from . import imports, kernel, profiles
from .installed import Installed
from .profiles import Cause, Profile
from .source import Function, is_touched

ROWS = 4  # functions, lines or modules in one explanation
MINOR = 0.1  # a row is left out if it adds less than this part of what the first one does
# Each side is profiled up to MOST_RUNS times. Once the runs add up to PROFILING_SECONDS,
# FEWEST_RUNS are enough.
MOST_RUNS = 100
FEWEST_RUNS = 7
PROFILING_SECONDS = 6
SAVED_CALLS = 5  # in the profile that is kept
IMPORTS = 3  # of each side; a module's time is its least
LEAST_MEMORY = 0.02  # lines are named if the peak that Python sees has grown by this part

COSTS = (*NOISY, "instructions")
FUNCTION_HEADER = ["function", "where", "adds", "calls", "touched", "by calling"]
NOTHING = "Nothing stands out from the noise."


@dataclass
class Explanation:
    """What is known of a regression's cause: sentences, and a table whose first row is its header.

    `shares_cause` tells whether another regression of the same kind has the same cause, as far as
    one look can.
    """

    name: str
    sentences: list[str] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    shares_cause: Callable[[Case], bool] = lambda _: False


class Explainer:
    """Both sides, and the folder in which their profiles are kept."""

    def __init__(self, base: Installed, head: Installed, folder: Path) -> None:
        self.base = base
        self.head = head
        self.sides = {"base": base, "head": head}
        self.folder = folder

    def of_call(self, case: Case) -> Explanation:
        """Explain more instructions, time or sweeps, or a worse answer."""
        explanation = Explanation(case.name)
        before, after = self._load(case)
        explanation.sentences += _on_sweeps(case, before, after)
        self._keep_profiles(case)

        in_kernel = self._kernel_rows(case)
        if in_kernel:
            explanation.sentences.append("Most of the growth is in the compiled kernel.")
            explanation.table = [FUNCTION_HEADER[:-1], *in_kernel]
            first_name = in_kernel[0][0]
            explanation.shares_cause = lambda other: self._is_in_kernel(other, first_name)
            return explanation

        base, head = self._profiles()
        causes = self._causes(case, base, head, has_equal_sweeps=before == after)
        if not causes:
            explanation.sentences.append(NOTHING)
            return explanation
        explanation.table = [FUNCTION_HEADER, *(self._row(cause, base, head) for cause in causes)]
        explanation.shares_cause = lambda other: self._runs(other, causes[0].function)
        return explanation

    def of_memory(self, case: Case) -> Explanation:
        """Name the lines that hold more memory at the peak."""
        self._load(case)
        # Line numbers shift, so a line is known by its function and its text.
        held: dict[str, Counter[tuple[Function, str]]] = {}
        numbers = {}
        for name, side in self.sides.items():
            held[name] = Counter()
            for path, line, size in side.ask("memory"):
                key = side.source.function_at(path, line), side.source.line(path, line)
                held[name][key] += size
                numbers[key] = line
        if held["head"].total() <= (1 + LEAST_MEMORY) * held["base"].total():
            return Explanation(case.name, [f"{NOTHING} Python and NumPy do not see this memory."])

        growths = (held["head"] - held["base"]).most_common(ROWS)
        (first, _), largest = growths[0]
        table = [["function", "where", "holds more", "touched", "line"]]
        for (function, text), size in growths:
            if size >= MINOR * largest:
                place = f"{function.path}:{numbers[function, text]}"
                table.append(
                    [function.name, place, shown(size, "bytes"), self._touched(function), text]
                )
        sentence = "These lines allocate what is held at the peak."
        return Explanation(case.name, [sentence], table, lambda other: self._runs(other, first))

    def of_import(self, case: Case) -> Explanation:
        """Name the modules that are new, or slower to load."""
        base, head = (_quickest_import(side) for side in self.sides.values())
        additions = imports.additions(base, head, self.head.package)
        if not additions:
            return Explanation(case.name, [NOTHING], shares_cause=lambda _: True)
        whole = head[self.head.package].whole
        table = [["module", "imported by", "share of the import", "new modules"]]
        for name, importer, seconds, count in additions[:ROWS]:
            if seconds >= MINOR * additions[0].seconds:
                table.append([name, importer, f"{seconds / whole:.0%}", str(count)])
        sentence = f"The import loads {counted(len(head.keys() - base.keys()), 'new module')}."
        return Explanation(case.name, [sentence], table, lambda _: True)

    def _load(self, case: Case) -> list[int | None]:
        """Make a case the current one of both sides, and return their sweeps."""
        with ThreadPoolExecutor() as pool:
            return list(pool.map(lambda side: side.ask("load", case.name), self.sides.values()))

    def _profiles(self) -> tuple[Profile, Profile]:
        runs: dict[str, list[profiles.Run]] = {"base": [], "head": []}
        by_wall_clock = any(side.ask("waits") for side in self.sides.values())
        seconds = 0.0
        for number in range(MOST_RUNS):
            if number >= FEWEST_RUNS and seconds > PROFILING_SECONDS:
                break
            for name, side in self.sides.items():
                entries = side.ask("profile", by_wall_clock)
                seconds += sum(entry["seconds"] for entry in entries)
                runs[name].append(profiles.charged(entries, side.source))
        return Profile(runs["base"], self.base.source), Profile(runs["head"], self.head.source)

    def _keep_profiles(self, case: Case) -> None:
        stem = re.sub(r"[^\w.-]+", "-", case.name).strip("-")
        self.folder.mkdir(exist_ok=True)
        for name, side in self.sides.items():
            side.ask("save", str(self.folder / f"{stem}.{name}.prof"), SAVED_CALLS)
            if _callgrind_file(side, case).exists():
                shutil.copy(
                    _callgrind_file(side, case), self.folder / f"callgrind.out.{stem}.{name}"
                )

    def _touched(self, function: Function) -> str:
        return "yes" if is_touched(function, self.base.source, self.head.source) else "no"

    def _causes(
        self, case: Case, base: Profile, head: Profile, has_equal_sweeps: bool
    ) -> list[Cause]:
        """The Python functions to name, the likeliest cause first."""
        if case.unit not in (*COSTS, "sweeps"):  # time says nothing about accuracy
            return self._touched_causes([], head)
        slower = _major(profiles.causes(base, head))[:ROWS]
        touched = self._touched_causes(slower, head)
        untouched = [cause for cause in slower if cause not in touched]
        if case.unit == "sweeps" or not has_equal_sweeps:
            return touched + untouched  # what changed the sweeps need not take any time itself
        if slower and slower == untouched:
            return slower + touched  # one of these may have sent the call down a slower path
        return slower

    def _touched_causes(self, causes: list[Cause], head: Profile) -> list[Cause]:
        """Some functions that the change touched and the case runs, those among `causes` first."""
        known = {cause.function: cause for cause in causes}
        by_time = sorted(head.calls, key=head.share.__getitem__, reverse=True)
        touched = [f for f in dict.fromkeys([*known, *by_time]) if self._touched(f) == "yes"]
        return [known.get(function, Cause(function, 0)) for function in touched[:ROWS]]

    def _row(self, cause: Cause, base: Profile, head: Profile) -> list[str]:
        def calls(function: Function) -> str:
            return f"{base.calls[function]} → {head.calls[function]}"

        function, growth, through = cause
        return [
            function.name,
            self.head.source.place(function),
            f"{growth:+.1%}" if growth else "",
            calls(function),
            self._touched(function),
            f"{through.name}, {calls(through)} times" if through else "",
        ]

    def _runs(self, case: Case, function: Function) -> bool:
        """Whether a case calls a function on the head."""
        self.head.ask("load", case.name)
        return function in profiles.charged(self.head.ask("profile"), self.head.source).shares

    def _kernel_rows(self, case: Case) -> list[list[str]]:
        """The C functions behind a count's growth, if most of it is theirs."""
        if not all(_callgrind_file(side, case).exists() for side in self.sides.values()):
            return []
        base, head = (
            kernel.counts(_callgrind_file(side, case).read_text("utf-8", "replace"), side.source)
            for side in self.sides.values()
        )
        if not kernel.explains(base, head):
            return []
        repeats = round(base.total / case.value("base"))  # a short call is counted several times
        rows = []
        for function, growth, _ in _major(kernel.causes(base, head))[:ROWS]:
            before, after = (side.calls[function.name] // repeats for side in (base, head))
            calls = f"{before} → {after}" if before and after else "inlined"
            place = self.head.source.place(function)
            rows.append([function.name, place, f"{growth:+.1%}", calls, self._touched(function)])
        return rows

    def _is_in_kernel(self, case: Case, name: str) -> bool:
        """Whether a C function is behind a regression too. A time can only show that it may be."""
        if case.unit == "instructions":
            return any(row[0] == name for row in self._kernel_rows(case))
        self.head.ask("load", case.name)
        return any("/kernel/" in (entry["path"] or "") for entry in self.head.ask("profile"))


def _callgrind_file(side: Installed, case: Case) -> Path:
    return side.bench.counts / quote(case.name, safe="")


def _major(causes: list[Cause]) -> list[Cause]:
    return [cause for cause in causes if cause.growth >= MINOR * causes[0].growth]


def _on_sweeps(case: Case, before: int | None, after: int | None) -> list[str]:
    """Say whether there are more sweeps, or each costs more."""
    if not before or not after:
        return []
    is_a_cost = case.unit in COSTS
    if before == after:
        consequence = ", so each sweep, or the work around them, costs more" if is_a_cost else ""
        return [f"Both sides take {counted(after, 'sweep')}{consequence}."]
    sentence = f"It takes {'more' if after > before else 'fewer'} sweeps: {before} → {after}."
    if is_a_cost:
        sentence += f" The cost per sweep changes by {case.ratio * before / after - 1:+.1%}."
    return [sentence]


def _quickest_import(side: Installed) -> dict[str, imports.Module]:
    outputs = [side.run("-X", "importtime", "-c", f"import {side.package}") for _ in range(IMPORTS)]
    runs = [imports.modules(output) for output in outputs]
    return {name: min(run[name] for run in runs if name in run) for name in runs[0]}
