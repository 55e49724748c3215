"""Reproduce the paper's figures and check its claims; or draw a saved report or sweep."""

import argparse
import textwrap
from pathlib import Path

import pandas as pd

from ..harness.spec.loading import read_labels
from ..paper import peers
from ..paper.claims import CLAIMS, OVERSTATED, REPRODUCED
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

DEFAULT_OUT = Path("reports/latest")
FIGURES_OUT = Path("reports/figures")
# The options that only a new run can heed.
FOR_SOLVING = ["seed", "runs", "quick", "instance", "peers", "timeout", "set"]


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
        "--labels",
        type=Path,
        metavar="SPEC",
        help="a spec, whose [labels] give methods their names, colours and markers",
    )
    add(
        "--set",
        type=_key_and_value,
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
    parser.epilog = _epilog()


def _epilog() -> str:
    names = textwrap.wrap(NAMES, break_on_hyphens=False)
    keys = [f"{key}={value}".replace(" ", "") for key, value in DEFAULTS.items()]
    lists = ["figures:", *names], ["settings and defaults:", *keys]
    return "\n\n".join("\n  ".join(lines) for lines in lists)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _key_and_value(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    return key, value


def run(arguments: argparse.Namespace) -> int:
    _refuse_conflicts(arguments)
    view = _view(arguments)
    out = _out(arguments)
    history = _history(arguments)
    if arguments.sources:
        folder = publish.redraw(arguments.sources, out, view, history)
    else:
        folder = publish.create(
            out,
            view,
            history,
            seed=arguments.seed or 0,
            runs=arguments.runs,
            quick=arguments.quick,
            methods=arguments.methods,
            instance=arguments.instance,
            reading=options.reading(arguments),
            with_peers=arguments.peers,
            timeout=arguments.timeout,
            settings=dict(arguments.set or ()),
        )
    if view.figures:
        for name in view.figures:
            print(one_line(f"wrote {out / 'figures' / name}.{' and .'.join(view.formats)}"))
        return 0
    folder = upgraded(folder)
    _print_absent_peers(folder)
    has_failed = _print_claims(folder)
    print(one_line(f"wrote {out / 'index.html'}"))
    return int(arguments.check and has_failed)


def _refuse_conflicts(arguments: argparse.Namespace) -> None:
    """Raise for an option that the others would leave without effect."""
    for name in FOR_SOLVING:
        value = getattr(arguments, name)
        if arguments.sources and value is not None and value is not False:
            raise ValueError(f"--from draws saved data, so --{name} has no effect: leave it out")
    if arguments.instance and arguments.check:
        raise ValueError("--check judges the paper's claims, which --instance does not study")
    if arguments.figures and (arguments.check or arguments.asv_results or arguments.peers):
        raise ValueError(
            "--figure makes only those figures: leave out --check, --peers and --asv-results"
        )
    if not arguments.instance and options.reading(arguments) != options.ReadOptions():
        raise ValueError("the options for reading a file need --instance")
    if arguments.check:
        _, changed = resolve(dict(arguments.set or ()), arguments.quick)
        if changed:
            raise ValueError("--check judges the paper's claims, which are not judged with --set")
        for source in arguments.sources or []:
            manifest = read_manifest(source)
            if manifest and TABLE.name not in manifest["tables"]:
                raise ValueError(f"--check: {source} has no claims to check")


def _view(arguments: argparse.Namespace) -> View:
    # In a new run, --methods says what to run, and all of that is drawn.
    drawn = arguments.methods if arguments.sources else []
    return View(
        methods=[method for text in drawn for method in publish.identities_in(text)],
        figures=list(dict.fromkeys(arguments.figures)),
        settings=settings_for(arguments.width, arguments.style),
        formats=list(dict.fromkeys(arguments.format or View.formats)),
        labels=read_labels(arguments.labels),
    )


def _out(arguments: argparse.Namespace) -> Path:
    if arguments.out:
        return arguments.out
    if len(arguments.sources or []) == 1:
        return arguments.sources[0]
    return FIGURES_OUT if arguments.figures else DEFAULT_OUT


def _history(arguments: argparse.Namespace) -> pd.DataFrame | None:
    if arguments.asv_results is None:
        is_partial = arguments.sources or arguments.instance or arguments.figures
        return None if is_partial else history_if_any(Path(".asv/results"))
    table = history_to_store(arguments.asv_results)
    if table.empty:
        raise ValueError(f"there are no asv results in {arguments.asv_results}")
    return table


def _print_absent_peers(folder: Folder) -> None:
    if peers.TABLE.name in folder.cells:
        rows = folder.table(peers.TABLE)
        for row in rows[rows["status"] != "ok"].drop_duplicates("solver").itertuples():
            print(one_line(f"{row.solver}: {row.status}: {row.message}"))


def _print_claims(folder: Folder) -> bool:
    """Print the verdicts, and say whether one fails that is not about time.

    A claim that the paper's own numbers do not bear out is no failure to reproduce them.
    """
    if TABLE.name not in folder.cells:
        return False
    rows = folder.table(TABLE)
    missed = rows[rows["status"] != REPRODUCED]
    print(f"{len(rows) - len(missed)} of {len(rows)} claims reproduced")
    for row in missed.itertuples():
        status = f"{row.status} (timing)" if row.timing else row.status
        values = f"median {row.median:.3g}"
        if getattr(row, "dense_median", 0) > 0:
            values += f", dense {row.dense_median:.3g}"
        print(f"{status}: {CLAIMS[row.claim].statement} ({values})")
    is_excused = missed["timing"] | (missed["status"] == OVERSTATED)
    return not is_excused.all()
