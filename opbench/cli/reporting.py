"""The work of `opbench report`: studies, then drawing, then one atomic publication."""

from __future__ import annotations

import argparse
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from .. import METHODS
from ..harness import contenders, environment, folders
from ..io.read import read
from ..paper import claims, peers, settings
from ..paper import plan as jobs
from ..report.page import render
from ..solver.problems import from_array
from ..solver.threads import one_thread
from ..tracking.history import history
from . import options
from .output import counted, one_line, progress

Content = tuple[
    dict[str, Any], dict[str, pd.DataFrame], dict[str, bytes]
]  # manifest, tables, files


def run(arguments: argparse.Namespace, out: Path) -> int:
    """Make or redraw a report in `out`."""
    past = _history(arguments)
    with folders.writing(out):
        in_place = arguments.source is not None and arguments.source.resolve() == out.resolve()
        if not in_place and (folders.read_manifest(out) or {}).get("format") == folders.SWEEP:
            raise ValueError(
                f"{out} holds a sweep, which a report would replace: choose another --out"
            )
        folders.require_free(out, ["index.html", "report.md"])
        manifest, tables, files = (
            _saved(arguments.source) if arguments.source else _computed(arguments)
        )
        if arguments.check and "claims" not in tables:
            raise ValueError(f"--check: {arguments.source} has no claims to check")
        keep, files = (list(files), {}) if in_place else ([], files)
        if past is not None:
            tables["history"], manifest["tables"]["history"] = past, "data/history.csv"
            files["data/history.csv"] = folders.table_bytes(past)
        if arguments.source:
            with folders.damage_named(arguments.source):
                files |= render(manifest, tables)
        else:
            files |= render(manifest, tables)
        folders.publish(out, manifest, files, keep)
    return _summarise(tables, out, arguments.check)


def _history(arguments: argparse.Namespace) -> pd.DataFrame | None:
    if arguments.asv_results:
        if (table := history(arguments.asv_results)).empty:
            raise ValueError(f"there are no asv results in {arguments.asv_results}")
        return table
    default = Path(".asv/results")
    if arguments.source or arguments.instance or not default.is_dir():
        return None
    try:
        table = history(default)
    except ValueError as error:  # nobody asked for it, so it must not stop the report
        warnings.warn(f"left out the history: {error}", stacklevel=1)
        return None
    return None if table.empty else table


def _saved(source: Path) -> Content:
    folder = folders.open_folder(source)
    names = [*folder.manifest["tables"].values(), *folder.manifest["instances"].values()]
    return (
        folder.manifest,
        folder.tables,
        {name: folders.inside(source, name).read_bytes() for name in names},
    )


def _computed(arguments: argparse.Namespace) -> Content:
    chosen = contenders.choose(arguments.methods, [contenders.Contender(name) for name in METHODS])
    names = [contender.name for contender in chosen]
    seed, quick = arguments.seed or 0, arguments.quick
    runs = arguments.runs or (3 if quick else 10)
    if arguments.instance:
        dataset = read(arguments.instance, options.reading(arguments))
        for note in dataset.notes:
            print(one_line(note))
        setup, problems = settings.for_instance(
            from_array(dataset.array), arguments.instance.name, runs, quick, names
        )
    else:
        named = any(name in METHODS for name in arguments.methods or [])
        setup, problems = settings.for_paper(seed, runs, quick, names, chosen=named)

    planned = list(jobs.plan(setup, problems, chosen))
    with progress(len(planned), " studies") as bar:
        tables = jobs.run_all(counted(planned, bar))
    if setup.claim_seeds:
        tables["claims"] = claims.judge(tables["claim_values"], seed)
    if arguments.peers:
        sizes = peers.QUICK_SIZES if quick else peers.SIZES
        with one_thread(), progress(len(sizes), " peer cases") as bar:
            parts = [peers.compare(k, n, seed, runs) for k, n in counted(sizes, bar)]
        tables["peers"] = pd.concat(parts, ignore_index=True)

    manifest: dict[str, Any] = {
        "format": folders.REPORT,
        "version": folders.VERSIONS[folders.REPORT],
        "settings": asdict(setup),
        "methods": {contender.name: contender.version for contender in chosen},
        "environment": environment.describe(),
        "tables": {name: f"data/{name}.csv" for name in tables},
        "instances": {name: f"instances/{name}.npy" for name in problems},
    }
    files = {manifest["tables"][name]: folders.table_bytes(table) for name, table in tables.items()}
    files |= {
        manifest["instances"][name]: folders.instance_bytes(p) for name, p in problems.items()
    }
    return manifest, tables, files


def _summarise(tables: dict[str, pd.DataFrame], out: Path, check: bool) -> int:
    for table, who in ("timing", "method"), ("peers", "solver"):
        if table in tables:
            rows = tables[table]
            for row in (
                rows[rows["status"].isin(["failed", "missing"])].drop_duplicates(who).itertuples()
            ):
                print(one_line(f"{getattr(row, who)}: {row.status}: {row.message}"))
    failed = False
    if "claims" in tables:
        rows = tables["claims"]
        missed = rows[rows["status"] != "reproduced"]
        print(f"{len(rows) - len(missed)} of {len(rows)} claims reproduced")
        for row in missed.itertuples():
            statement = claims.CLAIMS[row.claim].statement
            print(
                f"not reproduced{' (timing)' * row.timing}: {statement} (median {row.median:.3g})"
            )
        failed = not missed["timing"].all()
    print(one_line(f"wrote {out / 'index.html'}"))
    return int(check and failed)
