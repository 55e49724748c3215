"""Put the sections together as index.html, report.md and the figure files."""

import base64
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import jinja2
import pandas as pd

from ..harness import results
from ..harness.methods.identity import Identity
from ..harness.methods.labels import Labels
from ..io import markdown
from ..solver.methods import METHODS
from ..solver.wording import listing
from ..storage import legacy
from ..storage.folders import PAGES, Folder, blaming_the_code
from ..storage.manifest import SWEEP, Environment, flat
from ..storage.tables import Schema, to_csv
from ..tracking.history import TABLE as HISTORY
from . import history
from .document import Attachment, Picture, Points, Section, Table
from .export import export_all, require_possible
from .paper import sections as paper
from .paper.source import Report
from .style import Looks
from .sweep import sections as sweep
from .theme import PER_INCH, theme

B = TypeVar("B")

NO_KERNEL = (
    "These results were made without the compiled kernel, so auto and Tyler's estimator are slower "
    "than they can be. Install opbench with a C compiler present to get it."
)


@dataclass(frozen=True)
class View:
    """What to draw, and how.

    Attributes
    ----------
    settings
        Matplotlib's, from `theme.settings_for`.
    methods, figures
        Only these; or all, if there are none.
    labels
        They win over those that the folder has, and are not stored.
    """

    settings: dict[Any, Any]
    methods: Sequence[Identity] = ()
    figures: Sequence[str] = ()
    formats: Sequence[str] = ("pdf", "png")
    labels: Labels = field(default_factory=Labels)

    def __post_init__(self) -> None:
        require_possible(self.formats, self.settings)


@dataclass
class _Content:
    """What a folder's own kind puts on the page, with the methods that are drawn and the others."""

    title: str
    sections: list[Section]
    methods: list[Identity]
    chosen: Sequence[Identity]
    environments: list[Environment]


def render(folder: Folder, view: View) -> dict[str, bytes]:
    """Make the files that show a report or a sweep, by their names in its folder."""
    with theme(view.settings):
        title, sections = _page(_for_drawing(folder, view), view.methods)
    drawn = _finished(_pictures_in(sections), view)

    files = figure_files(drawn, list({*view.formats, "png"}))
    embedded = {}  # index.html holds its own pictures
    for picture in drawn:
        png = f"figures/{picture.name}.png"
        embedded[picture.name] = base64.b64encode(files.get(png, b"")).decode()
        if "png" not in view.formats:
            files.pop(png, None)
        if not picture.data:
            files[f"figures/{picture.name}.csv"] = to_csv(rows_of(picture, folder))
    attachments = _blocks_in(sections, Attachment)
    for attachment in attachments:
        files |= {name: content for name, content in attachment.files.items() if content}
    _warn_if_busy(drawn, attachments)

    templates = _templates()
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


def pictures(folder: Folder, view: View) -> list[Picture]:
    """Draw the figures that the view names, ready to be saved."""
    drawn = _finished(sketches(folder, view), view)
    _warn_if_busy(drawn)
    return drawn


def sketches(folder: Folder, view: View) -> list[Picture]:
    """Draw the figures that the view names, with their text still in plain Unicode."""
    folder = _for_drawing(folder, view)
    with theme(view.settings):
        if folder.manifest["format"] == SWEEP:
            return _named_of_sweep(folder, view)
        return _named_of_report(folder, view)


def figure_files(drawn: Sequence[Picture], formats: Sequence[str]) -> dict[str, bytes]:
    """Render figures, as files by their names in a folder."""
    exported = export_all([picture.figure for picture in drawn], formats)
    return {
        f"figures/{picture.name}.{kind}": contents[kind]
        for picture, contents in zip(drawn, exported, strict=True)
        for kind in formats
    }


def rows_of(picture: Picture, folder: Folder) -> pd.DataFrame:
    """Give the rows that a figure draws, with each method by its stored name."""
    if picture.rows is None:
        return folder.table(Schema(picture.data))
    rows = picture.rows.reset_index(drop=True)
    if "method" in rows:
        rows["method"] = rows["method"].map(str)
    return rows


def _for_drawing(folder: Folder, view: View) -> Folder:
    """Make a copy of a folder in the newest form, with the view's labels."""
    folder = legacy.upgraded(folder)
    labels = Labels.stored(folder.manifest).overruled_by(view.labels)
    folder.manifest = folder.manifest | labels.for_manifest()
    return folder


def _named_of_sweep(folder: Folder, view: View) -> list[Picture]:
    sections = _sweep_content(folder, view.methods).sections
    drawn = {picture.name: picture for picture in _pictures_in(sections)}
    for name in view.figures:
        if name not in drawn:
            message = f"the sweep {folder.root} has no figure {name!r}, only {', '.join(drawn)}"
            if name in paper.PLOTS:
                message += f"; opbench report --figure {name} makes the paper's"
            raise ValueError(message)
    return [drawn[name] for name in view.figures]


def _named_of_report(folder: Folder, view: View) -> list[Picture]:
    of_history = {}
    if not set(view.figures) <= set(paper.PLOTS):
        of_history = {picture.name: picture for picture in _pictures_in(_history(folder))}
    report = Report(folder, _chosen(_methods_of_report(folder), view.methods))
    return [of_history.get(name) or paper.picture(report, name) for name in view.figures]


def _page(folder: Folder, asked: Sequence[Identity]) -> tuple[str, list[Section]]:
    """Give the title and all the sections of a folder's page."""
    if folder.manifest["format"] == SWEEP:
        content = _sweep_content(folder, asked)
    else:
        content = _report_content(folder, asked)
    sections = content.sections
    environments = content.environments or [folder.manifest["environment"]]

    opening = sections[0].blocks
    others = [str(method) for method in content.methods if method not in content.chosen]
    if content.chosen and others:
        opening.insert(0, f"Left out by --methods: {', '.join(others)}.")
    if any(environment.get("kernel") == "none" for environment in environments):
        opening.insert(0, NO_KERNEL)

    notes = [f"{name}: {note}." for name, own in folder.manifest["notes"].items() for note in own]
    if notes:
        sections.append(Section("How the files were read", list(notes)))
    return content.title, [*sections, *_history(folder), _environments(environments)]


def _sweep_content(folder: Folder, asked: Sequence[Identity]) -> _Content:
    manifest, rows = results.join([folder])
    methods = list(dict.fromkeys(results.identities(rows)))
    chosen = _chosen(methods, asked)
    with blaming_the_code("the page could not be drawn"):
        sections = list(sweep.sections(rows, chosen, manifest["settings"]["cases"]))
    sections += sweep.running_again(folder.manifest)
    environments = [manifest["environments"].get(name, {}) for name in rows["environment"].unique()]
    return _Content("A sweep of operator scaling methods", sections, methods, chosen, environments)


def _report_content(folder: Folder, asked: Sequence[Identity]) -> _Content:
    methods = _methods_of_report(folder)
    report = Report(folder, _chosen(methods, asked))
    return _Content(paper.title(report), paper.sections(report), methods, report.chosen, [])


def _methods_of_report(folder: Folder) -> list[Identity]:
    labels = Labels.stored(folder.manifest)
    return [labels.named(Identity.parse(name)) for name in folder.manifest["methods"]]


def _chosen(methods: list[Identity], asked: Sequence[Identity]) -> list[Identity]:
    """Find the methods that are asked for by their name, their label or their class.

    A built-in method that the folder lacks is no mistake in a name, and gets only a warning.
    """
    matches = {
        name: [method for method in methods if method.is_among([name]) or method.text == str(name)]
        for name in asked
    }
    found = {method for own in matches.values() for method in own}
    for name in asked:
        if matches[name]:
            continue
        if name.name not in METHODS or not found:
            choices = listing("method", list(map(str, methods)), limit=50)
            raise ValueError(f"there is no method {str(name)!r} to draw; choose from the {choices}")
        warnings.warn(f"{name} is left out, as the folder has no run of it", stacklevel=2)
    return [method for method in methods if method in found]


def _history(folder: Folder) -> list[Section]:
    if "history" not in folder.cells:
        return []
    return list(history.sections(folder.table(HISTORY), Looks()))


def _environments(environments: list[Environment]) -> Section:
    if len(environments) == 1:
        columns = {"Value": flat(environments[0])}
    else:
        columns = {f"Environment {i}": flat(own) for i, own in enumerate(environments, 1)}
    items = pd.DataFrame(columns).fillna("").rename_axis("Item").reset_index()
    return Section("Environment", ["The settings are in manifest.json.", Table(items)])


def _blocks_in(sections: Iterable[Section], kind: type[B]) -> list[B]:
    blocks = (block for section in sections for block in section.blocks)
    return [block for block in blocks if isinstance(block, kind)]


def _pictures_in(sections: Iterable[Section]) -> list[Picture]:
    return _blocks_in(sections, Picture)


def _warn_if_busy(drawn: Sequence[Picture], attachments: Sequence[Attachment] = ()) -> None:
    """Warn once of all the wall times that were taken on a busy machine."""
    places = [picture.name for picture in drawn if picture.was_busy]
    places += [
        name for attachment in attachments if attachment.was_busy for name in attachment.files
    ]
    if places:
        warnings.warn(
            f"the machine was busy, so the wall times in {', '.join(places)} are too long and "
            "uneven; measure them again when nothing else is running",
            stacklevel=3,
        )


def _finished(drawn: list[Picture], view: View) -> list[Picture]:
    """Typeset some figures, and warn once of all that keeps one from being fit for a paper."""
    usetex = view.settings["text.usetex"]
    lacking: set[str] = set()
    for picture in drawn:
        lacking |= picture.figure.typeset(usetex)
    if lacking:
        who = "pdfLaTeX cannot print" if usetex else "the font lacks"
        warnings.warn(f"{who} {' '.join(sorted(lacking))}; a style can name another", stacklevel=2)

    for picture in drawn:
        if picture.figure.least_width:
            millimetres = math.ceil(PER_INCH["mm"] * picture.figure.least_width)
            warnings.warn(
                f"the figure {picture.name} is taller than a page; it fits one from a width of "
                f"{millimetres / 10} cm",
                stacklevel=2,
            )
        if view.figures:  # a whole page has these notes in its captions
            for note in picture.left_out:
                warnings.warn(f"the figure {picture.name} leaves out {note}", stacklevel=2)
    return drawn


def _templates() -> jinja2.Environment:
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
    return templates
