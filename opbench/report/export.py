"""Figures as files. They hold no date, so that redrawing changes nothing."""

import copy
import io
import shutil
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.text import Text

from ..harness.run.jobs import spare_cores
from ..harness.workers.pool import WorkerPool
from . import typeset
from .theme import applied

# Each format, with the metadata that would change from run to run. EPS has a date all the same.
FORMATS: dict[str, Any] = {
    "pdf": {"CreationDate": None},
    "png": {"Software": None},
    "svg": {"Date": None},
    "eps": None,
    "pgf": None,
}
# Saving a figure takes a second or more, and so does starting a process that can do it.
FEWEST_TO_SHARE = 6
LEAST_DPI, LEAST_PIXELS = 150, 900  # the width of a PNG, which a narrow figure needs too


class ThemedFigure(Figure):
    """A figure that keeps its settings, as matplotlib reads some of them only when it draws."""

    least_width = 0.0  # in inches, at which it would fit a page, if it is too narrow for that

    def __init__(self, *size: Any, **options: Any) -> None:
        super().__init__(*size, **options)
        self.settings: Any = {k: v for k, v in dict.items(matplotlib.rcParams) if k != "backend"}

    def typeset(self, usetex: bool) -> set[str]:
        """Prepare the finished text for LaTeX or for the fonts. Return what cannot be shown."""
        self.settings["text.usetex"] = usetex
        for text in self.findobj(Text):
            text.set_usetex(usetex)
        with applied(self.settings):
            families = self.settings["font.family"]
            return typeset.for_latex(self) if usetex else typeset.for_fonts(self, families)

    def draw(self, renderer: Any) -> None:
        with applied(self.settings):
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        is_pgf = (options.get("format") or str(fname).rpartition(".")[2]) == "pgf"
        with applied(self.settings):
            Figure.savefig(self._for_pgf() if is_pgf else self, fname, **options)

    def _for_pgf(self) -> "ThemedFigure":
        """Make a copy with LaTeX for text, and with no image, which would be a file of its own."""
        twin = copy.deepcopy(self)
        if not self.settings["text.usetex"] and (lacking := typeset.for_latex(twin)):
            warnings.warn(f"pdfLaTeX cannot print {' '.join(sorted(lacking))}", stacklevel=3)
        for image in twin.findobj(AxesImage):
            cells: Any = image.get_array()
            x, y = (np.arange(count + 1) - 0.5 for count in cells.shape[::-1])
            look = {name: getattr(image, name) for name in ("cmap", "norm", "zorder")}
            image.axes.pcolormesh(x, y, cells, **look)
            image.set_visible(False)
        for mesh in twin.findobj(Collection):
            mesh.set_rasterized(False)
        return twin

    def _repr_png_(self) -> bytes:
        """The picture that a notebook shows."""
        self.savefig(stream := io.BytesIO(), format="png", dpi=LEAST_DPI)
        return stream.getvalue()


def require_possible(formats: Sequence[str], settings: dict[Any, Any]) -> None:
    """Refuse an unknown format, and LaTeX where it is not installed."""
    if not formats or not set(formats) <= FORMATS.keys():
        raise ValueError(f"the formats are {', '.join(FORMATS)}, not {', '.join(formats)!r}")
    for what, is_asked, program in (
        ("the format pgf", "pgf" in formats, settings["pgf.texsystem"]),
        ("the style's text.usetex", settings["text.usetex"], "latex"),
    ):
        if is_asked and not shutil.which(program):
            raise ValueError(f"{what} needs the program {program}, which is not installed")


def export(figure: ThemedFigure, formats: Sequence[str] = ("pdf", "png")) -> dict[str, bytes]:
    """Render a figure in some formats."""
    files, dpi = {}, figure.settings["savefig.dpi"]
    if dpi == "figure":
        dpi = max(LEAST_DPI, round(LEAST_PIXELS / figure.get_figwidth()))
    for kind in sorted(formats, key=lambda kind: kind != "pgf"):
        # One layout serves all formats but the first, whose text has other sizes.
        if kind != "pgf" and (layout := figure.get_layout_engine()):
            with applied(figure.settings):
                layout.execute(figure)
            figure.set_layout_engine(None)
        metadata = {"metadata": FORMATS[kind]} if FORMATS[kind] else {}
        figure.savefig(stream := io.BytesIO(), format=kind, dpi=dpi, **metadata)
        files[kind] = stream.getvalue()
    return files


def export_all(figures: Sequence[Any], formats: Sequence[str]) -> list[dict[str, bytes]]:
    """Render each figure, in several processes if there are many."""
    processes, render = spare_cores(), partial(export, formats=formats)
    if len(figures) < FEWEST_TO_SHARE or processes == 1:
        return list(map(render, figures))
    with ThreadPoolExecutor(processes) as threads, WorkerPool() as workers:
        return list(threads.map(partial(workers.call, render), figures))
