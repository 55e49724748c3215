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
PAGE_HEIGHT = 9  # of the text on a page, whatever the font

# A panel is at most this many times as high as the figure is wide.
TALLEST = 0.72
# A title is never wrapped to fewer characters than this.
SHORTEST_LINE = 12
# A legend takes at most this share of the figure's width.
WIDEST_LEGEND = 0.96
# A logarithmic axis has decimals if all its ticks lie in this range, and else powers of ten.
PLAIN_TICKS = (0.01, 10_000)
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _font_scale() -> float:
    return matplotlib.rcParams["font.size"] / FONT_SIZE


def new_figure(height: float, rows: int = 1) -> ThemedFigure:
    """Make a figure of the theme's width, for rows of panels of some height.

    `finish` adds the height of the legend. A style's height replaces that of a row with its legend.
    """
    width, height_of_style = matplotlib.rcParams["figure.figsize"]
    row_height = height_of_style or height * _font_scale()
    return ThemedFigure((width, rows * row_height), layout="constrained")


def _scaled_width() -> float:
    """Give the theme's width, as it would be at our font size."""
    return matplotlib.rcParams["figure.figsize"][0] / _font_scale()


def columns_for(most: int, narrowest: float = NARROWEST_PANEL) -> int:
    """Count the panels that fit side by side."""
    fitting = int(_scaled_width() / narrowest + 1e-9)  # an exact fit must survive rounding
    return max(1, min(most, fitting))


def panels(
    count: int,
    most: int = 2,
    *,
    height: float = 2.9,
    narrowest: float = NARROWEST_PANEL,
    tall: bool = False,
    **sharing: Any,
) -> tuple[Figure, list[Axes]]:
    """Make a figure with `count` panels, each `height` high, in at `most` so many columns.

    A narrow figure gets flatter panels, unless they must be that `tall`.
    """
    columns = columns_for(min(most, count), narrowest)
    rows = math.ceil(count / columns)
    if not tall:
        height = min(height, max(TALLEST * _scaled_width(), NARROWEST_PANEL))
    figure = new_figure(height, rows)

    rows_on_a_page = max(int(rows * PAGE_HEIGHT / figure.get_figheight()), 1)
    columns_for_a_page = math.ceil(count / rows_on_a_page)
    if columns < columns_for_a_page <= most:
        figure.least_width = columns_for_a_page * narrowest * _font_scale()

    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def label_rows(axes: Sequence[Axes], label: str) -> None:
    """Give the first panel of each row a label on its y axis."""
    for panel in axes:
        place = panel.get_subplotspec()
        if place and place.is_first_col():
            panel.set_ylabel(label)


def finish(figure: Figure, extra: Iterable[Any] = ()) -> None:
    """Wrap long titles, and put one legend for all panels, and any `extra` handles, below them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
        place = axes.get_subplotspec()
        columns = place.get_geometry()[1] if place else 1
        room = figure.get_figwidth() / columns - MARGIN
        for text in axes.title, axes.xaxis.label:
            text.set_text(_wrapped(text.get_text(), room))
    entries |= {handle.get_label(): handle for handle in extra}
    if entries:
        _legend(figure, entries)


def _wrapped(text: str, room: float) -> str:
    if "$" in text:  # a break inside a formula would spoil it
        return text
    characters = max(int(room / (CHARACTER * _font_scale())), SHORTEST_LINE)
    return "\n".join(textwrap.fill(line, characters) for line in text.split("\n"))


def _legend(figure: Figure, entries: dict[str, Any]) -> None:
    """Put a legend below the panels, with as many columns as fit."""
    labels = [_wrapped(label, figure.get_figwidth() - MARGIN) for label in entries]
    most_columns = max(int(figure.get_figwidth()), 2)  # no entry is narrower than about an inch
    for rows in range(math.ceil(len(labels) / most_columns), len(labels) + 1):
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
        if box.width < WIDEST_LEGEND * figure.bbox.width:
            break
    _, height_of_style = matplotlib.rcParams["figure.figsize"]
    if not height_of_style:
        figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)


def on_axes(axes: Axes | None, draw: Callable[[Axes], Sequence[str]]) -> Axes:
    """Draw for a public function, on the caller's axes or a new pyplot figure, with a legend.

    `draw` returns notes on what it left out, which become a warning.
    """
    if axes is None:
        from matplotlib import pyplot  # it picks a backend, which a report has no use for

        _, axes = pyplot.subplots(figsize=(WIDTH, 3.8), layout="constrained")
    notes = draw(axes)
    if notes:
        warnings.warn(f"left out: {'; '.join(notes)}", stacklevel=3)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, handlelength=3)
    return axes


def plain_log_ticks(axis: Axis, most: int = 9) -> None:
    """Tick a logarithmic axis at 1, 10, 100, or more finely if it is short.

    It gets about `most` ticks or fewer, and two at the least.
    """
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    # Powers of ten alone need two decades to give two ticks. They are used from about where three
    # ticks a decade would be too many.
    if decades >= max((most - 1.5) / 3, 2):
        subs = [1]
    elif 3 * decades < most:
        subs = [1, 2, 5]
    else:
        subs = [1, 3]
    axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=most + 1))
    axis.set_major_formatter(_LogLabels())
    axis.set_minor_locator(ticker.NullLocator())


class _LogLabels(ticker.Formatter):
    """Decimals, or else powers of ten for the whole axis. Raised digits stay legible in print."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Any) -> list[str]:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (0, math.inf)
        visible = [x for x in values if low <= x <= high]
        if all(PLAIN_TICKS[0] <= x <= PLAIN_TICKS[1] for x in visible):
            return [f"{x:g}" for x in values]
        return [_power_of_ten(x) for x in values]


def _power_of_ten(x: float) -> str:
    """Write a number as 10⁻⁵ or 2×10⁻⁵."""
    mantissa, exponent = f"{x:.2e}".split("e")
    power = "10" + str(int(exponent)).translate(_RAISED)
    return power if float(mantissa) == 1 else f"{float(mantissa):g}×{power}"


def say(axes: Axes, text: str) -> None:
    """Explain in an empty panel why it is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=ink(0.7))
    axes.set(xticks=[], yticks=[])
