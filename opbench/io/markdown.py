"""Markdown in which text stays text."""

import html
import re
from collections.abc import Container

import pandas as pd

# What Markdown would act on. An underscore between two letters or digits does nothing.
_MARKUP = re.compile(r"[\\`*\[\]|$#~]|(?<![^\W_])_|_(?![^\W_])")


def escape(text: object) -> str:
    """Make one line of text, with no character that Markdown or HTML would act on."""
    line = " ".join(str(text).split())
    return _MARKUP.sub(r"\\\g<0>", html.escape(line, quote=False))


def table(frame: pd.DataFrame, bold: Container[tuple[int, int]] = ()) -> str:
    """Make a pipe table. `bold` has the rows and columns of some cells."""
    header = [escape(name) for name in frame.columns]
    rule = ["---"] * len(header)
    rows = [
        [f"**{escape(cell)}**" if (i, j) in bold else escape(cell) for j, cell in enumerate(row)]
        for i, row in enumerate(frame.to_numpy())
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, rule, *rows])
