"""Reproduce the paper's figures and check its claims; or draw a saved report or sweep."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from . import options
from .output import one_line

if TYPE_CHECKING:
    import pandas as pd

    from ..storage.folders import Folder

DEFAULT_OUT = Path("reports/latest")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help=f"default: {DEFAULT_OUT}, or the one folder of --from",
    )
    add("--seed", type=options.at_least(0), metavar="S", help="of the instances (default: 0)")
    add("--runs", type=options.at_least(1), metavar="N", help="timed runs (default: 10; quick: 3)")
    add("--quick", action="store_true", help="fewer seeds, sizes, runs and values of omega")
    add("--check", action="store_true", help="exit 1 if a claim that is not about time fails")
    add(
        "--from",
        dest="sources",
        type=Path,
        action="append",
        metavar="DIR",
        help="draw saved data, without solving; several sweeps are joined",
    )
    add("--instance", type=Path, metavar="FILE", help="study your own stack or frame")
    add("--peers", action="store_true", help="add the comparison with other packages")
    add("--asv-results", type=Path, metavar="DIR", help="default: .asv/results, if it exists")
    options.add_methods(parser, "the methods to study or draw")
    options.add_reading(parser)


def run(arguments: argparse.Namespace) -> int:
    solving = ["seed", "runs", "quick", "instance", "peers", "timeout"]
    given = [
        name for name in solving if (v := getattr(arguments, name)) is not None and v is not False
    ]
    if arguments.sources and given:
        raise ValueError(f"--from draws saved data, so --{given[0]} has no effect: leave it out")
    if arguments.instance and arguments.check:
        raise ValueError("--check judges the paper's claims, which --instance does not study")
    if not arguments.instance and options.reading(arguments) != options.ReadOptions():
        raise ValueError("the options for reading a file need --instance")

    # pandas and matplotlib take a second to import
    from ..harness.workers.pool import TIMEOUT
    from ..paper.reproduce import reproduce
    from ..report import publish
    from ..storage.folders import read_manifest

    sources, past = arguments.sources or [], _history(arguments)
    out = arguments.out or (sources[0] if len(sources) == 1 else DEFAULT_OUT)
    for source in sources if arguments.check else ():
        if "claims" not in (read_manifest(source) or {}).get("tables", ["claims"]):
            raise ValueError(f"--check: {source} has no claims to check")
    if sources:
        folder = publish.redraw(sources, out, past, arguments.methods)
    else:
        publish.require_room(out)
        folder = reproduce(
            seed=arguments.seed or 0,
            runs=arguments.runs,
            quick=arguments.quick,
            methods=arguments.methods,
            instance=arguments.instance,
            reading=options.reading(arguments),
            with_peers=arguments.peers,
            timeout=arguments.timeout or TIMEOUT,
        )
        publish.publish(folder, out, past)
    failed = _summarise(folder)
    print(one_line(f"wrote {out / 'index.html'}"))
    return int(arguments.check and failed)


def _history(arguments: argparse.Namespace) -> pd.DataFrame | None:
    from ..tracking.history import history, history_if_any

    if arguments.asv_results is None:
        asked = arguments.sources or arguments.instance
        return None if asked else history_if_any(Path(".asv/results"))
    if (table := history(arguments.asv_results)).empty:
        raise ValueError(f"there are no asv results in {arguments.asv_results}")
    return table


def _summarise(folder: Folder) -> bool:
    """Print the findings, and say whether a claim fails that is not about time."""
    from ..paper import peers
    from ..paper.studies.claims import CLAIMS, TABLE

    if peers.TABLE.name in folder.cells:
        rows = folder.table(peers.TABLE)
        for row in rows[rows["status"] != "ok"].drop_duplicates("solver").itertuples():
            print(one_line(f"{row.solver}: {row.status}: {row.message}"))
    if TABLE.name not in folder.cells:
        return False
    rows = folder.table(TABLE)
    missed = rows[rows["status"] != "reproduced"]
    print(f"{len(rows) - len(missed)} of {len(rows)} claims reproduced")
    for row in missed.itertuples():
        statement = CLAIMS[row.claim].statement
        dense = f", dense {d:.3g}" if (d := getattr(row, "dense_median", 0)) > 0 else ""
        status = f"{row.status} (timing)" if row.timing else row.status
        print(f"{status}: {statement} (median {row.median:.3g}{dense})")
    return not missed["timing"].all()
