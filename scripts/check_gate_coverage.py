"""List the solver's functions that no case of the default gate runs, and that have no reason.

Run it from the checkout: python -m scripts.check_gate_coverage
Give each function that it prints a case in benchmarks/catalog.py, or a reason here.
"""

from __future__ import annotations

import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType
from typing import Any

from benchmarks import catalog, footprint
from opbench.tracking.explain.source import Function, Source
from opbench.tracking.results import asv_name
from opbench.tracking.selection import default_selection

ROOT = Path(__file__).parents[1]
PARTS = ["solver", "tensors", "applications"]
MODULES = {"count": "instructions.{}.track_instructions", "work": "work.{}.track_work"}

# Each reason with patterns for "path:function".
REASONS = {
    "It is abstract, or a default that every built-in class overrides.": [
        r":(Operator|Engine|Modes|Method|Stage|Reduced)\.\w+$",
        r":TrustRegion\._(accept|hessian|is_lower|try)",
    ],
    "It runs once at import, or only describes or converts an object.": [
        r"\.(__repr__|__str__|__setstate__|converged|matrices|to_kraus)$",
        r":(naming_unknown_keywords|from_array|Problem\.error)$",
    ],
    "It refuses input, or words a refusal or a warning. No user waits for that in a loop.": [
        r"obstruction\.py",
        r"[:.]_?(require_\w+|refuse|too_few|singular|nearly_dependent)$",
        r"Error\.__init__|:Samples\.noise",
        r"checks\.py:_(first_misfit|place|quoted_if_text)",
    ],
    "It runs only when err stalls, and a run that does not converge has no cost to compare.": [
        r"stopping\.py",
        r":Run\.grams",
        r":Iteration\.stop",
    ],
    "It is a fallback for rare input, on which the first method fails or is undecided.": [
        r"tyler/iteration\.py:(Iterate|Mixing|Restart|Turns)\.",
        r":(Iteration\._new_candidate|Equations\._plain_step|_JointNewton\._balance)",
        r":(Point\.afresh|gain|_balanced_columns)$",
        r"modes\.py:\w+\.(as_tensors|magnitudes|rounding)",
    ],
    "It reads the labels of a DataFrame, or an array of Python objects, once for a call.": [
        r":(column_names|_from_objects)$",
    ],
}


def gated_calls() -> Iterator[Callable[[], Any]]:
    """The calls whose cost or peak memory the default gate judges."""
    selection = re.compile("|".join(default_selection(same_libraries=True)))
    for group in catalog.GROUPS:
        gated = set()
        for measure, benchmark in MODULES.items():
            for case in group.cases(measure):
                parameters = dict(zip(group.axes, case, strict=True))
                if selection.search(asv_name(benchmark.format(group.name), parameters)):
                    gated.add(case)
        for case in gated:
            yield group.make(*case).call
    yield lambda: footprint.Memory().peakmem_frame("auto")
    yield footprint.TensorMemory().peakmem_state


def lines_reached() -> set[tuple[str, int]]:
    """The file and first line of each function that those calls run."""
    reached = set()

    def note(frame: FrameType, event: str, _: object) -> None:
        reached.add((frame.f_code.co_filename, frame.f_code.co_firstlineno))

    for call in gated_calls():
        threading.settrace(note)
        sys.settrace(note)
        call()
        sys.settrace(None)
    return reached


def main() -> int:
    """Print the functions that have neither a case nor a reason, and return their number."""
    warnings.simplefilter("ignore")
    files = [file for part in PARTS for file in sorted((ROOT / "opbench" / part).rglob("*.py"))]
    paths = {str(file): file.relative_to(ROOT / "opbench").as_posix() for file in files}
    source = Source(paths.values(), lambda path: (ROOT / "opbench" / path).read_text("utf-8"))
    every = {Function(path, d.name) for path in source.paths for d in source.definitions(path)}
    run = {source.function_at(paths[file], line) for file, line in lines_reached() if file in paths}

    excused = [pattern for patterns in REASONS.values() for pattern in patterns]
    names = [f"{path}:{name}" for path, name in sorted(every - run)]
    left = [name for name in names if not any(re.search(pattern, name) for pattern in excused)]
    print(*left, sep="\n")
    print(f"Of {len(every)} functions, {len(names)} are not run, and {len(left)} lack a reason.")
    return len(left)


if __name__ == "__main__":
    sys.exit(main() > 0)
