"""The parts of a page, which the HTML and the Markdown template both lay out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Picture:
    """A figure with its caption. `name` is that of its files, and `data` that of its table.

    Unless it is `shown`, the page only links to it. `left_out` has notes on methods that it lacks.
    """

    name: str
    figure: Any
    caption: str
    data: str
    shown: bool = True
    left_out: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """A table of text. One with a `folded` title starts closed.

    If it is long, `data` names the stored table, to which the Markdown page links instead.
    """

    rows: pd.DataFrame
    folded: str = ""
    data: str = ""
    bold: frozenset[tuple[int, int]] = frozenset()  # the rows and columns of some cells


@dataclass(frozen=True)
class Points:
    """A list, with an optional heading."""

    items: list[str]
    heading: str = ""


@dataclass(frozen=True)
class Attachment:
    """Files to link to, each with the content to write, or with None if the folder has it."""

    files: Mapping[str, bytes | None]


Block = str | Picture | Table | Points | Attachment


@dataclass(frozen=True)
class Section:
    """A part of the page. One with no title opens it, with the problem and above the contents."""

    title: str
    blocks: list[Block]


def number(value: float, digits: int = 3) -> str:
    """A number for reading; a dash for none."""
    if math.isnan(value):
        return "–"
    if value == math.inf:
        return "∞"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:,.0f}"
    text = f"{value:.1e}" if 0 < abs(value) < 1e-3 else f"{value:.{digits}g}"
    return text.replace(".0e", "e").replace("e-0", "e-")


def milliseconds(mean: float, std: float) -> str:
    """Mean ± standard deviation, from seconds: two digits, or those that the deviation needs."""
    shown = min(mean / 10, std) if std > 0 else mean / 10
    decimals = max(0, -math.floor(math.log10(1e3 * shown)))
    text = f"{1e3 * mean:.{decimals}f}"
    return f"{text} ± {1e3 * std:.{decimals}f}" if std > 0 else text


def with_left_out(caption: str, notes: Sequence[str]) -> str:
    """A caption that names whatever its figure does not show."""
    return f"{caption} Left out: {'; '.join(dict.fromkeys(notes))}." if notes else caption
