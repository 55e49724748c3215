"""Put the sections together as index.html, report.md and the figure files."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence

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
from . import history, style
from .document import Attachment, Picture, Points, Section, Table
from .export import export_all
from .paper import sections as paper
from .paper.source import Report
from .sweep import sections as sweep


def _left_out(methods: Iterable[Identity], chosen: Sequence[Identity]) -> list[Identity]:
    """The methods that are not named by their name, their label or their class."""
    known = list(dict.fromkeys(methods))
    named = {c: [m for m in known if m.is_among([c]) or m.text == str(c)] for c in chosen}
    for name, found in named.items():
        if not found:
            choices = listing("method", list(map(str, known)), limit=50)
            raise ValueError(f"there is no method {str(name)!r} to draw; choose from the {choices}")
    return [m for m in known if named and not any(m in found for found in named.values())]


def _sections(folder: Folder, chosen: Sequence[Identity]) -> tuple[str, list[Section]]:
    folder = legacy.upgraded(folder)
    manifest, environments = folder.manifest, []
    if manifest["format"] == SWEEP:
        manifest, rows = results.join([folder])
        methods = results.identities(rows)
        others = _left_out(methods, chosen)
        title, cases = "A sweep of operator scaling methods", manifest["settings"]["cases"]
        sections = list(sweep.sections(rows[~methods.isin(others)], done=len(rows), cases=cases))
        environments = [manifest["environments"][name] for name in rows["environment"].unique()]
    else:
        others = _left_out(map(Identity.parse, manifest["methods"]), chosen)
        report = Report(folder, left_out=others)
        title, sections = paper.title(report), paper.sections(report)
    if others:
        sections[0].blocks.insert(0, f"Left out by --methods: {', '.join(map(str, others))}.")
    if notes := [f"{name}: {note}." for name, own in manifest["notes"].items() for note in own]:
        sections.append(Section("How the files were read", list(notes)))
    if HISTORY.name in folder.cells:
        sections += history.sections(folder.table(HISTORY), style.Looks())
    environments = environments or [manifest["environment"]]
    columns = {
        f"Environment {index}" if len(environments) > 1 else "Value": flat(environment)
        for index, environment in enumerate(environments, 1)
    }
    items = pd.DataFrame(columns).fillna("").rename_axis("Item").reset_index()
    return title, [
        *sections,
        Section("Environment", ["The settings are in manifest.json.", Table(items)]),
    ]


def render(folder: Folder, methods: Sequence[Identity] = ()) -> dict[str, bytes]:
    """The files that show a report or a sweep, by their names in its folder."""
    files: dict[str, bytes] = {}
    with style.theme():
        title, sections = _sections(folder, methods)
        blocks = [block for section in sections for block in section.blocks]
        pictures = [block for block in blocks if isinstance(block, Picture)]
        exported = export_all([picture.figure for picture in pictures])
    for picture, contents in zip(pictures, exported, strict=True):
        files |= {f"figures/{picture.name}.{kind}": data for kind, data in contents.items()}
    for block in blocks:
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
