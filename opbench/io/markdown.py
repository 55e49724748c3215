"""Markdown in which text stays text."""

from __future__ import annotations

import html
import re

import pandas as pd


def escape(text: object) -> str:
    """One line of text with no character that Markdown or HTML would act on."""
    line = " ".join(str(text).split())
    return re.sub(
        r"[\\`*\[\]|$#~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", html.escape(line, quote=False)
    )


def table(frame: pd.DataFrame) -> str:
    """A pipe table."""
    header, *rows = (" | ".join(map(escape, row)) for row in [frame.columns, *frame.to_numpy()])
    return "\n".join(f"| {row} |" for row in [header, " | ".join(["---"] * frame.shape[1]), *rows])
