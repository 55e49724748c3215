"""The manual. Its source is the whole checkout, so that links are the same there as on GitHub."""

import re
import shutil
from pathlib import Path
from typing import Any

project = "opbench"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.mathjax", "sphinx.ext.napoleon"]
extensions += ["sphinx-mathjax-offline"]  # so that formulas need no network
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/*.md",
    "docs/*.rst",
    "reports/reference/report.md",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"
napoleon_use_ivar = True
napoleon_use_rtype = False
autodoc_typehints = "none"  # the docstrings give the types in words
toc_object_entries_show_parents = "hide"
html_theme_options = {
    "page_width": "1200px",
    "sidebar_width": "270px",
    "description": "Operator scaling: solver and benchmarks",
}
html_show_copyright = html_copy_source = False


def _pages(readme: str) -> list[str]:
    """List the manual's pages in the order of the README's table, and then any that it lacks."""
    listed = re.findall(r"\]\(docs/([\w-]+)\.(?:md|rst)\)", readme.partition("## Documentation")[2])
    present = sorted(page.stem for page in Path(__file__).parent.glob("*.md"))
    return list(dict.fromkeys([*listed, *present]))


def _add_contents(app: Any, name: str, source: list[str]) -> None:
    if name == root_doc:
        pages = [
            *(f"docs/{page}" for page in _pages(source[0])),
            "CONTRIBUTING",
            "Reference report <reports/reference/report>",
        ]
        source[0] += "\n```{toctree}\n:hidden:\n" + "\n".join(pages) + "\n```\n"


def _link_to_results(app: Any, page: str, template: str, context: dict[str, Any], *_: Any) -> None:
    """The workflow publishes these two beside the manual."""
    context["theme_extra_nav_links"] = {
        title: context["pathto"](f"{folder}/index.html", resource=True)
        for title, folder in [
            ("Published benchmarks", "benchmarks"),
            ("Published report", "report"),
        ]
    }


def _add_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("html-page-context", _link_to_results)
    app.connect("build-finished", _add_index)
