"""Read sweep folders of any version, and join them."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..solver.methods import METHODS
from ..storage import folders
from ..storage.folders import Folder
from . import environment
from .cases import COLUMNS, PARAMETER, Case
from .methods import notation
from .methods.identity import Identity
from .methods.parameters import as_cell


def load(*folders: str | os.PathLike[str]) -> pd.DataFrame:
    """The current rows of one or more sweep folders.

    Parameters
    ----------
    *folders : path
        Each is the `out` of a sweep.

    Returns
    -------
    DataFrame
        The columns of ``results.csv``, with each method's `label`, the `folder`, and the `curve`
        that the figures of `opbench.report` read. `latex` is the form that the spec gave for the
        text `latex_for` of a label. Only rows with the same `environment` are ever ranked
        against each other. If folders hold different code under one method's name, the folder is
        added to the name.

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
    return join([open_sweep(Path(root)) for root in folders]).tables["results"]


def open_sweep(root: Path) -> Folder:
    """A sweep as the newest version has it. Nothing is written."""
    return upgraded(folders.open_folder(root))


def upgraded(folder: Folder) -> Folder:
    """The same sweep in the form of the newest version. Columns that it lacked are empty."""
    if folder.manifest["format"] != folders.SWEEP:
        raise ValueError(f"{folder.root} holds a report, not a sweep")
    with folders.damage_named(folder.root):
        if folder.manifest["version"] == 1:
            folder = _as_version_2(folder)
        if folder.manifest["version"] == 2:
            folder = _as_version_3(folder)
        for name in "labels", "notes", "environments":
            dict(folder.manifest[name])
        if "curves" in folder.tables:
            folder = _with_curves(folder)
    return folder


def _with_curves(folder: Folder) -> Folder:
    """Curves are stored apart, so that results.csv stays easy to read."""
    tables = dict(folder.tables)
    known = dict(tables.pop("curves")[["case", "curve"]].to_numpy())
    for name in "results", "superseded":
        cases = map(Case.of, tables[name].to_dict("records"))
        tables[name] = tables[name].assign(curve=[known.get(case.digest, "") for case in cases])
    return Folder(folder.root, folder.manifest, tables)


def _parameters(method: str) -> dict[str, Any]:
    """Those that a stored name shows."""
    with suppress(ValueError):
        return {PARAMETER + k: as_cell(v) for k, v in notation.parse(method).grid[0].items()}
    return {}


def _as_version_2(folder: Folder) -> Folder:
    """Version 1 kept its plan in the manifest, and did not measure `work`."""
    old = folder.manifest
    results, title = folder.tables["results"], environment.title(old["environment"])
    inputs = {
        name: environment.digest(folders.inside(folder.root, file).read_bytes())
        for name, file in old["instances"].items()
    }
    plan = pd.DataFrame([case.cells for case in _plan(old, inputs, results)], columns=Case._fields)
    added = ["tol", "max_iter", "warmup", "repeats", "input", "code"]
    made = plan[["instance", "method", *added]].drop_duplicates(["instance", "method"])
    results = results.merge(made, how="left", on=["instance", "method"])
    results = results.assign(work=math.nan, timeout=math.nan, environment=title)
    manifest = old | {
        "version": 2,
        "settings": {"cases": old["settings"]["cases"]},
        "instances": {inputs[name]: file for name, file in old["instances"].items()},
        "environments": {title: old["environment"]},
        "labels": {},
        "notes": {},
    }
    tables = {"results": results, "plan": plan, "superseded": results.iloc[:0]}
    return Folder(folder.root, manifest, folder.tables | tables)


def _as_version_3(folder: Folder) -> Folder:
    tables = dict(folder.tables)
    for name in tables.keys() & {"results", "superseded"}:
        rows = tables[name].assign(note="", version=2, compiled=False, one_shot=False, curve="")
        rows = rows.assign(work_q25=math.nan, work_q75=math.nan)
        rows = rows.assign(**pd.DataFrame(map(_parameters, rows["method"]), index=rows.index))
        tables[name] = rows[sorted(rows, key=lambda c: [*COLUMNS, c].index(c))]
    if "plan" in tables:
        tables["plan"] = tables["plan"].assign(version=2)
    return Folder(folder.root, folder.manifest | {"version": 3}, tables)


def _plan(manifest: dict[str, Any], inputs: dict[str, str], results: pd.DataFrame) -> list[Case]:
    relaxed = {name for name, method in METHODS.items() if method.relaxed}
    relaxed |= set(results.loc[results["setting"] != "none", "method"])
    code = manifest["environment"]["code"]
    return [
        Case(
            item["name"], Identity.parse(method), str(setting), item["group"],
            item["family"], item["seed"],
            item["tol"], item["max_iter"], item["warmup"], item["repeats"], inputs[item["name"]],
            environment.digest(f"{code} {manifest['methods'][method]}".encode()), version=2,
        )
        for item in manifest["settings"]["instances"]
        for method in item["methods"]
        for setting in (item["omega"] if method in relaxed else ["none"])
    ]  # fmt: skip


def join(sweeps: Sequence[Folder]) -> Folder:
    """Sweeps as one, which has their current rows and no instances."""
    sweeps = list({sweep.root.resolve(): sweep for sweep in sweeps}.values())
    short = [sweep.root.resolve().name for sweep in sweeps]
    titles = (
        short if len(set(short)) == len(short) else [f"{s} {i}" for i, s in enumerate(short, 1)]
    )
    manifest = folders.new_manifest(
        folders.SWEEP, settings={"cases": 0}, joined=titles, labels={}, latex={},
        notes={}, environments={}, environment=sweeps[0].manifest["environment"],
    )  # fmt: skip
    parts = []
    for name, sweep in zip(titles, sweeps, strict=True):
        manifest["settings"]["cases"] += sweep.manifest["settings"]["cases"]
        for entry in "labels", "latex", "notes", "environments":
            manifest[entry] |= sweep.manifest.get(entry, {})
        rows = sweep.tables["results"]
        parts.append(rows if "folder" in rows else rows.assign(folder=name))
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    return Folder(sweeps[0].root, manifest, {"results": _labelled(rows, manifest)})


def _labelled(rows: pd.DataFrame, manifest: dict[str, Any]) -> pd.DataFrame:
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
