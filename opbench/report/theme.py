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

from .typeset import CORE_FONT_SETTINGS, FALLBACK, font_of

WIDTH = 7.2  # inches: the text width of a two-column page
FONT_SIZE = 9  # points; the smallest text is matplotlib's "small", which is then 7.5
# A width outside this range, in inches, probably has the wrong unit.
NARROWEST = 2
WIDEST = 40
PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}  # TeX's point, as of \columnwidth

OneStyle = str | os.PathLike[str] | Mapping[str, object]
Style = OneStyle | Sequence[OneStyle]

_OURS = {
    "figure.figsize": (WIDTH, 0),  # with no height, each figure takes what its panels need
    "pdf.fonttype": 42,  # TrueType, which journals accept
    "ps.fonttype": 42,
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
    "axes.titlesize": "medium",
    "axes.labelsize": "medium",
    "figure.titlesize": "medium",
    "legend.fontsize": "small",
    "xtick.labelsize": "small",
    "ytick.labelsize": "small",
}
_BASE_STYLES: list[Any] = ["default", "seaborn-v0_8-whitegrid", "seaborn-v0_8-paper", _OURS]


def inches(width: float | str) -> float:
    """Read a width that is a number of inches, or text with a unit."""
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(in|cm|mm|pt|)\s*", str(width), re.I)
    if not (found and isinstance(width, str | Real)):
        raise ValueError(f"width must be inches, or a number with in, cm, mm or pt, not {width!r}")
    amount, unit = found.groups()
    value = float(amount) / PER_INCH[unit.lower()]
    if not NARROWEST <= value <= WIDEST:
        raise ValueError(
            f"width must be {NARROWEST} to {WIDEST} inches, and {width} is {value:.3g}"
        )
    return value


def current_settings() -> dict[Any, Any]:
    """Copy matplotlib's settings, without the backend, whose mere reading would choose one."""
    return {key: value for key, value in dict.items(matplotlib.rcParams) if key != "backend"}


def settings_for(width: float | str | None = None, style: Style | None = None) -> dict[Any, Any]:
    """Gather matplotlib's settings: ours, whatever matplotlibrc says, and then the user's."""
    with matplotlib.style.context(_BASE_STYLES):
        try:
            matplotlib.style.use([] if style is None else style)  # type: ignore[arg-type]
        except (OSError, UnicodeError):
            raise ValueError(
                f"the style {style} is neither a readable .mplstyle file nor one of matplotlib's"
            ) from None
        settings = current_settings()
        if not settings["text.usetex"]:  # LaTeX has fonts of its own
            _warn_of_fonts(settings)
            own = [family for family in settings["font.family"] if family != FALLBACK]
            settings["font.family"] = [*own, FALLBACK]
    if width is not None:
        _, height = settings["figure.figsize"]
        settings["figure.figsize"] = inches(width), height
        settings["savefig.bbox"] = None  # a tight box would change the width
    return settings


def _warn_of_fonts(settings: dict[Any, Any]) -> None:
    """Warn where the figures cannot have the fonts that a style asks for."""
    missing = [family for family in settings["font.family"] if not font_of(family)]
    if missing:
        name = settings.get(f"font.{missing[0]}", missing[0])  # a generic family has a list
        warnings.warn(f"the font {name} is not installed", stacklevel=4)
    for setting in CORE_FONT_SETTINGS:
        if settings[setting]:
            warnings.warn(
                f"the core fonts of {setting} lack Greek letters, exponents and signs such as ≤, "
                "so these are set as formulas, in a font that is embedded",
                stacklevel=4,
            )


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
