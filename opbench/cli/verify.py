"""Run a saved report or sweep again, and exit 1 if anything that is not timed differs."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from .. import METHODS
from . import options
from .output import counted, one_line, print_table, progress

if TYPE_CHECKING:
    from ..harness.cases import Case
    from ..harness.contenders import Contender
    from ..harness.folders import Folder
    from ..harness.jobs import Job
    from ..solver.problems import Problem

SHOWN = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a report or a sweep")
    options.add_methods(parser, "the folder's own methods, whose code is never imported otherwise")


def run(arguments: argparse.Namespace) -> int:
    from ..harness import contenders, environment, folders, verify
    from ..paper import claims

    folder = folders.open_folder(arguments.folder)
    named = {c.name: c for c in map(contenders.parse, arguments.methods or [])}
    with folders.damage_named(folder.root):
        stored = folder.manifest["methods"]
        if unknown := named.keys() - stored.keys():
            raise ValueError(
                f"{folder.root} has no method {min(unknown)!r}; it has {', '.join(stored)}"
            )
        available = {name: contenders.Contender(name) for name in stored if name in METHODS} | named
        skipped = [name for name in stored if name not in available]
        planned = list(_jobs(folder, available))
        if not planned:
            raise ValueError(
                "there is nothing to verify; name the folder's own methods with --methods"
            )
        with progress(len(planned), " studies") as bar:
            findings = verify.verify(counted(planned, bar), folder.tables, skipped)
        if "claims" in folder.tables:
            derived = claims.judge(
                folder.tables["claim_values"], folder.manifest["settings"]["seed"]
            )
            verify.check_derived("claims", folder.tables["claims"], derived, findings)
        old = environment.flat(folder.manifest["environment"]) | {
            name: stored[name] for name in named
        }
    new = environment.flat(environment.describe()) | {name: c.version for name, c in named.items()}

    changed = [[item, old.get(item, "none"), new.get(item, "none")] for item in old | new]
    if changed := [row for row in changed if row[1] != row[2]]:
        print_table([["environment", "stored", "now"], *changed])
    else:
        print("The environment is the same.")
    if skipped:
        print(one_line(f"Not checked, as --methods does not name their code: {', '.join(skipped)}"))
    if unchecked := sorted(folder.tables.keys() - verify.KEYS.keys()):
        print(one_line(f"Not checked, as they are timings: {', '.join(unchecked)}"))
    print(
        f"Compared {findings.rows} rows to a relative {verify.RELATIVE:g} or an absolute "
        f"{verify.ABSOLUTE:g}; {findings.at_noise} agree only to within {verify.SPREAD} times "
        "the spread that rounding causes."
    )
    if findings.differences:
        print_table([["table", "row", "column", "stored", "now"], *findings.differences[:SHOWN]])
    print(
        f"Differences: {len(findings.differences)}." if findings.differences else "It reproduces."
    )
    return int(bool(findings.differences))


def _jobs(folder: Folder, contenders: dict[str, Contender]) -> Iterator[Job]:
    import pandas as pd

    from ..harness import cases as sweep
    from ..harness import spec
    from ..harness.folders import REPORT
    from ..harness.jobs import Job
    from ..paper import plan as jobs
    from ..paper import settings

    stored = folder.manifest["settings"]
    problems = {name: folder.instance(name) for name in folder.manifest["instances"]}
    if folder.manifest["format"] == REPORT:
        setup = settings.Settings.from_json(stored)
        yield from jobs.plan(setup, problems, list(contenders.values()), timed=False)
        return

    def experiment(case: Case, problem: Problem) -> pd.DataFrame:
        row = pd.DataFrame([case.run(problem, timed=False)])
        return row.drop(columns="instance").astype({"seed": float})

    for case in sweep.cases([spec.Instance(**i) for i in stored["instances"]], contenders):
        yield Job(
            "results", case.instance.name, problems[case.instance.name], partial(experiment, case)
        )
