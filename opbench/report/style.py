"""One look for all figures: each method keeps its colour and marker, and legends stay outside."""

from __future__ import annotations

import hashlib
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import matplotlib.style
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from ..harness.methods.identity import Identity

WIDTH = 7.2  # inches: the text width of a two-column page

# Colours from Okabe and Ito's and Paul Tol's colour-blind safe palettes.
_LOOKS = {
    "osi": ("#000000", "o"),
    "factor-fpi": ("#999999", "p"),
    "pd-fpi": ("#882255", "h"),
    "pd-or": ("#E69F00", "s"),
    "cholesky-or": ("#0072B2", "^"),
    "geodesic-or": ("#009E73", "D"),
    "log-or": ("#CC79A7", "v"),
    "stable-cholesky-or": ("#56B4E9", "<"),
    "stable-geodesic-or": ("#999933", ">"),
    "auto": ("#D55E00", "*"),
    "safe-geodesic-or": ("#332288", "d"),
    "anderson": ("#AA4499", "P"),
    "gradient-descent": ("#663333", "X"),
    "conjugate-gradient": ("#44AA99", "1"),
    "newton-cg": ("#CC3311", "+"),
    "opbench": ("#D55E00", "*"),
    "opbench, no kernel": ("#E69F00", "p"),
    "statsmodels": ("#0072B2", "s"),
    "pyriemann": ("#009E73", "^"),
    "robustat-py": ("#882255", "D"),
}
_NAMES = {
    "osi": "OSI",
    "factor-fpi": "Factor FPI",
    "pd-fpi": "PD-FPI",
    "pd-or": "PD-OR",
    "cholesky-or": "Cholesky-OR",
    "geodesic-or": "Geodesic-OR",
    "log-or": "Log-OR",
    "stable-cholesky-or": "stable Cholesky-OR",
    "stable-geodesic-or": "stable Geodesic-OR",
    "safe-geodesic-or": "safe Geodesic-OR",
    "anderson": "Anderson",
    "newton-cg": "Newton-CG",
    "gradient-descent": "gradient descent",
    "conjugate-gradient": "conjugate gradient",
}
# Other methods get filled markers on broken lines. The two lengths have no common factor, so looks
# do not repeat.
_SPARE_LIGHTNESS = (0.4, 0.52, 0.64)  # in HUSL; all are dark enough on white
_SPARE_MARKERS = "os^DvP<X>*pd"
_SPARE_LINES: list[Any] = ["--", ":", "-.", (0, (6, 1.5)), (0, (4, 1, 1, 1, 1, 1))]


class Looks:
    """The plotting options of each method. Marker and line alone tell any two apart."""

    def __init__(self) -> None:
        self._others: dict[Identity, int] = {}

    def __call__(self, method: Identity, **changes: Any) -> dict[str, Any]:
        if str(method) in _LOOKS:
            (colour, marker), line, face = _LOOKS[str(method)], "-", "none"
        else:
            index = self._others.setdefault(method, len(self._others))
            marker = _SPARE_MARKERS[index % len(_SPARE_MARKERS)]
            line, colour = _SPARE_LINES[index % len(_SPARE_LINES)], _colour_of(str(method))
            face = colour
        look = {"color": colour, "marker": marker, "ls": line, "markerfacecolor": face}
        size = 7 if marker in "*1+" else 4.5
        return look | {"markersize": size, "label": _legend_entry(method)} | changes


def name_of(method: Identity) -> str:
    """What a reader sees: the user's label, or else the paper's name."""
    if method.parameters:
        return method.text
    return _NAMES.get(method.head, method.head) + method.tail


def _legend_entry(method: Identity) -> str:
    """The name, with the user's mathematics if matplotlib can set it."""
    if method.latex and not re.search(r"[\\{}~]", re.sub(r"\$.*?\$", "", method.latex)):
        with suppress(ValueError):
            MathTextParser("path").parse(method.latex)
            return method.latex + plain(method.tail)
    return plain(name_of(method))


def _colour_of(method: str) -> str:
    """It depends on the name alone, so it is the same in every report."""
    mark = hashlib.sha256(method.encode("utf-8", "replace")).digest()
    lightness = _SPARE_LIGHTNESS[mark[2] % len(_SPARE_LIGHTNESS)]
    return to_hex(sns.husl_palette(1, (256 * mark[0] + mark[1]) / 256**2, 0.9, lightness)[0])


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


def plain(text: object) -> str:
    """Text that matplotlib shows as it is: no mathematics, and not hidden for a leading _."""
    text = str(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


@contextmanager
def theme() -> Iterator[None]:
    """Our settings, whatever the user's matplotlibrc says."""
    ours = {
        "pdf.fonttype": 42,
        "font.family": "DejaVu Sans",
        "axes.titlesize": 9,
        "axes.labelsize": 9,
        "image.cmap": "viridis",  # seaborn's own is unknown to a process that only exports
    }
    ours |= {"legend.fontsize": 8, "xtick.labelsize": 8, "ytick.labelsize": 8, "grid.color": "0.9"}
    settings = sns.axes_style("whitegrid") | sns.plotting_context("paper") | ours
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    count: int, columns: int = 2, height: float = 2.9, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, each row `height` inches high, and room for a legend."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(
        (WIDTH if columns > 1 else 0.75 * WIDTH, rows * height + 0.5), layout="constrained"
    )
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def legend(figure: Figure, extra: Iterable[Any] = ()) -> None:
    """One legend for all panels, below them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    entries |= {handle.get_label(): handle for handle in extra}
    if entries:
        fitting = max(1, int(figure.get_figwidth() / (0.7 + 0.06 * max(map(len, entries)))))
        columns = math.ceil(len(entries) / math.ceil(len(entries) / fitting))
        figure.legend(
            entries.values(),
            list(entries),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            handlelength=3,
        )


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis 1, 2, 5, 10 if it is short, and 1, 10, 100 if not."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def say(axes: Axes, text: str) -> None:
    """Explain in an empty panel why it is empty."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.3")
    axes.set(xticks=[], yticks=[])
