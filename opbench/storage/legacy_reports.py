"""The upgrades of older report folders, and the rules by which their rates were computed.

An upgrade works on text and JSON, and names the old tables itself, so that it does not depend on
what the studies are today. `legacy.upgraded` applies them.
"""

import math
from collections.abc import Collection
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from .. import rates, theory
from ..rates import Fit, Prediction, Rules
from ..solver.blas import Array
from ..solver.problems import Problem
from .folders import Folder


def rules(version: int) -> Rules:
    """Give the rules for rates by which a folder of this version was computed.

    Versions 1 and 2 predicted 1 for a solution that is not unique, and did not judge a fit.
    """
    return Rules() if version >= 3 else Rules(predict=_largest_eigenvalue, fit=_unjudged_fit)


def revised_methods(version: int) -> list[str]:
    """List the methods that take other steps on some input than in a report of this version."""
    return ["auto"] if version < 6 else []


def held_to_rho(folder: Folder) -> set[str]:
    """The methods with a stored ρ(ω). Version 1 gave one to every relaxed method of a user's."""
    methods = set()
    for cells in folder.cells.values():
        if {"rho", "method"} <= set(cells):
            is_held = (cells["rho"] != "") & (cells.get("own_rho", "") == "")
            methods |= set(cells.loc[is_held, "method"])
    return methods


def _largest_eigenvalue(problem: Problem) -> Prediction:
    prediction = rates.predict(problem)
    return Prediction(theory.beta_squared(problem)) if prediction.note else prediction


def _unjudged_fit(errors: Array, status: str, warmup: int, defective: bool) -> Fit:
    """Fit a rate as versions 1 and 2 did: by the model ρᵗ always, and even across a floor."""
    if status not in rates.ENDED:
        return Fit(note=status)
    bottom = errors[-1]
    if status == "stagnated":
        bottom = rates.threshold(rates.CLEARANCE) * np.median(errors[-rates.FLOOR_SWEEPS :])
    elif status == "max_iter":
        after_warmup = errors[min(warmup + 1, len(errors) - 1)]
        if not rates.LEAST_FALL * bottom < after_warmup:
            return Fit(note="did not converge")
    sweeps = rates.window(errors, bottom, rates.DECADES, warmup)
    if len(sweeps) < rates.FEWEST_POINTS:
        return Fit(note="too few points above the floor")
    slope = np.polyfit(sweeps, np.log(errors[sweeps]), 1)[0]
    return Fit(math.exp(slope), int(sweeps[0]), int(sweeps[-1]))


def _report_to_4(folder: Folder) -> None:
    """Upgrade a report of version 3 or older, whose studies shared one flat set of settings."""
    old, cells = folder.manifest["settings"], folder.cells
    folder.manifest["settings"] = {
        "seed": old["seed"],
        "runs": old["runs"],
        "quick": old["quick"],
        "instance": "" if old["claim_seeds"] else old["races"][0]["panel"],
        "figures": [],
        "studies": _studies_of(old, cells, since_3=folder.manifest["version"] >= 3),
    }
    if "peers" in cells and "instance" not in cells["peers"]:
        cells["peers"] = _peers_of_version_1(cells["peers"])
    if folder.manifest["version"] < 3:
        _add_column(folder, ["problems"], "note", "")
        _add_column(folder, ["rates"], "bits", "53")
        _add_column(folder, ["chart"], "proved", "0")


def _add_column(folder: Folder, tables: list[str], column: str, value: str) -> None:
    for name in folder.cells.keys() & tables:
        folder.cells[name] = folder.cells[name].assign(**{column: value})


def _studies_of(old: dict[str, Any], tables: Collection[str], *, since_3: bool) -> dict[str, Any]:
    """Share the flat settings of an old report out among its studies."""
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
    if "dense" in tables:
        methods = subjects[0]["figures"]["frame"]
        studies["dense"] = {"subject": subjects[0], "methods": methods, "runs": old["dense_runs"]}
    if seeds:
        studies["claims"] = {"seeds": seeds}
    if "costs" in tables:
        studies["costs"] = {"runs": 3 * old["runs"]}
    if old.get("floors"):
        studies["floors"] = {"bits": old["floors"]}
    if old.get("proofs"):
        studies["certificates"] = {"examples": old["proofs"]}
    if old.get("chart"):
        studies["chart"] = old["chart"] | {"normalised": since_3, "proving": since_3}
        studies["cycles"] = {"omegas": {"3 × 3": 1.8, "4 × 4": None}}
    if "peers" in tables:
        studies["peers"] = {"quick": old["quick"]}
    return studies


def _report_to_5(folder: Folder) -> None:
    """Upgrade a report of version 4, which had no author's settings and no parts of claims."""
    settings = folder.manifest["settings"] = deepcopy(folder.manifest["settings"])
    settings.update(methods=[], changed={})
    if "claims" in settings["studies"]:
        settings["studies"]["claims"]["in_parts"] = False
        folder.cells["claim_values"] = folder.cells["claim_values"].assign(part="")


def _report_to_6(folder: Folder) -> None:
    """Upgrade a report of version 5.

    It had the paper's lag always, judged two claims on counts of sweeps, left a method's own ω and
    rate out, and did not store how long its timed runs waited for a core.
    """
    settings = folder.manifest["settings"] = deepcopy(folder.manifest["settings"])
    studies = settings["studies"]
    for own in studies.values():
        for run in [*own.get("subjects", []), *own.get("races", []), own.get("subject", {})]:
            run["lag"] = 2
    if "claims" in studies:
        studies["claims"]["on_rates"] = False
    if "rates" in studies:
        studies["rates"]["own_values"] = False
    _add_column(folder, ["convergence", "dense", "rates"], "own_rho", "")
    _add_column(folder, ["convergence", "dense", "timing", "sizes", "time_omega"], "waiting", "")


def _peers_of_version_1(cells: pd.DataFrame) -> pd.DataFrame:
    """Upgrade the peers' table, which had Tyler's estimator only, and no paired ratios."""
    sizes = cells["k"].astype(int).map("{:,}".format) + " × " + cells["n"]
    times = pd.to_numeric(cells["time_median"])
    ours = times.where(cells["solver"] == "opbench").groupby([sizes, cells["share"]])
    ratios = (times / ours.transform("max")).map(str)
    return cells.assign(instance=sizes, group="Tyler's estimator", ratio=ratios)


# The upgrades, by the version that they lead to.
UPGRADES = {4: _report_to_4, 5: _report_to_5, 6: _report_to_6}
