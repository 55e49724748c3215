"""Panels, legends and axes that fit the width of the theme. Panels stack where it is narrow."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from .export import ThemedFigure
from .style import ink
from .theme import FONT_SIZE, WIDTH

# Lengths are in inches at our font size, and grow with a style's.
NARROWEST_PANEL = 2.2  # with its labels
MARGIN = 0.6  # beside a panel, for its ticks and label
CHARACTER = 0.07  # the width of an average one in a title
TALLEST = 0.72  # a panel's height over its width
PAGE_HEIGHT = 9  # of the text on a page, whatever the font
PLAIN_TICKS = (0.01, 10_000)  # a logarithmic axis with a tick beyond these has powers of ten


def _font_scale() -> float:
    return matplotlib.rcParams["font.size"] / FONT_SIZE


def new_figure(height: float, rows: int = 1) -> ThemedFigure:
    """Make a figure of the theme's width, for rows of panels of some height.

    `finish` adds the height of the legend. A style's height replaces that of a row with its legend.
    """
    width, given = matplotlib.rcParams["figure.figsize"]
    return ThemedFigure((width, rows * (given or height * _font_scale())), layout="constrained")


def columns_for(most: int, narrowest: float = NARROWEST_PANEL) -> int:
    """How many panels fit side by side."""
    width = matplotlib.rcParams["figure.figsize"][0] / _font_scale()
    return max(1, min(most, int(width / narrowest + 1e-9)))


def panels(
    count: int,
    most: int = 2,
    *,
    height: float = 2.9,
    narrowest: float = NARROWEST_PANEL,
    tall: bool = False,
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels in at `most` so many columns, each `height` high.

    A narrow figure gets flatter panels, unless they must be that `tall`.
    """
    columns = columns_for(min(most, count), narrowest)
    rows, width = math.ceil(count / columns), matplotlib.rcParams["figure.figsize"][0]
    if not tall:
        height = min(height, max(TALLEST * width / _font_scale(), NARROWEST_PANEL))
    figure = new_figure(height, rows)
    needed = math.ceil(count / max(int(rows * PAGE_HEIGHT / figure.get_figheight()), 1))
    if columns < needed <= most:
        figure.least_width = needed * narrowest * _font_scale()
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
    """Put a legend below the panels, with as many columns as fit."""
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
    if not matplotlib.rcParams["figure.figsize"][1]:
        figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def on_axes(axes: Axes | None, draw: Callable[[Axes], Sequence[str]]) -> Axes:
    """Draw for a public function, on the caller's axes or a new pyplot figure, with a legend.

    `draw` returns notes on what it left out, which become a warning.
    """
    if axes is None:
        from matplotlib import pyplot  # it picks a backend, which a report has no use for

        axes = pyplot.subplots(figsize=(WIDTH, 3.8), layout="constrained")[1]
    if notes := draw(axes):
        warnings.warn(f"left out: {'; '.join(notes)}", stacklevel=3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, handlelength=3)
    return axes


def plain_log_ticks(axis: Axis, most: int = 9) -> None:
    """Tick a logarithmic axis at 1, 10, 100, or more finely if it is short: twice at the least."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    finer = [1, 2, 5] if 3 * decades < most else [1, 3]
    subs = [1] if decades >= max((most - 1.5) / 3, 2) else finer
    axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=most + 1))
    axis.set_major_formatter(_LogLabels())
    axis.set_minor_locator(ticker.NullLocator())


class _LogLabels(ticker.Formatter):
    """Decimals, or else powers of ten for the whole axis. Raised digits stay legible in print."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Any) -> list[str]:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (0, math.inf)
        if all(PLAIN_TICKS[0] <= x <= PLAIN_TICKS[1] for x in values if low <= x <= high):
            return [f"{x:g}" for x in values]
        raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
        return [
            f"{float(mantissa):g}×".removeprefix("1×") + "10" + str(int(power)).translate(raised)
            for mantissa, power in (f"{x:.2e}".split("e") for x in values)
        ]


def say(axes: Axes, text: str) -> None:
    """Explain in an empty panel why it is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=ink(0.7))
    axes.set(xticks=[], yticks=[])
