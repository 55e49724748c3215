"""All that folders of older versions need. No other module asks for a folder's version.

`upgraded` gives a folder the form of the newest version, in memory. It works on text and JSON, and
names the old tables itself, so that it does not depend on what the studies are today. `rules` gives
the mathematics by which an older folder was computed, for verifying it.
"""

import ast
import math
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import rates, theory
from ..io.solutions import escape_formula
from ..rates import Fit, Prediction, Rules
from ..solver.blas import Array
from ..solver.methods import METHODS
from ..solver.problems import Problem
from .folders import Folder, inside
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


def rules(version: int) -> Rules:
    """Give the rules for rates by which a folder of this version was computed.

    Versions 1 and 2 predicted 1 for a solution that is not unique, and did not judge a fit.
    """
    return Rules() if version >= 3 else Rules(predict=_largest_eigenvalue, fit=_unjudged_fit)


def explains_rates(version: int) -> bool:
    """Whether this version's rows say why they have no slope, and heed a method's own ω."""
    return version >= 4


def revised_methods(folder: Folder) -> list[str]:
    """List the methods that take other steps on some input than when the folder was made."""
    since = {REPORT: 5, SWEEP: 4}[folder.manifest["format"]]
    return ["auto"] if folder.manifest["version"] < since else []


def held_to_rho(folder: Folder) -> set[str]:
    """The methods with a stored ρ(ω). Version 1 gave one to every relaxed method of a user's."""
    tables = (cells for cells in folder.cells.values() if {"rho", "method"} <= set(cells))
    return {method for cells in tables for method in cells.loc[cells["rho"] != "", "method"]}


def _largest_eigenvalue(problem: Problem) -> Prediction:
    prediction = rates.predict(problem)
    return Prediction(theory.beta_squared(problem)) if prediction.note else prediction


def _unjudged_fit(errors: Array, status: str, warmup: int, defective: bool) -> Fit:
    """Fit a rate as versions 1 and 2 did: by the model ρᵗ always, and even across a floor."""
    if status not in rates.ENDED:
        return Fit(note=status)
    bottom = errors[-1]
    if status == "stagnated":
        bottom = rates.CLEARANCE * np.median(errors[-5:])
    elif (
        status == "max_iter"
        and not rates.LEAST_FALL * bottom < errors[min(warmup + 1, len(errors) - 1)]
    ):
        return Fit(note="did not converge")
    end = int(np.argmax(errors <= bottom))
    inside = np.flatnonzero(errors[:end] <= bottom * 10**rates.DECADES)
    first = max(int(inside[0]) if inside.size else end, warmup + 1)
    if end - first < rates.FEWEST_POINTS:
        return Fit(note="too few points above the floor")
    sweeps = np.arange(first, end)
    return Fit(math.exp(np.polyfit(sweeps, np.log(errors[first:end]), 1)[0]), first, end - 1)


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


def _report_to_4(folder: Folder) -> None:
    """Upgrade a report of version 3 or older, whose studies shared one flat set of settings."""
    old, cells = folder.manifest["settings"], folder.cells
    since_3 = folder.manifest["version"] >= 3
    subjects, seeds = old["subjects"], old["claim_seeds"]
    studies: dict[str, Any] = {
        "facts": {"subjects": subjects},
        "convergence": {
            "subjects": subjects,
            "figures": {name: shown for s in subjects for name, shown in s["figures"].items()},
            "methods": {
                s["instance"]: [m for f in s["figures"].values() for m in f] for s in subjects
            },
        },
        "omega": {
            "subjects": [s for s in subjects if s["omegas"]],
            "omegas": subjects[0]["omegas"],
        },
        "rates": {"subjects": subjects, "omegas": old["omega_grid"], "higher_precision": since_3},
        "timing": {"races": old["races"]},
    }
    if "dense" in cells:
        methods = subjects[0]["figures"]["frame"]
        studies["dense"] = {"subject": subjects[0], "methods": methods, "runs": old["dense_runs"]}
    if seeds:
        studies["claims"] = {"seeds": seeds}
    if "costs" in cells:
        studies["costs"] = {"runs": 3 * old["runs"]}
    if old.get("floors"):
        studies["floors"] = {"bits": old["floors"]}
    if old.get("proofs"):
        studies["certificates"] = {"examples": old["proofs"]}
    if old.get("chart"):
        studies["chart"] = old["chart"] | {"normalised": since_3, "proving": since_3}
        studies["cycles"] = {"omegas": {"3 × 3": 1.8, "4 × 4": None}}
    if "peers" in cells:
        studies["peers"] = {"quick": old["quick"]}
        if "instance" not in cells["peers"]:
            cells["peers"] = _peers_of_version_1(cells["peers"])
    for name, column, value in (
        ("problems", "note", ""),
        ("rates", "bits", "53"),
        ("chart", "proved", "0"),
    ):
        if name in cells and not since_3:
            cells[name] = cells[name].assign(**{column: value})
    common = {name: old[name] for name in ("seed", "runs", "quick")}
    own = "" if seeds else old["races"][0]["panel"]
    folder.manifest["settings"] = common | {"instance": own, "figures": [], "studies": studies}


def _report_to_5(folder: Folder) -> None:
    """Upgrade a report of version 4, which had no author's settings and no parts of claims."""
    settings = folder.manifest["settings"] = deepcopy(folder.manifest["settings"])
    settings.update(methods=[], changed={})
    if "claims" in settings["studies"]:
        settings["studies"]["claims"]["in_parts"] = False
        folder.cells["claim_values"] = folder.cells["claim_values"].assign(part="")


def _peers_of_version_1(cells: pd.DataFrame) -> pd.DataFrame:
    """Upgrade the peers' table, which had Tyler's estimator only, and no paired ratios."""
    sizes = cells["k"].astype(int).map("{:,}".format) + " × " + cells["n"]
    times = pd.to_numeric(cells["time_median"])
    ours = times.where(cells["solver"] == "opbench").groupby([sizes, cells["share"]])
    ratios = (times / ours.transform("max")).map(str)
    return cells.assign(instance=sizes, group="Tyler's estimator", ratio=ratios)


# For each format, the upgrades by the version that they lead to.
_UPGRADES = {
    REPORT: {4: _report_to_4, 5: _report_to_5},
    SWEEP: {2: _sweep_to_2, 3: _sweep_to_3, 4: _sweep_to_4},
}
