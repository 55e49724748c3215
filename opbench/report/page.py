"""Put the sections together as index.html, report.md and the figure files."""

from __future__ import annotations

import base64
from typing import Any

import jinja2
import pandas as pd

from ..harness import folders
from ..harness.environment import flat
from ..io import markdown
from ..paper.settings import Settings
from . import history, paper, style, sweeps
from .document import Picture, Section, Table


def render(manifest: dict[str, Any], tables: dict[str, pd.DataFrame]) -> dict[str, bytes]:
    """The files that show a report or a sweep, by their names in its folder."""
    looks, files = style.Looks(), {}
    with style.theme():
        if manifest["format"] == folders.SWEEP:
            title = "A sweep of operator scaling methods"
            sections = list(
                sweeps.sections(tables["results"], manifest["settings"]["cases"], looks)
            )
        else:
            settings = Settings.from_json(manifest["settings"])
            title = (
                "Operator Sinkhorn with overrelaxation"
                + (
                    ": reproducing arXiv 2410.14104"
                    if settings.claim_seeds
                    else f" on {settings.races[0].panel}"
                )
                + " (quick run)" * settings.quick
            )
            sections = list(paper.sections(settings, tables, looks))
        if "history" in tables:
            sections += history.sections(tables["history"], looks)
        for block in (block for section in sections for block in section.blocks):
            if isinstance(block, Picture):
                for kind, content in style.export(block.figure).items():
                    files[f"figures/{block.name}.{kind}"] = content
    items = pd.DataFrame(flat(manifest["environment"]).items(), columns=["Item", "Value"])
    sections.append(Section("Environment", ["The settings are in manifest.json.", Table(items)]))

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.tests |= {"picture": lambda block: isinstance(block, Picture)}
    templates.filters |= {"text": markdown.escape, "table": markdown.table}
    templates.filters["embedded"] = lambda name: base64.b64encode(
        files[f"figures/{name}.png"]
    ).decode()
    for name in "index.html", "report.md":
        page = templates.get_template(name).render(
            title=title, sections=sections, data=manifest["tables"]
        )
        files[name] = page.encode("utf-8", "replace")
    return files
