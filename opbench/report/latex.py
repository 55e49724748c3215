"""LaTeX in which text stays text. It needs pdfLaTeX and booktabs only, and fits an article's
page."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping

import pandas as pd

# In points, at \footnotesize: the text width of the class article, the width of an average
# character and of the padding beside a column, and the width to which long names of groups are
# wrapped.
PAGE, CHARACTER, PADDING, FIRST_COLUMN = 345, 4.6, 6, 110
LONGEST_WORD = 24  # characters; a longer word may break anywhere

_MATHEMATICS = {
    "<": "<",
    ">": ">",
    "|": "|",
    "−": "-",
    "‖": r"\|",
    "×": r"\times",
    "∞": r"\infty",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "±": r"\pm",
    "·": r"\cdot",
    "√": r"\surd",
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


def _character(mark: str) -> str:
    """A character that pdfLaTeX has no command for is shown by its code point."""
    if mark in _TEXT or mark in _MATHEMATICS:
        return _TEXT.get(mark) or f"${_MATHEMATICS[mark]}$"
    if mark.isascii() and mark.isprintable():
        return mark
    if mark in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
        name = unicodedata.name(mark).split()[-1]
        name = name.lower() if mark.islower() else name.capitalize()
        return f"$\\{_GREEK.get(name, name)}$"
    kind, (base, *rest) = unicodedata.decomposition(mark), list(unicodedata.normalize("NFKD", mark))
    if kind.startswith(("<super>", "<sub>")) and not rest:
        return rf"\text{'super' if 'super' in kind else 'sub'}script{{{_character(base)}}}"
    if base.isascii() and len(rest) == 1 and rest[0] in _ACCENTS:
        return f"\\{_ACCENTS[rest[0]]}{{{_character(base)}}}"
    return f"U+{ord(mark):04X}"


def escape(text: object) -> str:
    """One line with no character that LaTeX would act on."""
    words = unicodedata.normalize("NFC", str(text)).split()
    return " ".join(
        (r"\allowbreak{}" if len(word) > LONGEST_WORD else "").join(map(_character, word))
        for word in words
    )


def _width(text: str) -> float:
    return CHARACTER * len(re.sub(r"[^\x00-\u052f\u2000-\u22ff]", "U+0000", text))


def _wrapped(latex: str, text: str, width: float, side: str) -> str:
    if _width(text) <= width:
        return latex
    baseline = "b" if side == "left" else "t"
    return rf"\parbox[{baseline}]{{{width:.0f}pt}}{{\ragged{side} {latex}\strut}}"


def _blocks(widths: dict[str, float], room: float) -> Iterator[list[str]]:
    """The columns in groups that each fit the room."""
    block: list[str] = []
    for column, width in widths.items():
        if block and sum(widths[c] + PADDING for c in block) + width + PADDING > room:
            yield block
            block = []
        block.append(column)
    yield block


def tabular(
    cells: pd.DataFrame, bold: pd.DataFrame, comment: str, headers: Mapping[str, str]
) -> str:
    """A table of text, with the index as its first column. If it is too wide, it is several tables,
    one below the other. `headers` has the LaTeX of some columns' names."""
    first = min(max(map(_width, cells.index)), FIRST_COLUMN)
    widths = {
        name: max(
            *(_width(word[:LONGEST_WORD]) for word in re.split(r"(?<=-)| ", name)),
            *map(_width, cells[name]),
        )
        for name in cells
    }
    lines = [f"% {comment}", r"% Needs \usepackage{booktabs}.", r"\begingroup\footnotesize"]
    lines.append(rf"\setlength{{\tabcolsep}}{{{PADDING / 2:g}pt}}")
    for index, block in enumerate(_blocks(widths, PAGE - first - PADDING)):
        names = [_wrapped(headers.get(c) or escape(c), c, widths[c], "left") for c in block]
        if index:
            lines.append(r"\par\medskip")
        lines += [rf"\noindent\begin{{tabular}}{{l{'r' * len(block)}}}", r"\toprule"]
        lines += [" & ".join(["", *names]) + r" \\", r"\midrule"]
        for name, row, marks in zip(
            cells.index, cells[block].to_numpy(), bold[block].to_numpy(), strict=True
        ):
            texts = [
                rf"\textbf{{{escape(c)}}}" if b else escape(c)
                for c, b in zip(row, marks, strict=True)
            ]
            lines.append(
                " & ".join([_wrapped(escape(name), name, first, "right"), *texts]) + r" \\"
            )
        lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, r"\endgroup", ""])
