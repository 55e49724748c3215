"""A sweep's folder: what is done, saved as it goes, and never mixed with another sweep's."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from time import monotonic
from typing import Any

import pandas as pd

from ..io import atomic
from . import environment, folders
from .cases import COLUMNS, KEY, Case, cases
from .spec import Spec

RESULTS = "results.csv"


class Ledger:
    """The rows by case. results.csv is always replaced whole, so a kill never tears a row."""

    def __init__(self, root: Path, spec: Spec) -> None:
        self.path = root / RESULTS
        self.cases = list(cases(spec.instances, spec.contenders))
        self.rows: dict[tuple[str, ...], dict[str, Any]] = {}
        self._due, self._unsaved = 0.0, False
        stored = {name: f"instances/{i:04}.npy" for i, name in enumerate(spec.problems)}
        files = {stored[name]: folders.instance_bytes(p) for name, p in spec.problems.items()}
        manifest = {
            "format": folders.SWEEP,
            "version": folders.VERSIONS[folders.SWEEP],
            "settings": {
                "cases": len(self.cases),
                "instances": [asdict(i) for i in spec.instances],
            },
            "methods": {name: contender.version for name, contender in spec.contenders.items()},
            "inputs": environment.digest(b"".join(files.values())),
            "environment": environment.describe(),
            "tables": {"results": RESULTS},
            "instances": stored,
        }
        if (earlier := folders.read_manifest(root)) is None:
            folders.publish(root, manifest, files | {RESULTS: self._content()})
            return
        with folders.damage_named(root):
            _require_same(earlier, manifest, root)
        table = folders.read_table(self.path)
        if changed := set(table) ^ set(COLUMNS):
            raise ValueError(
                f"{self.path} was edited: the column {min(changed)!r} was added or removed"
            )
        for row in table.to_dict("records"):
            self.rows[tuple(row[column] for column in KEY)] = row
        for draft in root.glob(".opbench-*.tmp"):  # of a run that was killed while saving
            draft.unlink()

    def __enter__(self) -> Ledger:
        return self

    def __exit__(self, *_: object) -> None:
        self._save()

    def todo(self) -> list[Case]:
        """The cases that have no row yet."""
        return [case for case in self.cases if case.key not in self.rows]

    def add(self, row: dict[str, Any]) -> None:
        """Take a row. It is saved at once, unless saving would take over a tenth of the time."""
        self.rows[tuple(row[column] for column in KEY)] = row
        self._unsaved = True
        if monotonic() >= self._due:
            self._save()

    def _save(self) -> None:
        if self._unsaved:
            began = monotonic()
            with atomic.replacing(self.path) as stream:
                stream.write(self._content())
            self._due, self._unsaved = began + 10 * (monotonic() - began), False

    def _content(self) -> bytes:
        ordered = [self.rows[case.key] for case in self.cases if case.key in self.rows]
        return folders.table_bytes(pd.DataFrame(ordered, columns=COLUMNS).astype({"seed": "Int64"}))


def _require_same(earlier: dict[str, Any], now: dict[str, Any], root: Path) -> None:
    if earlier["format"] != folders.SWEEP:
        raise ValueError(f"{root} holds a report: choose another --out")
    old, new = (environment.flat(manifest["environment"]) | manifest for manifest in (earlier, now))
    meanings = {
        "settings": "other settings", "methods": "other code for a method", "inputs": "other input",
        "code": "other opbench code", "numpy": "another NumPy", "scipy": "another SciPy",
        "cpu": "another processor",
    }  # fmt: skip
    for item, meaning in meanings.items():
        if old[item] != new[item]:
            raise ValueError(
                f"{root} holds results from {meaning}, which are not mixed in: choose another --out"
            )
