"""The width, fonts and other settings with which figures are drawn."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import matplotlib
import matplotlib.style

WIDTH = 7.2  # inches: the text width of a two-column page
FONT_SIZE = 9  # points; the smallest text is matplotlib's "small", which is then 7.5
NARROWEST, WIDEST = 2, 40  # inches; beyond these, the unit is probably wrong
PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # TeX's point, as of \columnwidth

OneStyle = str | os.PathLike[str] | Mapping[str, object]
Style = OneStyle | Sequence[OneStyle]

_OURS = {
    "figure.figsize": (WIDTH, 3.8),
    "pdf.fonttype": 42,  # TrueType, which journals accept
    "font.family": "DejaVu Sans",
    "text.hinting": "no_hinting",  # so that text has one width at any resolution
    "font.size": FONT_SIZE,
    "image.cmap": "viridis",
    "lines.linewidth": 1.2,
    "lines.markeredgewidth": 1.0,
    "patch.linewidth": 0.8,
    "grid.color": "0.9",
    **dict.fromkeys(["axes.titlesize", "axes.labelsize", "figure.titlesize"], "medium"),
    **dict.fromkeys(["legend.fontsize", "xtick.labelsize", "ytick.labelsize"], "small"),
}


def inches(width: float | str) -> float:
    """A width that is a number of inches, or text with a unit."""
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(in|cm|mm|pt|)\s*", str(width), re.I)
    if not (found and isinstance(width, str | Real)):
        raise ValueError(f"width must be inches, or a number with in, cm, mm or pt, not {width!r}")
    if not NARROWEST <= (value := float(found[1]) / PER_INCH[found[2].lower()]) <= WIDEST:
        raise ValueError(
            f"width must be {NARROWEST} to {WIDEST} inches, and {width} is {value:.3g}"
        )
    return value


def settings_for(width: float | str | None = None, style: Style | None = None) -> dict[Any, Any]:
    """All of matplotlib's settings: ours whatever matplotlibrc says, then the user's style."""
    with matplotlib.style.context(
        ["default", "seaborn-v0_8-whitegrid", "seaborn-v0_8-paper", _OURS]
    ):
        try:
            matplotlib.style.use([] if style is None else style)  # type: ignore[arg-type]
        except (OSError, UnicodeError):
            raise ValueError(
                f"the style {style} is neither a readable .mplstyle file nor one of matplotlib's"
            ) from None
        settings = {k: v for k, v in dict.items(matplotlib.rcParams) if k != "backend"}
    if settings["text.usetex"]:
        warnings.warn("ignored the style's text.usetex, as the labels are not LaTeX", stacklevel=3)
        settings["text.usetex"] = False
    if width is not None:
        settings |= {"figure.figsize": (inches(width), 3.8), "savefig.bbox": None}
    return settings


@contextmanager
def theme(settings: dict[Any, Any] | None = None) -> Iterator[None]:
    """Draw with the settings of `settings_for`, by default ours alone."""
    with matplotlib.rc_context(settings or settings_for()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
