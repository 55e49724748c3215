"""Figures as PNG and as vector PDF, without dates, so that redrawing changes nothing."""

from __future__ import annotations

import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import cloudpickle
import loky
import matplotlib
from matplotlib.figure import Figure

# Saving a figure takes a second or more, and so does starting a process that can do it.
FEWEST_TO_SHARE = 6
MOST_PROCESSES = 4
LEAST_DPI, LEAST_PIXELS = 150, 900  # the width of a PNG, which a narrow figure needs too


class ThemedFigure(Figure):
    """It keeps the settings that it was made with, as matplotlib reads some only when it draws."""

    def __init__(self, *size: Any, **options: Any) -> None:
        super().__init__(*size, **options)
        self.settings: Any = {k: v for k, v in dict.items(matplotlib.rcParams) if k != "backend"}

    def draw(self, renderer: Any) -> None:
        with matplotlib.rc_context(self.settings):
            super().draw(renderer)

    def savefig(self, *target: Any, **options: Any) -> None:
        with matplotlib.rc_context(self.settings):
            super().savefig(*target, **options)


def export(figure: Figure) -> dict[str, bytes]:
    """The content of a figure's files by their kind."""
    files = {}
    with matplotlib.rc_context(getattr(figure, "settings", None)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if layout := figure.get_layout_engine():  # with one, each save would draw everything twice
            layout.execute(figure)
            figure.set_layout_engine(None)
        dpi = max(LEAST_DPI, round(LEAST_PIXELS / figure.get_figwidth()))
        for kind, metadata in ("png", {"Software": None}), ("pdf", {"CreationDate": None}):
            stream = io.BytesIO()
            figure.savefig(stream, format=kind, dpi=dpi, metadata=metadata)
            files[kind] = stream.getvalue()
    return files


def export_all(figures: Sequence[Figure]) -> list[dict[str, bytes]]:
    """`export` for each figure, in several processes if there are many."""
    processes = min(MOST_PROCESSES, loky.cpu_count())
    if len(figures) < FEWEST_TO_SHARE or processes == 1:
        return [export(figure) for figure in figures]
    with loky.ProcessPoolExecutor(processes) as pool:
        return list(pool.map(export, figures))


# Sent by value, `export` makes a process import matplotlib only, and not all of this package.
cloudpickle.register_pickle_by_value(sys.modules[__name__])
