"""Figures as files. They hold no date, so that redrawing changes nothing."""

import copy
import io
import re
import shutil
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from matplotlib.backends.backend_pgf import LatexError
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.texmanager import TexManager
from matplotlib.text import Text

from ..harness.run.jobs import spare_cores
from ..harness.workers.pool import WorkerPool
from . import typeset
from .theme import applied, current_settings

# Each format, with the metadata that would change from run to run. EPS has a date all the same.
FORMATS: dict[str, Any] = {
    "pdf": {"CreationDate": None},
    "png": {"Software": None},
    "svg": {"Date": None},
    "eps": None,
    "pgf": None,
}
# Fewer figures than this are saved by one process. Saving one takes a second or more, and so does
# starting another process.
FEWEST_TO_SHARE = 6
# A PNG has at least this resolution, and at least this width, which a narrow figure needs too.
LEAST_DPI = 150
LEAST_PIXELS = 900


class ThemedFigure(Figure):
    """A figure that keeps its settings, as matplotlib reads some of them only when it draws."""

    least_width = 0.0  # in inches, at which it would fit a page, if it is too narrow for that

    def __init__(self, *size: Any, **options: Any) -> None:
        super().__init__(*size, **options)
        self.settings = current_settings()

    def typeset(self, usetex: bool) -> set[str]:
        """Prepare the finished text for LaTeX or for the fonts. Return what cannot be shown."""
        self.settings["text.usetex"] = usetex
        for text in self.findobj(Text):
            text.set_usetex(usetex)
        with applied(self.settings):
            if usetex:
                return typeset.for_latex(self)
            core_fonts = any(self.settings[name] for name in typeset.CORE_FONT_SETTINGS)
            return typeset.for_fonts(self, self.settings["font.family"], core_fonts=core_fonts)

    def draw(self, renderer: Any) -> None:
        with applied(self.settings):
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        kind = options.get("format") or str(fname).rpartition(".")[2]
        with applied(self.settings), _latex_errors_in_one_line():
            Figure.savefig(self._for_pgf() if kind == "pgf" else self, fname, **options)

    def freeze_layout(self) -> None:
        """Place the panels once, so that each further format need not do it again."""
        engine = self.get_layout_engine()
        if engine:
            with applied(self.settings), _latex_errors_in_one_line():
                engine.execute(self)
            self.set_layout_engine(None)

    def _for_pgf(self) -> "ThemedFigure":
        """Make a copy with LaTeX for text, and with no image, which would be a file of its own."""
        twin = copy.deepcopy(self)
        if not self.settings["text.usetex"]:  # or else it is LaTeX already
            lacking = typeset.for_latex(twin)
            if lacking:
                warnings.warn(f"pdfLaTeX cannot print {' '.join(sorted(lacking))}", stacklevel=3)
        for image in twin.findobj(AxesImage):
            _replace_by_mesh(image)
        for mesh in twin.findobj(Collection):
            mesh.set_rasterized(False)
        return twin

    def _repr_png_(self) -> bytes:
        """Give the picture that a notebook shows."""
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=LEAST_DPI)
        return stream.getvalue()


def _replace_by_mesh(image: AxesImage) -> None:
    cells: Any = image.get_array()
    norm: Any = image.norm
    rows, columns = cells.shape
    x_edges = np.arange(columns + 1) - 0.5
    y_edges = np.arange(rows + 1) - 0.5
    image.axes.pcolormesh(x_edges, y_edges, cells, cmap=image.cmap, norm=norm, zorder=image.zorder)
    image.set_visible(False)


@contextmanager
def _latex_errors_in_one_line() -> Iterator[None]:
    """Turn a failure of LaTeX, which matplotlib reports with its whole log, into a ValueError."""
    try:
        yield
    except (RuntimeError, LatexError, ValueError) as error:
        log = str(error)
        complaint = re.search(r"^!+ (.*)", log, re.M)  # TeX begins an error with this mark
        if complaint:
            cause = complaint[1].removeprefix("LaTeX Error: ")
        elif log.startswith("Failed to process string with tex"):  # a program is missing
            cause = log
        else:
            raise
        raise ValueError(
            f"LaTeX cannot set the figures' text: {cause.rstrip('.')}. Install what it lacks, or "
            "mend the style's preamble or the label's `latex`"
        ) from None


def require_possible(formats: Sequence[str], settings: dict[Any, Any]) -> None:
    """Refuse an unknown format, and a LaTeX that does not work, before any study is run."""
    if not formats or not set(formats) <= FORMATS.keys():
        raise ValueError(f"the formats are {', '.join(FORMATS)}, not {', '.join(formats)!r}")
    if "pgf" in formats:
        _require_program(settings["pgf.texsystem"], "the format pgf")
        with applied(settings):
            trial = ThemedFigure((1, 1))
            trial.text(0, 0, "x")
        trial.savefig(io.BytesIO(), format="pgf")
    if settings["text.usetex"]:
        _require_program("latex", "the style's text.usetex")
        with applied(settings), _latex_errors_in_one_line():
            TexManager().make_dvi("x", settings["font.size"])


def _require_program(program: str, purpose: str) -> None:
    if not shutil.which(program):
        raise ValueError(f"{purpose} needs the program {program}, which is not installed")


def export(figure: ThemedFigure, formats: Sequence[str] = ("pdf", "png")) -> dict[str, bytes]:
    """Render a figure in some formats."""
    dpi = figure.settings["savefig.dpi"]
    if dpi == "figure":
        dpi = max(LEAST_DPI, round(LEAST_PIXELS / figure.get_figwidth()))

    def rendered(kind: str) -> bytes:
        stream = io.BytesIO()
        metadata = {"metadata": FORMATS[kind]} if FORMATS[kind] else {}
        figure.savefig(stream, format=kind, dpi=dpi, **metadata)
        return stream.getvalue()

    files = {}
    if "pgf" in formats:  # LaTeX's text has other sizes, so this needs a layout of its own
        files["pgf"] = rendered("pgf")
    for kind in formats:
        if kind != "pgf":
            figure.freeze_layout()
            files[kind] = rendered(kind)
    return files


def export_all(figures: Sequence[Any], formats: Sequence[str]) -> list[dict[str, bytes]]:
    """Render each figure, in several processes if there are many."""
    processes = spare_cores()
    render = partial(export, formats=formats)
    if len(figures) < FEWEST_TO_SHARE or processes == 1:
        return list(map(render, figures))
    with ThreadPoolExecutor(processes) as threads, WorkerPool() as workers:
        return list(threads.map(partial(workers.call, render), figures))
