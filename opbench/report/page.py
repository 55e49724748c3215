"""Put the sections together as index.html, report.md and the figure files."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import pandas as pd

from ..harness import results
from ..harness.methods.identity import Identity
from ..io import markdown
from ..solver.wording import listing
from ..storage import legacy
from ..storage.folders import Folder
from ..storage.manifest import SWEEP, flat
from ..tracking.history import TABLE as HISTORY
from . import history
from .document import Attachment, Picture, Points, Section, Table
from .export import export_all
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
    """What to draw: some `methods` and `figures` or else all, with a theme's `settings`."""

    methods: Sequence[Identity] = ()
    figures: Sequence[str] = ()
    settings: dict[Any, Any] | None = None


def _left_out(methods: Iterable[Identity], chosen: Sequence[Identity]) -> list[Identity]:
    """The methods that are not named by their name, their label or their class."""
    known = list(dict.fromkeys(methods))
    named = {c: [m for m in known if m.is_among([c]) or m.text == str(c)] for c in chosen}
    for name, found in named.items():
        if not found:
            choices = listing("method", list(map(str, known)), limit=50)
            raise ValueError(f"there is no method {str(name)!r} to draw; choose from the {choices}")
    return [m for m in known if named and not any(m in found for found in named.values())]


def _report(folder: Folder, chosen: Sequence[Identity]) -> Report:
    return Report(
        folder, left_out=_left_out(map(Identity.parse, folder.manifest["methods"]), chosen)
    )


def _history(folder: Folder) -> list[Section]:
    has_history = HISTORY.name in folder.cells
    return list(history.sections(folder.table(HISTORY), Looks())) if has_history else []


def _sections(folder: Folder, chosen: Sequence[Identity]) -> tuple[str, list[Section]]:
    manifest, environments = folder.manifest, []
    if manifest["format"] == SWEEP:
        manifest, rows = results.join([folder])
        methods = results.identities(rows)
        others = _left_out(methods, chosen)
        title, cases = "A sweep of operator scaling methods", manifest["settings"]["cases"]
        sections = list(sweep.sections(rows[~methods.isin(others)], done=len(rows), cases=cases))
        environments = [
            manifest["environments"].get(name, {}) for name in rows["environment"].unique()
        ]
    else:
        report = _report(folder, chosen)
        title, sections, others = paper.title(report), paper.sections(report), [*report.left_out]
    environments = environments or [manifest["environment"]]
    if others:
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


def pictures(folder: Folder, view: View) -> list[Picture]:
    """The figures that the view names."""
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
            return [drawn[name] for name in view.figures]
        past = [] if set(view.figures) <= set(paper.PLOTS) else _history(folder)
        drawn, report = {p.name: p for p in _pictures_in(past)}, _report(folder, view.methods)
        return [drawn.get(name) or paper.picture(report, name) for name in view.figures]


def figure_files(drawn: Sequence[Picture]) -> dict[str, bytes]:
    """By their names in a folder."""
    exported = export_all([picture.figure for picture in drawn])
    return {
        f"figures/{picture.name}.{kind}": data
        for picture, contents in zip(drawn, exported, strict=True)
        for kind, data in contents.items()
    }


def render(folder: Folder, view: View) -> dict[str, bytes]:
    """The files that show a report or a sweep, by their names in its folder."""
    with theme(view.settings):
        title, sections = _sections(legacy.upgraded(folder), view.methods)
    files = figure_files(_pictures_in(sections))
    for block in (block for section in sections for block in section.blocks):
        if isinstance(block, Attachment):
            files |= block.files

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.tests["picture"] = lambda block: isinstance(block, Picture)
    templates.tests["points"] = lambda block: isinstance(block, Points)
    templates.tests["attachment"] = lambda block: isinstance(block, Attachment)
    templates.filters |= {"text": markdown.escape, "table": markdown.table}
    templates.filters["embedded"] = lambda name: base64.b64encode(
        files[f"figures/{name}.png"]
    ).decode()
    for name in "index.html", "report.md":
        page = templates.get_template(name).render(
            title=title, sections=sections, data=folder.manifest["tables"]
        )
        files[name] = page.encode("utf-8", "replace")
    return files
