"""Folders of older versions, brought to the newest form in memory.

An upgrade works on text and JSON. Those of benchmark sweeps are here, and those of reports are in
`legacy_reports`. No other module asks for a folder's version.
"""

import ast
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from ..io.solutions import escape_formula
from ..solver.methods import METHODS
from . import legacy_reports
from .folders import Folder, inside
from .legacy_reports import held_to_rho as held_to_rho
from .legacy_reports import rules as rules
from .manifest import MANIFEST, REPORT, SWEEP, Manifest, digest, new_manifest, title_of


def upgraded(folder: Folder) -> Folder:
    """The same folder in the newest form. A report keeps its version, as its rows have none."""
    version = folder.manifest["version"]
    folder = replace(
        folder, manifest=Manifest(notes={}, latex={}) | folder.manifest, cells=dict(folder.cells)
    )
    if (history := folder.cells.get("history")) is not None:  # of reports and sweeps alike
        later = [n for n in ("q25", "q75", "processor", "kernel", "accepted") if n not in history]
        folder.cells["history"] = history.assign(**dict.fromkeys(later, ""))
    kind = folder.manifest["format"]
    try:
        for since, upgrade in _UPGRADES[kind].items():
            if version < since:
                upgrade(folder)
    except KeyError as error:  # older versions have no schemas, so their upgrades are the check
        raise ValueError(
            f"{folder.root} is damaged: version {version} needs the setting or column {error}"
        ) from None
    if missing := new_manifest(kind, {}, {}).keys() - folder.manifest.keys():
        raise ValueError(f"{folder.root / MANIFEST} is damaged: it has no {min(missing)!r}")
    return folder


def explains_rates(version: int) -> bool:
    """Whether this version's rows say why they have no slope, and heed a method's own ω."""
    return version >= 4


def revised_methods(folder: Folder) -> list[str]:
    """List the methods that take other steps on some input than when the folder was made."""
    version = folder.manifest["version"]
    if folder.manifest["format"] == REPORT:
        return legacy_reports.revised_methods(version)
    return ["auto"] if version < 4 else []


def stopped_sooner(folder: Folder) -> bool:
    """Whether a folder may have runs that ended as stagnated, and that now go on to converge."""
    since = {REPORT: 6, SWEEP: 5}[folder.manifest["format"]]
    return folder.manifest["version"] < since


def _sweep_to_2(folder: Folder) -> None:
    """Upgrade a sweep of version 1, which kept its plan in the manifest and had no `work`."""
    old, results = folder.manifest, folder.cells["results"]
    inputs = {
        name: digest(inside(folder.root, file).read_bytes())
        for name, file in old["instances"].items()
    }
    relaxed = {name for name, method in METHODS.items() if method.relaxed}
    relaxed |= set(results.loc[results["setting"] != "none", "method"])
    limits = ["tol", "max_iter", "warmup", "repeats"]
    plan = pd.DataFrame(
        {"instance": item["name"], "method": method, "setting": str(setting)}
        | {name: _cell(item[name]) for name in ["group", "family", "seed", *limits]}
        | {"input": inputs[item["name"]]}
        | {"code": digest(f"{old['environment']['code']} {old['methods'][method]}".encode())}
        for item in old["settings"]["instances"]
        for method in item["methods"]
        for setting in (item["omega"] if method in relaxed else ["none"])
    )
    plan[["instance", "method"]] = plan[["instance", "method"]].map(_cell)
    made = plan[["instance", "method", *limits, "input", "code"]]
    title = title_of(old["environment"])
    results = results.merge(
        made.drop_duplicates(["instance", "method"]), how="left", on=["instance", "method"]
    )
    results = results.assign(work="", timeout="", environment=title).fillna("")
    folder.cells |= {"results": results, "plan": plan, "superseded": results.iloc[:0]}
    folder.manifest = old | Manifest(
        settings={"cases": old["settings"]["cases"]},
        tables={"plan": "plan.csv", "superseded": "superseded.csv"} | old["tables"],
        instances={inputs[name]: file for name, file in old["instances"].items()},
        environments={title: old["environment"]},
        labels={},
    )


def _cell(value: object) -> str:
    if isinstance(value, str):
        return escape_formula(value)
    return "" if value is None else str(value)


def _sweep_to_3(folder: Folder) -> None:
    """Upgrade a sweep of version 2, which had no curves, quartiles or columns of parameters."""
    empty = dict.fromkeys(["note", "compiled", "one_shot", "work_q25", "work_q75"], "")
    for name in folder.cells.keys() & {"results", "superseded"}:
        rows = folder.cells[name]
        parameters = pd.DataFrame(map(_parameters, rows["method"]), index=rows.index).fillna("")
        folder.cells[name] = rows.assign(version="2", **empty, **parameters)
    if "plan" in folder.cells:
        folder.cells["plan"] = folder.cells["plan"].assign(version="2")


def _sweep_to_4(folder: Folder) -> None:
    """Upgrade a sweep of version 3, which kept no spec, no files of methods and no colours."""
    folder.manifest |= Manifest(version=4, looks={}, sources={}, specs=[])


def _parameters(method: str) -> dict[str, str]:
    """Read the parameters that a method's stored name shows as literals."""
    with suppress(ValueError, SyntaxError, TypeError):
        call = ast.parse("f(" + method.partition("(")[2], mode="eval").body
        keywords = call.keywords if isinstance(call, ast.Call) else []
        return {f"param_{k.arg}": _cell(ast.literal_eval(k.value)) for k in keywords}
    return {}


# For each format, the upgrades by the version that they lead to.
_UPGRADES = {
    REPORT: legacy_reports.UPGRADES,
    SWEEP: {2: _sweep_to_2, 3: _sweep_to_3, 4: _sweep_to_4},
}
