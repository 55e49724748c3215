"""Read sweep folders, and join them."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..storage import legacy
from ..storage.folders import Folder, open_folder
from ..storage.manifest import MANIFEST, SWEEP, Manifest, check, new_manifest
from ..storage.tables import Schema
from .cases import COLUMNS, CURVES, RESULTS, Case
from .methods.identity import Identity


def load(*folders: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the current rows of one or more sweep folders.

    Parameters
    ----------
    *folders : path
        Each is the `out` of a sweep.

    Returns
    -------
    DataFrame
        The columns of ``results.csv``, with each method's `label`, the `folder`, and the `curve`
        that the figures of `opbench.report` read. `latex` is the form that the spec gave for the
        text `latex_for` of a label, and `color` and `marker` are those that it gave, if any. Only
        rows with the same `environment` are ever ranked against each other. If folders hold
        different code under one method's name, the folder is added to the name.

    Examples
    --------
    >>> import opbench, tempfile
    >>> spec = {"methods": ["osi"], "problems": [{"family": "frame", "sizes": [[3, 9]]}]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = opbench.harness.sweep(spec, folder)
    ...     load(folder)["method"].tolist()
    ['osi']
    """
    if not folders:
        raise TypeError("load needs at least one folder")
    return join([open_sweep(Path(root)) for root in folders])[1]


def open_sweep(root: Path) -> Folder:
    """A sweep as the newest version has it. Nothing is written."""
    folder = open_folder(root)
    if folder.manifest["format"] != SWEEP:
        raise ValueError(f"{root} holds a report, not a sweep")
    return legacy.upgraded(folder)


def rows_of(sweep: Folder, schema: Schema) -> pd.DataFrame:
    """The results or the superseded rows, with their curves.

    Curves are stored apart, so that results.csv stays easy to read.
    """
    rows = sweep.table(schema)
    rows = rows[sorted(rows, key=lambda column: [*COLUMNS, column].index(column))]
    if CURVES.name not in sweep.cells:
        return rows if "curve" in rows else rows.assign(curve="")
    known = dict(sweep.table(CURVES)[["case", "curve"]].to_numpy())
    cases = map(Case.of, rows.to_dict("records"))
    return rows.assign(curve=[known.get(case.digest, "") for case in cases])


def join(sweeps: Sequence[Folder]) -> tuple[Manifest, pd.DataFrame]:
    """Sweeps as one: a manifest with no tables or instances, and their current rows."""
    sweeps = list({sweep.root.resolve(): sweep for sweep in sweeps}.values())
    titles = [sweep.root.resolve().name for sweep in sweeps]
    if len(set(titles)) < len(titles):
        titles = [f"{title} {number}" for number, title in enumerate(titles, 1)]
    manifest = new_manifest(SWEEP, {"cases": 0}, sweeps[0].manifest["environment"])
    manifest["joined"] = titles
    parts = []
    for title, sweep in zip(titles, sweeps, strict=True):
        cases = sweep.manifest["settings"].get("cases")
        check(cases, int, f"{sweep.root / MANIFEST} is damaged: settings.cases")
        manifest["settings"]["cases"] += cases
        for table in "labels", "latex", "looks", "notes", "environments":
            manifest[table].update(sweep.manifest[table])  # type: ignore[arg-type]
        rows = rows_of(sweep, RESULTS)
        parts.append(rows if "folder" in rows else rows.assign(folder=title))
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return manifest, _labelled(rows, manifest)


def _labelled(rows: pd.DataFrame, manifest: Manifest) -> pd.DataFrame:
    """Give each method a name and a label that no other has."""
    clash = rows.groupby(["environment", "method"])["code"].transform("nunique") > 1
    methods = []
    for name, folder, clashes in zip(rows["method"], rows["folder"], clash, strict=True):
        method = Identity.parse(name).labelled(manifest["labels"], manifest["latex"])
        methods.append(replace(method, folder=folder) if clashes else method)
    owners = Counter(method.text for method in set(methods))
    methods = [m if owners[m.text] == 1 else replace(m, label=None) for m in methods]
    columns = {
        "method": [str(method) for method in methods],
        "label": [method.text for method in methods],
        "latex": [method.latex for method in methods],
        "latex_for": [method.head if method.latex else "" for method in methods],
    }
    looks = manifest["looks"]
    given = [looks.get(m.name, {}) | looks.get(str(replace(m, folder="")), {}) for m in methods]
    columns |= {name: [look.get(name, "") for look in given] for name in ("color", "marker")}
    return rows.assign(**pd.DataFrame(columns, index=rows.index, dtype=str))


def identities(rows: pd.DataFrame) -> pd.Series:
    """The method of each row of `load`, with its label. Only the column `method` is needed."""
    given = (
        rows.reindex(columns=["method", "label", "latex", "latex_for"]).astype(object).fillna("")
    )
    methods = [
        Identity.parse(name).shown_as(label or name, latex, latex_for)
        for name, label, latex, latex_for in given.itertuples(index=False)
    ]
    return pd.Series(methods, rows.index, dtype=object)
