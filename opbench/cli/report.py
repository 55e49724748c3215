"""Reproduce the paper's figures and check its claims; or draw a saved report or sweep."""

import argparse
import textwrap
from pathlib import Path

import pandas as pd

from ..paper import peers
from ..paper.claims import CLAIMS
from ..paper.options import DEFAULTS, resolve
from ..paper.studies.claims import TABLE
from ..report import publish
from ..report.page import View
from ..report.paper.sections import NAMES
from ..report.theme import settings_for
from ..storage.folders import Folder, read_manifest
from ..storage.legacy import upgraded
from ..tracking.history import history_if_any, history_to_store
from . import options
from .output import one_line

DEFAULT_OUT, FIGURES_OUT = Path("reports/latest"), Path("reports/figures")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help=f"default: the one folder of --from, {FIGURES_OUT} with --figure, or {DEFAULT_OUT}",
    )
    add(
        "--figure",
        dest="figures",
        type=_names,
        action="extend",
        default=[],
        metavar="NAME[,NAME...]",
        help="only these figures, and only the studies that they need; the names are listed below",
    )
    add("--width", help="of every figure: inches, or a number with in, cm, mm or pt (default: 7.2)")
    add(
        "--style",
        action="append",
        metavar="FILE",
        help="a matplotlib style, which wins over ours; several apply in order",
    )
    add(
        "--format",
        type=_names,
        action="extend",
        metavar="LIST",
        help="of the figures: any of pdf, png, svg, eps and pgf (default: pdf,png)",
    )
    add(
        "--set",
        type=lambda text: text.partition("=")[::2],
        action="append",
        metavar="KEY=VALUE",
        help="a size, a count or a list in place of the paper's; the keys are listed below",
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
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    names = textwrap.wrap(NAMES, break_on_hyphens=False)
    keys = [f"{key}={value}".replace(" ", "") for key, value in DEFAULTS.items()]
    parser.epilog = "\n  ".join(["figures:", *names]) + "\n  ".join(
        ["\n\nsettings and defaults:", *keys]
    )


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def run(arguments: argparse.Namespace) -> int:
    solving = ["seed", "runs", "quick", "instance", "peers", "timeout", "set"]
    given = [
        name for name in solving if (v := getattr(arguments, name)) is not None and v is not False
    ]
    if arguments.sources and given:
        raise ValueError(f"--from draws saved data, so --{given[0]} has no effect: leave it out")
    if arguments.instance and arguments.check:
        raise ValueError("--check judges the paper's claims, which --instance does not study")
    if arguments.figures and (arguments.check or arguments.asv_results or arguments.peers):
        raise ValueError(
            "--figure makes only those figures: leave out --check, --peers and --asv-results"
        )
    if not arguments.instance and options.reading(arguments) != options.ReadOptions():
        raise ValueError("the options for reading a file need --instance")

    sources, figures = arguments.sources or [], list(dict.fromkeys(arguments.figures))
    drawn = arguments.methods if sources else []
    view = View(
        methods=[method for text in drawn for method in publish.identities_in(text)],
        figures=figures,
        settings=settings_for(arguments.width, arguments.style),
        formats=list(dict.fromkeys(arguments.format or View.formats)),
    )
    settings = dict(arguments.set or ())
    if arguments.check and resolve(settings, arguments.quick)[1]:
        raise ValueError("--check judges the paper's claims, which are not judged with --set")
    default = FIGURES_OUT if figures else DEFAULT_OUT
    out, past = arguments.out or (sources[0] if len(sources) == 1 else default), _history(arguments)
    for source in sources if arguments.check else ():
        if "claims" not in (read_manifest(source) or {}).get("tables", ["claims"]):
            raise ValueError(f"--check: {source} has no claims to check")
    if sources:
        folder = publish.redraw(sources, out, view, past)
    else:
        folder = publish.create(
            out,
            view,
            past,
            seed=arguments.seed or 0,
            runs=arguments.runs,
            quick=arguments.quick,
            methods=arguments.methods,
            instance=arguments.instance,
            reading=options.reading(arguments),
            with_peers=arguments.peers,
            timeout=arguments.timeout,
            settings=settings,
        )
    if figures:
        for name in figures:
            print(one_line(f"wrote {out / 'figures' / name}.{' and .'.join(view.formats)}"))
        return 0
    failed = _summarise(upgraded(folder))
    print(one_line(f"wrote {out / 'index.html'}"))
    return int(arguments.check and failed)


def _history(arguments: argparse.Namespace) -> pd.DataFrame | None:
    if arguments.asv_results is None:
        asked = arguments.sources or arguments.instance or arguments.figures
        return None if asked else history_if_any(Path(".asv/results"))
    if (table := history_to_store(arguments.asv_results)).empty:
        raise ValueError(f"there are no asv results in {arguments.asv_results}")
    return table


def _summarise(folder: Folder) -> bool:
    """Print the findings, and say whether a claim fails that is not about time."""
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
