"""Panels, legends and axes that fit the width of the theme. Panels stack where it is narrow."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from .export import ThemedFigure
from .theme import FONT_SIZE, WIDTH

# Lengths are in inches at our font size, and grow with a style's.
NARROWEST_PANEL = 2.2  # with its labels
MARGIN = 0.6  # beside a panel, for its ticks and label
CHARACTER = 0.07  # the width of an average one in a title
TALLEST = 0.72  # a panel's height over its width


def _font_scale() -> float:
    return matplotlib.rcParams["font.size"] / FONT_SIZE


def new_figure(height: float) -> Figure:
    """One of the theme's width. `finish` adds the height of the legend."""
    width = matplotlib.rcParams["figure.figsize"][0]
    return ThemedFigure((width, height * _font_scale()), layout="constrained")


def columns_for(most: int, narrowest: float = NARROWEST_PANEL) -> int:
    """How many panels fit side by side."""
    width = matplotlib.rcParams["figure.figsize"][0] / _font_scale()
    return max(1, min(most, int(width / narrowest)))


def panels(
    count: int,
    columns: int = 2,
    *,
    height: float = 2.9,
    narrowest: float = NARROWEST_PANEL,
    tall: bool = False,
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in up to so many columns, each `height` high.

    A narrow figure gets flatter panels, unless they must be that `tall`.
    """
    columns = columns_for(min(columns, count), narrowest)
    rows, width = math.ceil(count / columns), matplotlib.rcParams["figure.figsize"][0]
    if not tall:
        height = min(height, max(TALLEST * width / _font_scale(), NARROWEST_PANEL))
    figure = new_figure(rows * height)
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def label_rows(axes: Sequence[Axes], label: str) -> None:
    """Give the first panel of each row a label on its y axis."""
    for panel in axes:
        if (place := panel.get_subplotspec()) and place.is_first_col():
            panel.set_ylabel(label)


def finish(figure: Figure, extra: Iterable[Any] = ()) -> None:
    """Wrap long titles, and put one legend for all panels below them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        place = axes.get_subplotspec()
        room = figure.get_figwidth() / (place.get_geometry()[1] if place else 1)
        for text in axes.title, axes.xaxis.label:
            text.set_text(_wrapped(text.get_text(), room - MARGIN))
    entries |= {handle.get_label(): handle for handle in extra}
    if entries:
        _legend(figure, entries)


def _wrapped(text: str, room: float) -> str:
    if "$" in text:
        return text
    characters = max(int(room / (CHARACTER * _font_scale())), 12)
    return "\n".join(textwrap.fill(line, characters) for line in text.split("\n"))


def _legend(figure: Figure, entries: dict[str, Any]) -> None:
    """With as many columns as fit."""
    labels = [_wrapped(label, figure.get_figwidth() - MARGIN) for label in entries]
    most = min(len(labels), max(int(figure.get_figwidth()), 2))
    for rows in range(math.ceil(len(labels) / most), len(labels) + 1):
        figure.legends.clear()
        legend = figure.legend(
            entries.values(),
            labels,
            loc="outside lower center",
            ncols=math.ceil(len(labels) / rows),
            frameon=False,
            handlelength=2.5,
            columnspacing=1.2,
            handletextpad=0.5,
        )
        box = legend.get_window_extent()
        if box.width < 0.96 * figure.bbox.width:
            break
    figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def given_or_new(axes: Axes | None) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if axes is not None:
        return axes
    from matplotlib import pyplot  # it picks a backend, which a report has no use for

    return pyplot.subplots(figsize=(WIDTH, 3.8), layout="constrained")[1]


def legend_beside(axes: Axes) -> None:
    """A legend for one panel, if it shows anything."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, handlelength=3)


def plain_log_ticks(axis: Axis, most: int = 9) -> None:
    """Label a logarithmic axis 1, 2, 5, 10 if it is short, and 1, 10, 100 if not.

    Powers are written as 1e−8, because a raised exponent would be too small for print.
    """
    low, high = sorted(axis.get_view_interval())
    subs = (1, 2, 5) if 3 * math.log10(high / low) < most - 1.5 else (1,)
    axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=most + 1))
    axis.set_major_formatter(ticker.FuncFormatter(_tick_text))
    axis.set_minor_locator(ticker.NullLocator())


def say(axes: Axes, text: str) -> None:
    """Explain in an empty panel why it is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.3")
    axes.set(xticks=[], yticks=[])


def _tick_text(value: float, _: object) -> str:
    if 1e-2 <= value < 1e5:
        return f"{value:g}"
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"{mantissa}e{int(exponent)}".replace("-", "−")
