"""Text and tables as LaTeX in which text stays text. It needs only pdfLaTeX and booktabs."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

# Lengths are in points, for text at \footnotesize.
PAGE = 345  # the text width of the class article
CHARACTER = 4.6  # the width of an average character
PADDING = 6  # between two columns, at the least; it doubles where there is room
# The column of names takes at most this share of the page. A longer name is wrapped.
WIDEST_NAMES = 0.6
# A word with more characters than this may break anywhere.
LONGEST_WORD = 40

_HAT = "\N{COMBINING CIRCUMFLEX ACCENT}"
# A run of raised or lowered signs and digits, a Greek letter with a hat, or else one character.
TOKEN = re.compile(f"[⁻⁰¹²³⁴-⁹]+|[₀-₉]+|[α-ω]{_HAT}|.", re.S)
# Both LaTeX and matplotlib's mathtext know these.
_MATHEMATICS = {
    "<": "<",
    ">": ">",
    "|": "|",
    "−": "-",
    "‖": r"\|",
    "×": r"\times",
    "∞": r"\infty",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "±": r"\pm",
    "·": r"\cdot",
    "√": r"\sqrt{\,}",
    "÷": r"\div",
    "…": r"\ldots",
    "→": r"\to",
    "←": r"\leftarrow",
    "∇": r"\nabla",
    "∂": r"\partial",
    "∑": r"\Sigma",
    "∈": r"\in",
    "ℓ": r"\ell",
    "ϵ": r"\epsilon",
    "ϕ": r"\phi",
    "µ": r"\mu",
}
# The letters that have a macro. The other capitals look Latin.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_TEXT = {mark: "\\" + mark for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "†": r"\dag{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "æ": r"\ae{}",
}
# The macros for Unicode's combining accents.
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING CEDILLA}": "c",
}
# A character outside the Latin, Greek and Cyrillic letters and the common signs.
_UNPRINTABLE = re.compile(r"[^\x00-\u052f\u2000-\u22ff]")


def mathematics(token: str) -> str:
    """Write a sign, a Greek letter, an exponent or an index as a formula; or else give ""."""
    if token in _MATHEMATICS:
        return f"${_MATHEMATICS[token]}$"
    if len(token) == 2 and token[1] == _HAT:
        letter = mathematics(token[0]).strip("$")
        return rf"$\hat{{{letter}}}$" if letter else ""
    if token in _GREEK:
        name = unicodedata.name(token).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name if token.islower() else name.capitalize()}$"

    on_the_line = unicodedata.normalize("NFKD", token).replace("−", "-")
    decomposition = unicodedata.decomposition(token[0])
    if on_the_line.isascii() and decomposition.startswith("<super>"):
        return f"$^{{{on_the_line}}}$"
    if on_the_line.isascii() and decomposition.startswith("<sub>"):
        return f"$_{{{on_the_line}}}$"
    return ""


def command(token: str) -> str:
    """Write the LaTeX for a token. One that pdfLaTeX cannot print is shown by its code point."""
    known = _TEXT.get(token) or mathematics(token)
    if known:
        return known
    if token.isascii() and token.isprintable():
        return token
    base, *accents = list(unicodedata.normalize("NFKD", token))
    if base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{command(base)}}}"
    return "".join(f"U+{ord(character):04X}" for character in token)


def escape(text: object) -> str:
    """Make one line of text, with no character that LaTeX would act on."""
    words = []
    for word in unicodedata.normalize("NFC", str(text)).split():
        joint = r"\allowbreak{}" if len(word) > LONGEST_WORD else ""
        words.append(joint.join(map(command, TOKEN.findall(word))))
    return " ".join(words)


def tabular(
    cells: pd.DataFrame,
    bold: pd.DataFrame,
    comment: str,
    names: Mapping[str, str],
    page: float = PAGE,
) -> str:
    """Write a table of text, with the index as its first column.

    `names` has the LaTeX of some rows' names. A table that is wider than `page`, in points, becomes
    several, one below the other. A header breaks only at its spaces.
    """
    name_width = min(max(map(_width, cells.index)), WIDEST_NAMES * page)
    heads = [_wrapped(names.get(x) or escape(x), x, name_width, "right") for x in cells.index]
    widths = {column: _column_width(column, cells[column]) for column in cells}
    room = page - name_width - PADDING
    has_room_to_spare = sum(widths.values()) + 2 * PADDING * (len(widths) + 1) <= room
    padding = 2 * PADDING if has_room_to_spare else PADDING

    lines = [
        f"% {comment}",
        r"% Needs \usepackage{booktabs}.",
        r"\begingroup\footnotesize",
        rf"\setlength{{\tabcolsep}}{{{padding / 2:g}pt}}",
        r"\hyphenpenalty=10000 \exhyphenpenalty=10000",
    ]
    for number, columns in enumerate(_split_to_fit(widths, room)):
        if number:
            lines.append(r"\par\medskip")
        headers = [_wrapped(escape(x), x, widths[x], "left") for x in columns]
        lines.append(rf"\noindent\begin{{tabular}}{{l{'r' * len(columns)}}}")
        lines += [r"\toprule", _line("", headers), r"\midrule"]
        rows = zip(heads, cells[columns].to_numpy(), bold[columns].to_numpy(), strict=True)
        for head, texts, is_bold in rows:
            lines.append(_line(head, list(map(_cell, texts, is_bold))))
        lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, r"\endgroup", ""])


def _line(head: str, cells: list[str]) -> str:
    return " & ".join([head, *cells]) + r" \\"


def _cell(text: str, is_bold: bool) -> str:
    return rf"\textbf{{{escape(text)}}}" if is_bold else escape(text)


def _width(text: str) -> float:
    """Estimate the width of a text, in which an unprintable character takes that of its code."""
    return CHARACTER * len(_UNPRINTABLE.sub("U+0000", text))


def _column_width(header: str, cells: pd.Series) -> float:
    words = [word[:LONGEST_WORD] for word in header.split()]
    return max(map(_width, [*words, *cells]))


def _wrapped(latex: str, text: str, width: float, ragged: str) -> str:
    """Put the LaTeX of a text into a box of several lines, if the text is wider than `width`."""
    if _width(text) <= width:
        return latex
    baseline = "b" if ragged == "left" else "t"  # a header ends on its line; a name begins there
    return rf"\parbox[{baseline}]{{{width:.0f}pt}}{{\ragged{ragged} {latex}\strut}}"


def _split_to_fit(widths: dict[str, float], room: float) -> list[list[str]]:
    """Split the columns into the fewest groups of nearly equal length that each fit the room."""
    columns = np.array(list(widths), object)
    for count in range(1, len(columns) + 1):
        groups = [list(group) for group in np.array_split(columns, count)]
        if all(sum(widths[column] + PADDING for column in group) <= room for group in groups):
            break
    return groups
