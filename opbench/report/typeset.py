r"""A figure's text in the fonts of its style, or set by LaTeX.

Figures are labelled in plain Unicode, with `\$` for a dollar sign, and with formulas only where a
user's label has them. A finished figure is then rewritten for whatever is to set its text.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from matplotlib import font_manager, ticker
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from . import latex

FALLBACK = "DejaVu Sans"  # it comes with matplotlib, and has all of our own characters
_FORMULA = re.compile(r"((?<!\\)\$.*?(?<!\\)\$|\n)")
# Computer Modern has other glyphs in the places of these characters, and of all beyond ASCII.
_MISPLACED = (
    {mark: f"${mark}$" for mark in "<>|"}
    | {mark: rf"$\{mark}$" for mark in "_{}"}
    | {"\\": r"$\backslash$"}
)


def font_of(family: str) -> FT2Font | None:
    """Load the font of a name, or of a generic family such as "serif", if it is installed."""
    with suppress(ValueError):
        wanted = font_manager.FontProperties(family=[family])
        return font_manager.get_font(font_manager.findfont(wanted, fallback_to_default=False))
    return None


class _Rewritten(ticker.Formatter):
    """The labels of another formatter, rewritten. Ticks are made anew for each drawing."""

    def __init__(self, formatter: ticker.Formatter, rewrite: Callable[[str], str]) -> None:
        self.formatter, self.rewrite = formatter, rewrite

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.rewrite(self.formatter(x, pos))

    def format_ticks(self, values: Any) -> list[str]:
        return list(map(self.rewrite, self.formatter.format_ticks(values)))

    def get_offset(self) -> str:
        return self.rewrite(self.formatter.get_offset())


def _rewrite(figure: Figure, token: Callable[[str], str]) -> None:
    """Replace each token of all text that is outside formulas."""

    def rewritten(text: object) -> str:
        parts = _FORMULA.split(str(text))
        words = (part.replace(r"\$", "$") for part in parts[::2])
        parts[::2] = ["".join(map(token, latex.TOKEN.findall(part))) for part in words]
        return "".join(parts)

    for text in figure.findobj(Text):
        text.set_text(rewritten(text.get_text()))
    axes = [axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)]
    for axis, formatter in [(axis, axis.get_major_formatter()) for axis in axes]:
        axis.set_major_formatter(_Rewritten(formatter, rewritten))


def for_latex(figure: Figure) -> set[str]:
    """Rewrite a figure's text as LaTeX, and return the characters that it cannot print."""
    lacking = set()

    def token(mark: str) -> str:
        if (command := latex.command(mark)).startswith("U+"):
            lacking.add(mark)
        return r"\char36{}" if mark == "$" else command  # matplotlib would unescape \$

    _rewrite(figure, token)
    return lacking


def for_fonts(figure: Figure, families: list[str]) -> set[str]:
    """Rewrite as formulas the signs that a style's fonts lack. Return those that no font has."""
    *own, fallback = [font for family in families if (font := font_of(family))]
    known = {chr(code) for font in own or [fallback] for code in font.get_charmap()}
    is_tex = bool(own) and own[0].family_name.startswith("cm")
    wrong = {mark for mark in known if is_tex and (mark in _MISPLACED or not mark.isascii())}
    shown, lacking = known.union(map(chr, fallback.get_charmap())) - wrong, set[str]()

    def token(mark: str) -> str:
        if known.issuperset(mark) and mark not in wrong:
            return r"\$" if mark == "$" else mark
        if not (formula := _MISPLACED.get(mark) or latex.mathematics(mark)):
            lacking.update(set(mark) - shown)
        return formula or mark

    _rewrite(figure, token)
    return lacking
