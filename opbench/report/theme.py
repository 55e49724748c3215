"""The width, fonts and other settings with which figures are drawn."""

import logging
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from numbers import Real
from typing import Any

import matplotlib
import matplotlib.style

from .typeset import FALLBACK, font_of

WIDTH = 7.2  # inches: the text width of a two-column page
FONT_SIZE = 9  # points; the smallest text is matplotlib's "small", which is then 7.5
NARROWEST, WIDEST = 2, 40  # inches; beyond these, the unit is probably wrong
PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # TeX's point, as of \columnwidth

OneStyle = str | os.PathLike[str] | Mapping[str, object]
Style = OneStyle | Sequence[OneStyle]

_OURS = {
    "figure.figsize": (WIDTH, 0),  # with no height, each figure takes what its panels need
    **dict.fromkeys(["pdf.fonttype", "ps.fonttype"], 42),  # TrueType, which journals accept
    "pgf.texsystem": "pdflatex",
    "pgf.rcfonts": False,  # so that a .pgf file takes its document's font
    "svg.hashsalt": "opbench",  # so that redrawing changes nothing
    "font.family": FALLBACK,
    "text.hinting": "no_hinting",  # so that text has one width at any resolution
    "font.size": FONT_SIZE,
    "image.cmap": "viridis",
    "lines.linewidth": 1.2,
    "lines.markeredgewidth": 1.0,
    "lines.markersize": 4.5,
    "patch.linewidth": 0.8,
    "text.color": "black",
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
    """Gather matplotlib's settings: ours, whatever matplotlibrc says, and then the user's."""
    with matplotlib.style.context(
        ["default", "seaborn-v0_8-whitegrid", "seaborn-v0_8-paper", _OURS]
    ):
        try:
            matplotlib.style.use([] if style is None else style)  # type: ignore[arg-type]
        except (OSError, UnicodeError):
            raise ValueError(
                f"the style {style} is neither a readable .mplstyle file nor one of matplotlib's"
            ) from None
        settings: dict[Any, Any] = {
            k: v for k, v in dict.items(matplotlib.rcParams) if k != "backend"
        }
        families = settings["font.family"]
        if not settings["text.usetex"]:  # LaTeX has fonts of its own
            if missing := [str(settings.get(f"font.{f}", f)) for f in families if not font_of(f)]:
                warnings.warn(f"the font {missing[0]} is not installed", stacklevel=3)
            settings["font.family"] = [*(f for f in families if f != FALLBACK), FALLBACK]
    if width is not None:
        size = inches(width), settings["figure.figsize"][1]
        settings |= {"figure.figsize": size, "savefig.bbox": None}
    return settings


@contextmanager
def applied(settings: dict[Any, Any]) -> Iterator[None]:
    """Use some settings, without matplotlib's many messages on each missing font and glyph."""
    with matplotlib.rc_context(settings), warnings.catch_warnings(), ExitStack() as stack:
        warnings.filterwarnings("ignore", "Glyph .* missing|cmr10 font should")
        for logger in map(logging.getLogger, ["matplotlib", "fontTools"]):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
        yield


def theme(settings: dict[Any, Any] | None = None) -> AbstractContextManager[None]:
    """Build figures with the settings of `settings_for`. Their text is not LaTeX yet."""
    return applied((settings or settings_for()) | {"text.usetex": False})
