"""The files of a sweep's folder: reading them, and saving new rows as they come."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

from ..io import atomic
from ..storage import folders
from ..storage.manifest import SWEEP, Environment, Manifest, new_manifest, title_of
from ..storage.tables import Schema, to_csv
from . import environment, results
from .cases import COLUMNS, CURVES, PLAN, RESULTS, SUPERSEDED, Case, Key, Row
from .methods.identity import Identity
from .methods.labels import Labels
from .resume import Contents, resumed
from .spec.loading import Spec

# Readers take the tables in this order. So they read the curves last, and find one for every row.
FILES = {schema.name: f"{schema.name}.csv" for schema in (RESULTS, PLAN, SUPERSEDED, CURVES)}
OUTDATED = (
    b"This page is outdated, as the sweep has changed. Draw it, its figures and its tables again "
    b"with: opbench report --from DIR\n"
)
# Saving writes whole tables. A save that took t seconds is not repeated until SAVE_INTERVAL · t
# seconds after its start, so that saving takes at most a tenth of the time.
SAVE_INTERVAL = 10


class ResultStore:
    """A sweep's folder that is being written. Make one with `open`.

    results.csv has the current rows, and superseded.csv those that are set aside. Each is replaced
    whole, so a kill never tears a row. Leaving a `with` block saves the last rows.

    Attributes
    ----------
    rows
        The current rows, by their keys.
    set_aside
        How many rows ceased to be current when the store was opened.
    """

    def __init__(self, root: Path, manifest: Manifest, contents: Contents, set_aside: int) -> None:
        self.root = root
        self.manifest = manifest
        self.plan = contents.plan
        self.rows: dict[Key, Row] = {Case.of(row).key: row for row in contents.current}
        self.aside = contents.aside
        self.set_aside = set_aside
        self._has_unsaved_rows = False
        self._next_save = 0.0

    @classmethod
    def open(
        cls, root: Path, spec: Spec, *, retry: bool, rerun: Collection[Identity] = ()
    ) -> ResultStore:
        """Make a folder ready for a spec: keep the rows that still hold, and write the new plan."""
        manifest, before = _read(root)
        after = resumed(before, spec, retry=retry, rerun=rerun)

        # `resumed` hands on the very objects, which is how a row is recognised here.
        still_current = {id(row) for row in after.current}
        set_aside = sum(id(row) not in still_current for row in before.current)
        store = cls(root, manifest, after, set_aside)

        rows_have_moved = set_aside > 0 or len(after.current) != len(before.current)
        rows_will_come = any(case.key not in store.rows for case in spec.cases)
        spec_has_changed = manifest["specs"][-1:] != list(spec.copy)
        store._write_plan(spec, outdates_page=rows_have_moved or rows_will_come or spec_has_changed)
        return store

    def __enter__(self) -> ResultStore:
        return self

    def __exit__(self, *_: object) -> None:
        self._next_save = 0.0
        self.save()

    def add(self, row: Row, worker: Environment) -> None:
        """Take a row, and the environment of the worker that made it."""
        title = title_of(worker)
        if title not in self.manifest["environments"]:
            self.manifest["environments"][title] = worker
            self.manifest["environment"] = worker
            self._publish({})
        self.rows[Case.of(row).key] = row | Row(environment=title)
        self._has_unsaved_rows = True
        self.save()

    def save(self) -> None:
        """Write new rows, unless the last save was too recent."""
        began = monotonic()
        if not self._has_unsaved_rows or began < self._next_save:
            return
        for name, content in self._growing_files().items():
            with atomic.replacing(self.root / name, folders.replace) as stream:
                stream.write(content)
        self._has_unsaved_rows = False
        self._next_save = began + SAVE_INTERVAL * (monotonic() - began)

    def _write_plan(self, spec: Spec, *, outdates_page: bool) -> None:
        """Write all the tables, with the spec's copy and its new instances."""
        _record_spec(self.manifest, spec)
        self.manifest["settings"] = {"cases": len(self.plan)}
        self.manifest["tables"] |= FILES

        files = spec.copy | self._new_instances(spec) | self._growing_files()
        files[FILES["superseded"]] = _rows_as_csv(self.aside)
        files[FILES["plan"]] = _as_csv([case.cells for case in self.plan], list(Case._fields))
        if outdates_page:
            files |= self._retire_page()
        self._publish(files)

    def _new_instances(self, spec: Spec) -> dict[str, bytes]:
        """List in the manifest the spec's instances that it lacks, and give their files."""
        files = {}
        for case in spec.cases:
            if case.input not in self.manifest["instances"]:
                name = f"instances/{case.input}.npy"
                self.manifest["instances"][case.input] = name
                files[name] = folders.instance_bytes(spec.problems[case.instance])
        return files

    def _retire_page(self) -> dict[str, bytes]:
        """Drop from the manifest all that was drawn, and give pages that say so."""
        ours = self.manifest["files"]
        if not any(page in ours for page in folders.PAGES):
            return {}
        self.manifest["files"] = [x for x in ours if not x.startswith(("figures/", "tables/"))]
        return dict.fromkeys(folders.PAGES, OUTDATED)

    def _growing_files(self) -> dict[str, bytes]:
        """Give the files that new rows change. The curves come first, so that no row lacks one."""
        current = [self.rows[case.key] for case in self.plan if case.key in self.rows]
        with_curve = [row for row in [*self.aside, *current] if row["curve"]]
        curves = {Case.of(row).digest: row["curve"] for row in with_curve}
        return {
            FILES["curves"]: to_csv(pd.DataFrame(curves.items(), columns=["case", "curve"])),
            FILES["results"]: _rows_as_csv(current),
        }

    def _publish(self, files: dict[str, bytes]) -> None:
        """Write the manifest and some files, and keep all the others that it lists."""
        folders.publish(self.root, self.manifest, files, keep=self.manifest["files"])
        self.manifest["files"] = sorted({*self.manifest["files"], *files})


def _read(root: Path) -> tuple[Manifest, Contents]:
    """Read what a folder holds, which may be nothing yet."""
    if folders.read_manifest(root) is None:
        # The environment is this process's, until a worker has given its own.
        return new_manifest(SWEEP, {}, environment.describe()), Contents()

    folder = results.open_sweep(root)
    if "joined" in folder.manifest:
        raise ValueError(f"{root} is drawn from other folders: choose another --out")
    contents = Contents(
        current=_records(root, RESULTS, results.rows_of(folder, RESULTS)),
        aside=_records(root, SUPERSEDED, results.rows_of(folder, SUPERSEDED)),
        plan=[Case.of(row) for row in _records(root, PLAN, folder.table(PLAN))],
    )
    for draft in root.glob(".opbench-*.tmp"):  # of a run that was killed while saving
        draft.unlink()
    return folder.manifest, contents


def _records(root: Path, schema: Schema, table: pd.DataFrame) -> list[Row]:
    """Give a table's rows. A column that the user added is refused, as saving would lose it."""
    known = Case._fields if schema is PLAN else Row.__annotations__
    added = [name for name in table if name not in known and not name.startswith(schema.further)]
    if added:
        path = root / FILES[schema.name]
        raise ValueError(f"{path} was edited: the column {min(added)!r} was added")
    return table.to_dict("records")


def _record_spec(manifest: Manifest, spec: Spec) -> None:
    """Put into a manifest what a spec says of its methods, labels and files."""
    earlier = [name for name in manifest["specs"] if name not in spec.copy]
    manifest["specs"] = [*earlier, *spec.copy]
    for contender in spec.contenders.values():
        manifest["methods"][contender.name] = contender.version
        if contender.is_users:
            manifest["sources"][contender.name] = contender.files
    notes = manifest["notes"] | spec.notes
    manifest["notes"] = {instance: own for instance, own in notes.items() if own}
    labels = Labels.stored(manifest).overruled_by(spec.labels, spec.contenders)
    manifest.update(labels.for_manifest())


def _rows_as_csv(rows: list[Row]) -> bytes:
    """Write the fixed columns, and then each further one in which some row has a value."""
    filled = {
        name
        for row in rows
        for name, value in row.items()
        if name.startswith(RESULTS.further) and not pd.isna(value)
    }
    columns = list(COLUMNS)
    for prefix in RESULTS.further:
        columns += sorted(name for name in filled if name.startswith(prefix))
    return _as_csv(rows, columns)


def _as_csv(rows: list[Any], columns: list[str]) -> bytes:
    return to_csv(pd.DataFrame(rows, columns=columns).astype({"seed": "Int64"}))
