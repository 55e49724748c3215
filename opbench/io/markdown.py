"""Markdown in which text stays text."""

import html
import re
from collections.abc import Container

import pandas as pd


def escape(text: object) -> str:
    """Make one line of text, with no character that Markdown or HTML would act on."""
    line = " ".join(str(text).split())
    return re.sub(
        r"[\\`*\[\]|$#~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", html.escape(line, quote=False)
    )


def table(frame: pd.DataFrame, bold: Container[tuple[int, int]] = ()) -> str:
    """A pipe table. `bold` has the rows and columns of some cells."""
    rows = [
        [f"**{escape(cell)}**" if (i, j) in bold else escape(cell) for j, cell in enumerate(row)]
        for i, row in enumerate(frame.to_numpy())
    ]
    lines = [list(map(escape, frame.columns)), ["---"] * frame.shape[1], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
