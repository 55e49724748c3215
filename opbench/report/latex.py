"""Text and tables as LaTeX in which text stays text. It needs only pdfLaTeX and booktabs."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd

# In points, at \footnotesize: the text width of the class article, the width of an average
# character, and the padding beside a column.
PAGE, CHARACTER, PADDING = 345, 4.6, 6
LONGEST_WORD = 40  # characters; a longer word may break anywhere

# A run of raised or lowered signs and digits, or else one character.
TOKEN = re.compile("[⁻⁰¹²³⁴-⁹]+|[₀-₉]+|.", re.S)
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
_GREEK = {"lamda": "lambda", "Lamda": "Lambda"}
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
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def mathematics(token: str) -> str:
    """A sign, a Greek letter, an exponent or an index as a formula; "" for any other token."""
    kind = unicodedata.decomposition(token[0])
    if token in _MATHEMATICS:
        return f"${_MATHEMATICS[token]}$"
    if token in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
        name = unicodedata.name(token).split()[-1]
        name = name.lower() if token.islower() else name.capitalize()
        return f"$\\{_GREEK.get(name, name)}$"
    level = unicodedata.normalize("NFKD", token).replace("−", "-")
    if kind.startswith(("<super>", "<sub>")) and level.isascii():
        return f"${'^' if 'super' in kind else '_'}{{{level}}}$"
    return ""


def command(token: str) -> str:
    """The LaTeX that prints a token. One that pdfLaTeX cannot print is shown by its code point."""
    if known := _TEXT.get(token) or mathematics(token):
        return known
    if token.isascii() and token.isprintable():
        return token
    base, *rest = list(unicodedata.normalize("NFKD", token))
    if base.isascii() and len(rest) == 1 and rest[0] in _ACCENTS:
        return f"\\{_ACCENTS[rest[0]]}{{{command(base)}}}"
    return f"U+{ord(token):04X}"


def escape(text: object) -> str:
    """Make one line of text, with no character that LaTeX would act on."""
    words = unicodedata.normalize("NFC", str(text)).split()
    return " ".join(
        (r"\allowbreak{}" if len(word) > LONGEST_WORD else "").join(
            map(command, TOKEN.findall(word))
        )
        for word in words
    )


def _width(text: str) -> float:
    return CHARACTER * len(re.sub(r"[^\x00-\u052f\u2000-\u22ff]", "U+0000", text))


def _wrapped(latex: str, text: str, width: float, side: str) -> str:
    if _width(text) <= width:
        return latex
    baseline = "b" if side == "left" else "t"
    return rf"\parbox[{baseline}]{{{width:.0f}pt}}{{\ragged{side} {latex}\strut}}"


def _blocks(widths: dict[str, float], room: float) -> list[list[str]]:
    """The columns in the fewest groups of nearly equal length that each fit the room."""
    for count in range(1, len(widths) + 1):
        blocks = [list(block) for block in np.array_split(np.array(list(widths), object), count)]
        if all(sum(widths[column] + PADDING for column in block) <= room for block in blocks):
            break
    return blocks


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
    first = min(max(map(_width, cells.index)), 0.6 * page)
    widths = {
        name: max(
            *(_width(word[:LONGEST_WORD]) for word in name.split()), *map(_width, cells[name])
        )
        for name in cells
    }
    lines = [f"% {comment}", r"% Needs \usepackage{booktabs}.", r"\begingroup\footnotesize"]
    lines += [
        rf"\setlength{{\tabcolsep}}{{{PADDING / 2:g}pt}}",
        r"\hyphenpenalty=10000 \exhyphenpenalty=10000",
    ]
    for index, block in enumerate(_blocks(widths, page - first - PADDING)):
        headers = [_wrapped(escape(c), c, widths[c], "left") for c in block]
        if index:
            lines.append(r"\par\medskip")
        lines += [rf"\noindent\begin{{tabular}}{{l{'r' * len(block)}}}", r"\toprule"]
        lines += [" & ".join(["", *headers]) + r" \\", r"\midrule"]
        for name, row, marks in zip(
            cells.index, cells[block].to_numpy(), bold[block].to_numpy(), strict=True
        ):
            texts = [
                rf"\textbf{{{escape(c)}}}" if b else escape(c)
                for c, b in zip(row, marks, strict=True)
            ]
            head = _wrapped(names.get(name) or escape(name), name, first, "right")
            lines.append(" & ".join([head, *texts]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, r"\endgroup", ""])
