"""Put the sections together as index.html, report.md and the figure files."""

from __future__ import annotations

import base64
from collections.abc import Sequence

import jinja2
import pandas as pd

from ..harness import results
from ..harness.environment import flat
from ..harness.methods.identity import Identity
from ..io import markdown
from ..paper.settings import Settings
from ..solver.wording import listing
from ..storage import folders
from . import history, style
from .document import Attachment, Picture, Points, Section, Table
from .export import export_all
from .paper.sections import sections as paper_sections
from .sweep.sections import sections as sweep_sections

Tables = dict[str, pd.DataFrame]


def _chosen(table: pd.DataFrame, chosen: Sequence[Identity]) -> pd.Series:
    """The rows of methods that are named by their name, their label or their class."""
    labels = set(map(str, chosen))
    methods = results.identities(table)
    return methods.map(lambda m: m.is_among(chosen) or m.text in labels).astype(bool)


def _subset(tables: Tables, methods: Sequence[Identity]) -> tuple[Tables, list[str]]:
    """The tables with these methods only, and the names of the others."""
    ranked = tables.get("results", tables.get("timing"))
    if not methods or ranked is None:
        return tables, []
    for method in methods:
        if not _chosen(ranked, [method]).any():
            known = listing("method", list(ranked["method"].unique()), limit=50)
            raise ValueError(f"there is no method {str(method)!r} to draw; choose from the {known}")
    narrowed = {
        name: tables[name][_chosen(tables[name], methods)]
        for name in tables.keys() & {"results", "convergence", "dense", "rates", "floors", "timing"}
    }
    return tables | narrowed, list(ranked.loc[~_chosen(ranked, methods), "method"].unique())


def _sections(folder: folders.Folder, methods: Sequence[Identity]) -> tuple[str, list[Section]]:
    manifest, tables = folder.manifest, folder.tables
    if manifest["format"] == folders.SWEEP:
        whole = results.join([results.upgraded(folder)])
        manifest, tables = whole.manifest, tables | whole.tables
    shown, others = _subset(tables, methods)
    if manifest["format"] == folders.SWEEP:
        title = "A sweep of operator scaling methods"
        done, cases = len(tables["results"]), manifest["settings"]["cases"]
        sections = list(sweep_sections(shown["results"], done, cases))
        used = tables["results"]["environment"].unique()
        environments = [manifest["environments"][name] for name in used]
    else:
        settings = Settings.from_json(manifest["settings"])
        subject = (
            ": reproducing arXiv 2410.14104"
            if settings.claim_seeds
            else f" on {settings.races[0].panel}"
        )
        title = f"Operator Sinkhorn with overrelaxation{subject}" + " (quick run)" * settings.quick
        sections, environments = paper_sections(settings, shown, style.Looks()), []
    if others:
        sections[0].blocks.insert(0, f"Left out by --methods: {', '.join(others)}.")
    if notes := [
        f"{name}: {note}." for name, own in manifest.get("notes", {}).items() for note in own
    ]:
        sections.append(Section("How the files were read", list(notes)))
    if "history" in tables:
        sections += history.sections(tables["history"], style.Looks())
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


def render(folder: folders.Folder, methods: Sequence[Identity] = ()) -> dict[str, bytes]:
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
