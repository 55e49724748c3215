"""LaTeX in which text stays text."""

from __future__ import annotations

import pandas as pd

_ESCAPES = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}"}
    | {"ω": r"$\omega$", "×": r"$\times$", "∞": r"$\infty$", "–": "--", "≤": r"$\le$"}
)


def escape(text: object) -> str:
    """One line with no character that LaTeX would act on."""
    return " ".join(str(text).split()).translate(_ESCAPES)


def tabular(cells: pd.DataFrame, bold: pd.DataFrame, comment: str) -> str:
    """A booktabs table of text, with the index as its first column."""
    lines = [
        f"% {comment}",
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{l{'r' * cells.shape[1]}}}",
        r"\toprule",
        " & ".join(map(escape, ["", *cells.columns])) + r" \\",
        r"\midrule",
    ]
    for name, row, marks in zip(cells.index, cells.to_numpy(), bold.to_numpy(), strict=True):
        texts = [
            rf"\textbf{{{escape(c)}}}" if b else escape(c) for c, b in zip(row, marks, strict=True)
        ]
        lines.append(" & ".join([escape(name), *texts]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
