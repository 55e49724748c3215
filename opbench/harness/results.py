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
from .methods.labels import LOOK_KEYS, Labels


def load(*folders: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the current rows of one or more sweep folders.

    It changes nothing, and may be called while a sweep is writing to a folder.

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
    _, rows = join([open_sweep(Path(root)) for root in folders])
    return rows


def open_sweep(root: Path) -> Folder:
    """Open a sweep in the form of the newest version. Nothing is written."""
    folder = open_folder(root)
    if folder.manifest["format"] != SWEEP:
        raise ValueError(f"{root} holds a report, not a sweep")
    return legacy.upgraded(folder)


def rows_of(sweep: Folder, schema: Schema) -> pd.DataFrame:
    """Give the results or the superseded rows, with their curves.

    Curves are stored apart, so that results.csv stays easy to read.
    """
    rows = sweep.table(schema)
    further = [name for name in rows if name not in COLUMNS]
    rows = rows[[*COLUMNS, *further]]  # an upgrade adds its columns at the end
    if CURVES.name in sweep.cells:
        curves = dict(sweep.table(CURVES)[["case", "curve"]].to_numpy())
        cases = map(Case.of, rows.to_dict("records"))
        return rows.assign(curve=[curves.get(case.digest, "") for case in cases])
    if "curve" in rows:  # a joined folder
        return rows
    return rows.assign(curve="")


def join(sweeps: Sequence[Folder]) -> tuple[Manifest, pd.DataFrame]:
    """Join sweeps. Give a manifest with no tables or instances, and their current rows."""
    by_path = {sweep.root.resolve(): sweep for sweep in sweeps}
    titles = [path.name for path in by_path]
    if len(set(titles)) < len(titles):
        titles = [f"{title} {number}" for number, title in enumerate(titles, 1)]

    manifest = new_manifest(SWEEP, {"cases": 0}, sweeps[0].manifest["environment"])
    manifest["joined"] = titles
    parts = []
    for title, sweep in zip(titles, by_path.values(), strict=True):
        cases = sweep.manifest["settings"].get("cases")
        check(cases, int, f"{sweep.root / MANIFEST} is damaged: settings.cases")
        manifest["settings"]["cases"] += cases
        for field in "labels", "latex", "looks", "notes", "environments":
            manifest[field].update(sweep.manifest[field])  # type: ignore[arg-type]
        rows = rows_of(sweep, RESULTS)
        if "folder" not in rows:  # a joined folder has kept the names of its own parts
            rows = rows.assign(folder=title)
        parts.append(rows)

    # The types of an empty part's columns would change those of the whole.
    filled = [part for part in parts if len(part)] or parts[:1]
    rows = pd.concat(filled, ignore_index=True)
    return manifest, _labelled(rows, Labels.stored(manifest))


def _labelled(rows: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Give each method a name and a label that no other has, and its colour and marker."""
    has_namesake = rows.groupby(["environment", "method"])["code"].transform("nunique") > 1
    methods = []
    for name, folder, is_ambiguous in zip(
        rows["method"], rows["folder"], has_namesake, strict=True
    ):
        method = labels.named(Identity.parse(name))
        methods.append(replace(method, folder=folder) if is_ambiguous else method)

    uses = Counter(method.text for method in set(methods))
    methods = [x if uses[x.text] == 1 else replace(x, label=None) for x in methods]
    columns = {
        "method": [str(method) for method in methods],
        "label": [method.text for method in methods],
        "latex": [method.latex for method in methods],
        "latex_for": [method.head if method.latex else "" for method in methods],
    }
    looks = {method: labels.look_of(method) for method in set(methods)}
    for key in LOOK_KEYS:
        columns[key] = [looks[method].get(key, "") for method in methods]
    return rows.assign(**pd.DataFrame(columns, index=rows.index, dtype=str))


def identities(rows: pd.DataFrame) -> pd.Series:
    """Give the method of each row of `load`, with its label. Only the column `method` is needed."""
    columns = rows.reindex(columns=["method", "label", "latex", "latex_for"])
    texts = columns.astype(object).fillna("")
    methods = [
        Identity.parse(name).shown_as(label or name, latex, latex_for)
        for name, label, latex, latex_for in texts.itertuples(index=False)
    ]
    return pd.Series(methods, rows.index, dtype=object)
