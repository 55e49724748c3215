r"""A figure's text in the fonts of its style, or set by LaTeX.

Figures are labelled in plain Unicode, with `\$` for a dollar sign, and with formulas only where a
user's label has them. A finished figure is then rewritten for whatever is to set its text.
"""

import re
from collections.abc import Callable
from typing import Any

from matplotlib import font_manager, ticker
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from . import latex

FALLBACK = "DejaVu Sans"  # it comes with matplotlib, and has all of our own characters
# With either setting, a file names a standard font and embeds none. Such a font has only Latin
# letters, and matplotlib prints "?" for any other character.
CORE_FONT_SETTINGS = ("pdf.use14corefonts", "ps.useafm")
_CORE_CHARACTERS = set(bytes(range(256)).decode("cp1252", "ignore"))

# A formula between two dollar signs that are not escaped, or a line break. Both stay as they are.
_FORMULA = re.compile(r"((?<!\\)\$.*?(?<!\\)\$|\n)")
# Computer Modern has other glyphs in the places of these characters, and of all beyond ASCII.
_MISPLACED = {
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "_": r"$\_$",
    "{": r"$\{$",
    "}": r"$\}$",
    "\\": r"$\backslash$",
}


def font_of(family: str) -> FT2Font | None:
    """Load the font of a name, or of a generic family such as "serif", if it is installed."""
    wanted = font_manager.FontProperties(family=[family])
    try:
        return font_manager.get_font(font_manager.findfont(wanted, fallback_to_default=False))
    except ValueError:
        return None


def for_latex(figure: Figure) -> set[str]:
    """Rewrite a figure's text as LaTeX, and return the characters that it cannot print."""
    lacking = set()

    def as_latex(token: str) -> str:
        if token == "$":
            return r"\char36{}"  # matplotlib would unescape \$
        command = latex.command(token)
        if command.startswith("U+"):
            lacking.add(token)
        return command

    def without_mathdefault(formula: str) -> str:
        """Drop the macro in matplotlib's own tick labels, which no user's document defines."""
        return formula.replace(r"\mathdefault{", "{")

    _rewrite(figure, as_latex, without_mathdefault)
    return lacking


def for_fonts(figure: Figure, families: list[str], *, core_fonts: bool = False) -> set[str]:
    """Rewrite as formulas the signs that a style's fonts lack. Return those that no font has.

    The last of the `families` is the fallback.
    """
    *own, fallback = [font for font in map(font_of, families) if font]
    in_own_fonts = _characters_of(own or [fallback])
    printable = in_own_fonts | _characters_of([fallback])
    if own and own[0].family_name.startswith("cm"):
        wrong = {x for x in in_own_fonts if x in _MISPLACED or not x.isascii()}
        in_own_fonts -= wrong
        printable -= wrong
    if core_fonts:
        in_own_fonts &= _CORE_CHARACTERS
        printable &= _CORE_CHARACTERS
    lacking: set[str] = set()

    def in_a_font(token: str) -> str:
        if in_own_fonts.issuperset(token):
            return r"\$" if token == "$" else token
        formula = _MISPLACED.get(token) or latex.mathematics(token)
        if not formula:
            lacking.update(set(token) - printable)
        return formula or token

    _rewrite(figure, in_a_font)
    return lacking


def _characters_of(fonts: list[FT2Font]) -> set[str]:
    return {chr(code) for font in fonts for code in font.get_charmap()}


def _rewrite(
    figure: Figure, of_token: Callable[[str], str], of_formula: Callable[[str], str] = str
) -> None:
    """Rewrite all of a figure's text: each formula as a whole, and the rest token by token."""

    def rewritten(text: object) -> str:
        parts = []
        for position, part in enumerate(_FORMULA.split(str(text))):
            if position % 2:  # `split` puts what it matched at the odd places
                parts.append(of_formula(part))
            else:
                parts += map(of_token, latex.TOKEN.findall(part.replace(r"\$", "$")))
        return "".join(parts)

    for text in figure.findobj(Text):
        text.set_text(rewritten(text.get_text()))
    # Panels may share a formatter, so all are read before any is replaced.
    axes = [axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)]
    formatters = [(axis.get_major_formatter(), axis.get_minor_formatter()) for axis in axes]
    for axis, (major, minor) in zip(axes, formatters, strict=True):
        axis.set_major_formatter(_Rewritten(major, rewritten))
        axis.set_minor_formatter(_Rewritten(minor, rewritten))


class _Rewritten(ticker.Formatter):
    """The labels of another formatter, rewritten. Ticks are made anew for each drawing."""

    def __init__(self, formatter: ticker.Formatter, rewrite: Callable[[str], str]) -> None:
        self.formatter = formatter
        self.rewrite = rewrite

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.rewrite(self.formatter(x, pos))

    def format_ticks(self, values: Any) -> list[str]:
        return list(map(self.rewrite, self.formatter.format_ticks(values)))

    def get_offset(self) -> str:
        return self.rewrite(self.formatter.get_offset())
