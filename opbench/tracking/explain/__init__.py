"""Name the cause of the gate's worst regressions. Nothing here bears on a verdict."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ...solver.wording import counted, listing
from ..gate import Case
from ..runner import Bench
from ..thresholds import MEMORY, NOISY
from .explainers import Explainer, Explanation
from .installed import Installed

__all__ = ["Explanation", "explanations", "on_the_kernel"]

EXPLAINED = 2  # causes of each kind: of cost, of accuracy, of memory and of the import
LISTED = 3  # names of the other regressions that have the same cause


def explanations(
    regressions: Sequence[Case], base: Bench, head: Bench, folder: Path
) -> Iterator[Explanation]:
    """Explain the worst regressions, each cause once, and keep their profiles in a folder."""
    # A count comes first, since it is exact and shows the kernel too.
    ran = [case for case in regressions if not math.isnan(case.value("head"))]
    ran.sort(key=lambda case: case.unit != "instructions")
    with Installed(base) as old, Installed(head) as new:
        explainer = Explainer(old, new, folder)
        kinds: dict[str, Callable[[Case], Explanation]] = {
            "import": explainer.of_import,
            "cost": explainer.of_call,
            "memory": explainer.of_memory,
            "accuracy": explainer.of_call,
        }
        for kind, explain in kinds.items():
            yield from _by_cause([case for case in ran if _kind(case) == kind], explain)


def on_the_kernel(base: Bench, head: Bench, has_regressions: bool) -> list[str]:
    """Say whether the kernel changed. A build that the head has lost is named in any case."""
    old, new = Installed(base), Installed(head)
    lost = sorted(old.kernel_builds() - new.kernel_builds())
    if lost:
        errors = [f"The compiler says: {error}" for error in new.compiler_errors()]
        return [f"The kernel changed: the head lacks its {listing('build', lost)}.", *errors]
    if not has_regressions or not new.kernel_builds():
        return []
    changed = {path for path, _ in old.kernel_sources().items() ^ new.kernel_sources().items()}
    if changed:
        return [f"The kernel changed, in {', '.join(sorted(changed))}."]
    return ["The kernel did not change."]


def _kind(case: Case) -> str:
    if case.name.endswith("_import"):
        return "import"
    if case.unit in MEMORY:
        return "memory"
    return "cost" if case.unit in (*NOISY, "instructions", "sweeps") else "accuracy"


def _by_cause(cases: list[Case], explain: Callable[[Case], Explanation]) -> Iterator[Explanation]:
    """Explain the first case, set aside those that share its cause, and go on with the rest."""
    for _ in range(EXPLAINED):
        if not cases:
            return
        worst, *others = cases
        explanation = explain(worst)
        alike = [case.name for case in others if explanation.shares_cause(case)]
        cases = [case for case in others if case.name not in alike]
        if alike:
            more = counted(len(alike), "more regression")
            explanation.sentences.append(
                f"The same code runs in {more}, probably with this cause: "
                f"{listing('benchmark', alike, LISTED)}."
            )
        yield explanation
