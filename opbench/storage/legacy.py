"""Folders of older versions, brought to the newest form in memory.

An upgrade works on text and JSON. Those of benchmark sweeps are here, and those of reports are in
`legacy_reports`. No other module asks for a folder's version.
"""

import ast
import re
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from ..io.solutions import escape_formula
from ..solver.methods import METHODS
from . import legacy_reports
from .folders import Folder, read_file
from .legacy_reports import held_to_rho as held_to_rho
from .legacy_reports import rules as rules
from .manifest import MANIFEST, REPORT, SWEEP, Manifest, digest, new_manifest, title_of


def upgraded(folder: Folder) -> Folder:
    """Copy a folder into the newest form. A report keeps its version, as its rows have none."""
    kind = folder.manifest["format"]
    version = folder.manifest["version"]
    manifest = Manifest(notes={}, latex={}) | folder.manifest
    folder = replace(folder, manifest=manifest, cells=dict(folder.cells))
    _complete_history(folder)
    try:
        for since, upgrade in _UPGRADES[kind].items():
            if version < since:
                upgrade(folder)
    except KeyError as error:  # older versions have no schemas, so their upgrades are the check
        raise ValueError(
            f"{folder.root} is damaged: version {version} needs the setting or column {error}"
        ) from None
    missing = new_manifest(kind, {}, {}).keys() - folder.manifest.keys()
    if missing:
        raise ValueError(f"{folder.root / MANIFEST} is damaged: it has no {min(missing)!r}")
    return folder


def explains_rates(version: int) -> bool:
    """Whether a sweep's rows of this version say why they have no slope, and heed a method's ω."""
    return version >= 4


def heeded_diagnostics(version: int) -> set[str]:
    """Name the diagnostics of a method that become fixed columns in a row of this version."""
    since = {"omega": 4, "rho": 5}
    return {name for name in since if version >= since[name]}


def has_unsupported(version: int) -> bool:
    """Whether a sweep's rows of this version tell NotImplementedError from a fault."""
    return version >= 5


def revised_methods(folder: Folder) -> list[str]:
    """List the methods that take other steps on some input than when the folder was made."""
    if folder.manifest["format"] == REPORT:
        return legacy_reports.revised_methods(folder.manifest["version"])
    return ["auto"] if _oldest_version(folder, "auto") < 5 else []


def stopped_sooner(folder: Folder) -> bool:
    """Whether a folder may have runs that ended as stagnated, and that now go on to converge."""
    if folder.manifest["format"] == REPORT:
        return folder.manifest["version"] < 6
    return _oldest_version(folder) < 5


def _oldest_version(sweep: Folder, method: str = "") -> int:
    """Give the version of a sweep's oldest row, or of one method's.

    Running a spec into a folder raises its version, but keeps the rows that the spec does not name.
    """
    rows = sweep.cells.get("results", pd.DataFrame())
    versions = [sweep.manifest["version"]]
    if {"method", "version"} <= set(rows):
        if method:
            rows = rows[rows["method"] == method]
        versions += [int(cell) for cell in set(rows["version"]) if cell.isdecimal()]
    return min(versions)


def _complete_history(folder: Folder) -> None:
    """Add the columns that the table of asv's history has gained, in reports and sweeps alike."""
    history = folder.cells.get("history")
    if history is not None:
        later = ("q25", "q75", "processor", "kernel", "accepted")
        folder.cells["history"] = history.assign(**{x: "" for x in later if x not in history})


def _sweep_to_2(folder: Folder) -> None:
    """Upgrade a sweep of version 1, which kept its plan in the manifest and had no `work`."""
    old = folder.manifest
    inputs = {name: digest(read_file(folder.root, file)) for name, file in old["instances"].items()}
    plan = _plan_of_version_1(folder, inputs)

    case = ["instance", "method"]
    how_made = plan[[*case, *_LIMITS_OF_VERSION_1, "input", "code"]].drop_duplicates(case)
    title = title_of(old["environment"])
    results = folder.cells["results"].merge(how_made, how="left", on=case)
    results = results.assign(work="", timeout="", environment=title).fillna("")

    folder.cells |= {"results": results, "plan": plan, "superseded": results.iloc[:0]}
    folder.manifest = old | Manifest(
        settings={"cases": old["settings"]["cases"]},
        tables={"plan": "plan.csv", "superseded": "superseded.csv"} | old["tables"],
        instances={inputs[name]: file for name, file in old["instances"].items()},
        environments={title: old["environment"]},
        labels={},
    )


_LIMITS_OF_VERSION_1 = ["tol", "max_iter", "warmup", "repeats"]


def _plan_of_version_1(folder: Folder, inputs: dict[str, str]) -> pd.DataFrame:
    """List the cases of a manifest of version 1. `inputs` has the hashes of its instances."""
    manifest = folder.manifest
    results = folder.cells["results"]
    relaxed = {name for name, method in METHODS.items() if method.relaxed}
    relaxed |= set(results.loc[results["setting"] != "none", "method"])

    cases = []
    for item in manifest["settings"]["instances"]:
        shared = {
            name: _cell(item[name]) for name in ["group", "family", "seed", *_LIMITS_OF_VERSION_1]
        }
        for method in item["methods"]:
            code = f"{manifest['environment']['code']} {manifest['methods'][method]}"
            hashes = {"input": inputs[item["name"]], "code": digest(code.encode())}
            names = {"instance": _cell(item["name"]), "method": _cell(method)}
            for setting in item["omega"] if method in relaxed else ["none"]:
                cases.append(names | {"setting": str(setting)} | shared | hashes)
    return pd.DataFrame(cases)


def _cell(value: object) -> str:
    """Write a JSON value as a table's file would have it."""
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
    folder.manifest |= Manifest(looks={}, sources={}, specs=[])


def _sweep_to_5(folder: Folder) -> None:
    """Upgrade a sweep of version 4, which had no lag, mean times or columns for a family."""
    empty = dict.fromkeys(["time_mean", "time_std", "waiting"], "")
    for name in folder.cells.keys() & {"results", "superseded"}:
        rows = folder.cells[name]
        sizes = map(_family_parameters, rows["instance"], rows["group"], rows["seed"])
        of_family = pd.DataFrame(sizes, index=rows.index).fillna("")
        folder.cells[name] = rows.assign(lag="2", **empty, **of_family)
    if "plan" in folder.cells:
        folder.cells["plan"] = folder.cells["plan"].assign(lag="2")
    folder.manifest["version"] = 5


def _family_parameters(instance: str, group: str, seed: str) -> dict[str, str]:
    """Read a family's parameters from an instance's name, such as "weak n=12 eps=0.1 seed=0"."""
    if not seed:  # it came from a file, or was given
        return {}
    _, *words = re.split(r" (\w+)=", instance.removeprefix(group))
    pairs = zip(words[::2], words[1::2], strict=True)
    return {f"family_{key}": value for key, value in pairs if key not in ("m", "n", "k", "seed")}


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
    SWEEP: {2: _sweep_to_2, 3: _sweep_to_3, 4: _sweep_to_4, 5: _sweep_to_5},
}
