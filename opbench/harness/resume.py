"""Running a spec into a folder that has rows: what is now planned, and which rows still hold.

A folder's plan is every case that a spec has asked of it, and that no later spec contradicts. A
row is current if its case is in the plan. Any other row is set aside, and is never deleted.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from .cases import Case, Key, Row
from .methods.contender import FAULTS
from .methods.identity import Identity
from .spec.loading import Spec

# The `code` of a row that is run again on request. It matches no case, now or later.
REPLACED = "replaced"


@dataclass
class Contents:
    """A folder's plan, its current rows, and the rows that are set aside, newest first."""

    plan: list[Case] = field(default_factory=list)
    current: list[Row] = field(default_factory=list)
    aside: list[Row] = field(default_factory=list)


def resumed(stored: Contents, spec: Spec, *, retry: bool, rerun: Collection[Identity]) -> Contents:
    """Add a spec's cases to the plan, and sort the stored rows by whether they hold for it.

    With `retry`, the spec's cases that ended in a fault lose their rows. So do all the cases of the
    methods in `rerun`.
    """
    plan = _merged_plan(stored.plan, spec.cases)
    asked = set(spec.cases)
    current: dict[Key, Row] = {}
    aside = []

    for row in _with_reruns_marked(stored.current, rerun):
        case = Case.of(row)
        is_planned = plan.get(case.key) == case
        runs_again = case in asked and _deserves_another_try(row, spec, retry)
        if is_planned and not runs_again and case.key not in current:
            current[case.key] = row
        else:
            aside.append(row)

    # A row comes back if the spec asks for exactly its case again, as when an edit is undone.
    for row in _with_reruns_marked(stored.aside, rerun):
        case = Case.of(row)
        if case in asked and row["status"] not in FAULTS and case.key not in current:
            current[case.key] = row
        else:
            aside.append(row)

    return Contents(list(plan.values()), list(current.values()), aside)


def _with_reruns_marked(rows: Sequence[Row], rerun: Collection[Identity]) -> list[Row]:
    return [
        row | Row(code=REPLACED) if Identity.parse(row["method"]).is_among(rerun) else row
        for row in rows
    ]


def _deserves_another_try(row: Row, spec: Spec, retry: bool) -> bool:
    """Whether a row is a fault that is to be retried, or a timeout that now gets more time."""
    if retry:
        return row["status"] in FAULTS
    return row["status"] == "timeout" and row["timeout"] < spec.timeouts[row["instance"]]


def _merged_plan(old: Sequence[Case], new: Sequence[Case]) -> dict[Key, Case]:
    """Join the new cases with the old ones whose instance and method the new do not redefine."""
    instances = defaultdict(set)  # by name: the numbers and limits with which it is now asked for
    codes = {}  # by method
    class_codes = defaultdict(set)  # by class, since its edit outdates all the points of its grid
    for case in new:
        instances[case.instance].add(_instance_and_limits(case))
        codes[case.method] = case.code
        class_codes[case.method.name].add(case.class_code)

    def is_redefined(case: Case) -> bool:
        name, method = case.instance, case.method
        return (
            (name in instances and _instance_and_limits(case) not in instances[name])
            or (method in codes and case.code != codes[method])
            or (method.name in class_codes and case.class_code not in class_codes[method.name])
        )

    kept = [case for case in old if not is_redefined(case)]
    return {case.key: case for case in [*kept, *new]}


def _instance_and_limits(case: Case) -> tuple[object, ...]:
    return case.group, case.family, case.seed, case.input, case.tol, case.max_iter, case.warmup
