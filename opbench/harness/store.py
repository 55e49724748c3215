"""A sweep's folder: which stored rows still hold, and saving new ones as they come."""

from collections.abc import Collection
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

from ..io import atomic
from ..storage import folders
from ..storage.manifest import SWEEP, Environment, new_manifest, title_of
from ..storage.tables import to_csv
from . import environment, results
from .cases import COLUMNS, CURVES, OWN, PARAMETER, PLAN, RESULTS, SUPERSEDED, Case, Row
from .methods.contender import FAULTS
from .methods.identity import Identity
from .spec.loading import Spec

Key = tuple[str, str, str, int]
FILES = {schema.name: f"{schema.name}.csv" for schema in (RESULTS, PLAN, SUPERSEDED, CURVES)}
OUTDATED = (
    b"This page is outdated, as the sweep has changed. Draw it, its figures and its tables again "
    b"with: opbench report --from DIR\n"
)


class ResultStore:
    """The rows of a sweep's folder, and its `plan`.

    The plan is all that specs have asked of the folder and that no later one contradicts.
    results.csv has the rows of the plan, and superseded.csv all others, newest first. Each is
    replaced whole, so a kill never tears a row.
    """

    def __init__(
        self, root: Path, spec: Spec, *, retry: bool, rerun: Collection[Identity] = ()
    ) -> None:
        self.root = root
        self._due, self._unsaved = 0.0, False
        self.manifest = new_manifest(SWEEP, {}, environment.describe())  # until a worker's
        earlier: dict[str, list[Row]] = {name: [] for name in FILES}
        if folders.read_manifest(root):
            folder = results.open_sweep(root)
            self.manifest, earlier = folder.manifest, _records(folder)
            for draft in root.glob(".opbench-*.tmp"):  # of a run that was killed while saving
                draft.unlink()
        for row in earlier["results"] + earlier["superseded"]:
            if Case.of(row).method.is_among(rerun):
                row["code"] = "replaced"  # so that it matches no case, now or later
        self.plan = _merged([Case.of(row) for row in earlier["plan"]], spec.cases)
        self.rows: dict[Key, Row] = {}
        wanted, aside = set(spec.cases), []
        for row in earlier["results"]:
            case = Case.of(row)
            again = (
                case in wanted
                and row["status"] in FAULTS
                and (retry or _had_a_shorter_timeout(row, spec))
            )
            if (
                again
                or self.plan.get(case.key) != case
                or self.rows.setdefault(case.key, row) is not row
            ):
                aside.append(row)
        self.set_aside = len(aside)
        for row in earlier["superseded"]:  # as when an edit is undone
            case = Case.of(row)
            revived = case in wanted and row["status"] not in FAULTS
            if not revived or self.rows.setdefault(case.key, row) is not row:
                aside.append(row)
        self.aside = aside
        self._publish(
            spec,
            has_changed=bool(self.set_aside)
            or len(self.rows) != len(earlier["results"])
            or any(case.key not in self.rows for case in spec.cases),
        )

    def _publish(self, spec: Spec, *, has_changed: bool) -> None:
        """Write the plan and what the spec says of it. If rows change, what was drawn goes."""
        manifest, files = self.manifest, dict(spec.copy)
        has_changed |= manifest["specs"][-1:] != list(spec.copy)
        manifest["specs"] = [*(name for name in manifest["specs"] if name not in files), *files]
        if has_changed and any(page in manifest["files"] for page in folders.PAGES):
            drawn = ("figures/", "tables/")
            manifest["files"] = [name for name in manifest["files"] if not name.startswith(drawn)]
            files |= dict.fromkeys(folders.PAGES, OUTDATED)
        for case in spec.cases:
            if case.input not in manifest["instances"]:
                manifest["instances"][case.input] = name = f"instances/{case.input}.npy"
                files[name] = folders.instance_bytes(spec.problems[case.instance])
        manifest["tables"] |= FILES
        manifest["settings"] = {"cases": len(self.plan)}
        manifest["methods"] |= {c.name: c.version for c in spec.contenders.values()}
        manifest["sources"] |= {c.name: c.files for c in spec.contenders.values() if c.is_users}
        manifest["notes"] = {k: v for k, v in (manifest["notes"] | spec.notes).items() if v}
        renamed = {name for method in spec.contenders for name in (str(method), method.name)}
        kept = {k: v for k, v in manifest["labels"].items() if k not in renamed}
        manifest["labels"] = kept | spec.labels
        manifest["looks"] = {
            k: v for k, v in manifest["looks"].items() if k not in renamed
        } | spec.looks
        still_used = set(kept.values()) - set(spec.labels.values())
        manifest["latex"] = {
            k: v for k, v in manifest["latex"].items() if k in still_used
        } | spec.latex
        files |= self._growing() | {FILES["superseded"]: _content(self.aside)}
        files[FILES["plan"]] = _table(
            [case.cells for case in self.plan.values()], list(Case._fields)
        )
        folders.publish(self.root, manifest, files, keep=manifest["files"])
        manifest["files"] = sorted({*manifest["files"], *files})

    def _growing(self) -> dict[str, bytes]:
        """The files that new rows change. The curves come first, so that no row lacks its own."""
        rows = (row for row in [*self.aside, *self.rows.values()] if row["curve"])
        curves = {Case.of(row).digest: row["curve"] for row in rows}
        table = pd.DataFrame(curves.items(), columns=["case", "curve"])
        return {FILES["curves"]: to_csv(table), FILES["results"]: _content(self.current())}

    def __enter__(self) -> "ResultStore":
        return self

    def __exit__(self, *_: object) -> None:
        self._due = 0
        self.save()

    def current(self) -> list[Row]:
        """The rows, in the order of the plan."""
        return [self.rows[key] for key in self.plan if key in self.rows]

    def add(self, row: Row, worker: Environment) -> None:
        """Take a row, and the environment of the worker that made it."""
        title = title_of(worker)
        if title not in self.manifest["environments"]:
            self.manifest["environments"][title] = self.manifest["environment"] = worker
            folders.publish(self.root, self.manifest, {}, keep=self.manifest["files"])
        self.rows[Case.of(row).key] = row | Row(environment=title)
        self._unsaved = True
        self.save()

    def save(self) -> None:
        """Write new rows, unless saving would then take over a tenth of the time."""
        if self._unsaved and (began := monotonic()) >= self._due:
            for name, content in self._growing().items():
                with atomic.replacing(self.root / name, folders.replace) as stream:
                    stream.write(content)
            self._due, self._unsaved = began + 10 * (monotonic() - began), False


def _had_a_shorter_timeout(row: Row, spec: Spec) -> bool:
    return row["status"] == "timeout" and row["timeout"] < spec.timeouts[row["instance"]]


def _records(folder: folders.Folder) -> dict[str, list[Row]]:
    if "joined" in folder.manifest:
        raise ValueError(f"{folder.root} is drawn from other folders: choose another --out")
    tables = {schema.name: results.rows_of(folder, schema) for schema in (RESULTS, SUPERSEDED)}
    tables[PLAN.name] = folder.table(PLAN)
    for name, table in tables.items():
        fixed = {column for column in table if not column.startswith(RESULTS.further)}
        if added := fixed - set(Case._fields if name == PLAN.name else Row.__annotations__):
            raise ValueError(
                f"{folder.root / FILES[name]} was edited: the column {min(added)!r} was added"
            )
    return {name: table.to_dict("records") for name, table in tables.items()}


def _merged(old: list[Case], new: list[Case]) -> dict[Key, Case]:
    """The new cases, with the old ones whose instance and method the new do not redefine."""

    def instance(case: Case) -> Case:
        return case._replace(method=Identity(""), setting="", code="", repeats=0, version=0)

    instances, names = set(map(instance, new)), {case.instance for case in new}
    codes = {case.method: case.code for case in new}
    classes: dict[str, set[str]] = {}  # an edit of a class outdates all the points of its grid
    for case in new:
        classes.setdefault(case.method.name, set()).add(case.class_code)
    plan = {
        case.key: case
        for case in old
        if (instance(case) in instances or case.instance not in names)
        and codes.get(case.method, case.code) == case.code
        and case.class_code in classes.get(case.method.name, {case.class_code})
    }
    return plan | {case.key: case for case in new}


def _content(rows: list[Row]) -> bytes:
    """Rows with the fixed columns, and then the parameters and diagnostics that any of them has."""
    further = {
        name: None
        for row in rows
        for name, value in row.items()
        if name.startswith((PARAMETER, OWN)) and not pd.isna(value)
    }
    return _table(rows, [*COLUMNS, *sorted(further, key=lambda name: (name.startswith(OWN), name))])


def _table(rows: list[Any], columns: list[str]) -> bytes:
    return to_csv(pd.DataFrame(rows, columns=columns).astype({"seed": "Int64"}))
