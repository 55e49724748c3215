"""Put the sections together as index.html, report.md and the figure files."""

import base64
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import pandas as pd

from ..harness import results
from ..harness.methods.identity import Identity
from ..io import markdown
from ..solver.methods import METHODS
from ..solver.wording import listing
from ..storage import legacy
from ..storage.folders import PAGES, Folder, blaming_the_code
from ..storage.manifest import SWEEP, flat
from ..tracking.history import TABLE as HISTORY
from . import history
from .document import Attachment, Picture, Points, Section, Table
from .export import export_all, require_possible
from .paper import sections as paper
from .paper.source import Report
from .style import Looks
from .sweep import sections as sweep
from .theme import theme

NO_KERNEL = (
    "These results were made without the compiled kernel, so auto and Tyler's estimator are slower "
    "than they can be. Install opbench with a C compiler present to get it."
)


@dataclass(frozen=True)
class View:
    """What to draw: some `methods` and `figures` or else all, in `formats` and with `settings`."""

    settings: dict[Any, Any]
    methods: Sequence[Identity] = ()
    figures: Sequence[str] = ()
    formats: Sequence[str] = ("pdf", "png")

    def __post_init__(self) -> None:
        require_possible(self.formats, self.settings)


def _chosen(methods: Iterable[Identity], asked: Sequence[Identity]) -> list[Identity]:
    """The methods that are asked for by their name, their label or their class.

    A built-in method that the folder lacks is no mistake in a name, and gets only a warning.
    """
    known = list(dict.fromkeys(methods))
    named = {c: [m for m in known if m.is_among([c]) or m.text == str(c)] for c in asked}
    for name in (name for name, found in named.items() if not found):
        if name.name not in METHODS or not any(named.values()):
            choices = listing("method", list(map(str, known)), limit=50)
            raise ValueError(f"there is no method {str(name)!r} to draw; choose from the {choices}")
        warnings.warn(f"{name} is left out, as the folder has no run of it", stacklevel=2)
    return [m for m in known if any(m in found for found in named.values())]


def _report(folder: Folder, asked: Sequence[Identity]) -> Report:
    return Report(folder, _chosen(map(Identity.parse, folder.manifest["methods"]), asked))


def _history(folder: Folder) -> list[Section]:
    return [*history.sections(folder.table(HISTORY), Looks())] if "history" in folder.cells else []


def _sections(folder: Folder, asked: Sequence[Identity]) -> tuple[str, list[Section]]:
    manifest, environments = folder.manifest, []
    if manifest["format"] == SWEEP:
        manifest, rows = results.join([folder])
        title, methods = "A sweep of operator scaling methods", results.identities(rows)
        chosen = _chosen(methods, asked)
        with blaming_the_code("the page could not be drawn"):
            sections = list(sweep.sections(rows, chosen, manifest["settings"]["cases"]))
        sections += sweep.running_again(folder.manifest)
        environments = [
            manifest["environments"].get(name, {}) for name in rows["environment"].unique()
        ]
    else:
        report, methods = _report(folder, asked), map(Identity.parse, manifest["methods"])
        title, sections, chosen = paper.title(report), paper.sections(report), [*report.chosen]
    environments = environments or [manifest["environment"]]
    if chosen and (others := [method for method in dict.fromkeys(methods) if method not in chosen]):
        sections[0].blocks.insert(0, f"Left out by --methods: {', '.join(map(str, others))}.")
    if any(environment.get("kernel") == "none" for environment in environments):
        sections[0].blocks.insert(0, NO_KERNEL)
    if notes := [f"{name}: {note}." for name, own in manifest["notes"].items() for note in own]:
        sections.append(Section("How the files were read", list(notes)))
    columns = {
        f"Environment {index}" if len(environments) > 1 else "Value": flat(environment)
        for index, environment in enumerate(environments, 1)
    }
    items = pd.DataFrame(columns).fillna("").rename_axis("Item").reset_index()
    last = Section("Environment", ["The settings are in manifest.json.", Table(items)])
    return title, [*sections, *_history(folder), last]


def _pictures_in(sections: Iterable[Section]) -> list[Picture]:
    return [block for s in sections for block in s.blocks if isinstance(block, Picture)]


def _finished(drawn: list[Picture], view: View) -> list[Picture]:
    """Typeset some figures, and warn once of all that keeps one from being fit for a paper."""
    usetex = view.settings["text.usetex"]
    if lacking := set().union(*(picture.figure.typeset(usetex) for picture in drawn)):
        who = "pdfLaTeX cannot print" if usetex else "the font lacks"
        warnings.warn(f"{who} {' '.join(sorted(lacking))}; a style can name another", stacklevel=2)
    for picture in drawn:
        if least := picture.figure.least_width:
            warnings.warn(
                f"the figure {picture.name} is taller than a page; it fits one from a width of "
                f"{math.ceil(25.4 * least) / 10} cm",
                stacklevel=2,
            )
        for note in picture.left_out if view.figures else ():
            warnings.warn(f"the figure {picture.name} leaves out {note}", stacklevel=2)
    return drawn


def pictures(folder: Folder, view: View) -> list[Picture]:
    """Draw the figures that the view names."""
    folder = legacy.upgraded(folder)
    with theme(view.settings):
        if folder.manifest["format"] == SWEEP:
            drawn = {p.name: p for p in _pictures_in(_sections(folder, view.methods)[1])}
            if missing := [name for name in view.figures if name not in drawn]:
                remedy = (
                    f"; opbench report --figure {missing[0]} makes the paper's"
                    if missing[0] in paper.PLOTS
                    else ""
                )
                raise ValueError(
                    f"the sweep {folder.root} has no figure {missing[0]!r}, only "
                    f"{', '.join(drawn)}{remedy}"
                )
        else:
            past = [] if set(view.figures) <= set(paper.PLOTS) else _history(folder)
            drawn, report = {p.name: p for p in _pictures_in(past)}, _report(folder, view.methods)
        named = [drawn.get(name) or paper.picture(report, name) for name in view.figures]
    return _finished(named, view)


def figure_files(drawn: Sequence[Picture], formats: Sequence[str]) -> dict[str, bytes]:
    """Render figures, as files by their names in a folder."""
    exported = export_all([picture.figure for picture in drawn], formats)
    return {
        f"figures/{picture.name}.{kind}": contents[kind]
        for picture, contents in zip(drawn, exported, strict=True)
        for kind in formats
    }


def render(folder: Folder, view: View) -> dict[str, bytes]:
    """Make the files that show a report or a sweep, by their names in its folder."""
    with theme(view.settings):
        title, sections = _sections(legacy.upgraded(folder), view.methods)
    drawn = _finished(_pictures_in(sections), view)
    files = figure_files(drawn, list({*view.formats, "png"}))
    take = files.get if "png" in view.formats else files.pop  # index.html holds its own pictures
    embedded = {
        p.name: base64.b64encode(take(f"figures/{p.name}.png", b"")).decode() for p in drawn
    }
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Attachment):
            files |= {name: content for name, content in block.files.items() if content}

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    for kind in Picture, Points, Attachment:
        templates.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    templates.filters |= {"text": markdown.escape, "table": markdown.table}
    for name in PAGES:
        page = templates.get_template(name).render(
            title=title,
            sections=sections,
            data=folder.manifest["tables"],
            formats=view.formats,
            embedded=embedded,
        )
        files[name] = page.encode("utf-8", "replace")
    return files
