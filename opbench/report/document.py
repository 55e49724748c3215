"""The parts of a page, which the HTML and the Markdown template both lay out."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..harness.measure.timing import BUSY

# A figure's timings count as disturbed if this percentile of their waiting exceeds BUSY. The median
# would miss a busy spell that spoils one panel of three.
BUSY_PERCENTILE = 75


@dataclass(frozen=True)
class Picture:
    """A figure with its caption.

    Attributes
    ----------
    name
        The stem of its files.
    data
        The stored table that the page links to. With "", the page writes `rows` beside the figure,
        and links to that.
    shown
        If false, the page only links to it.
    left_out
        Notes on the methods that it lacks.
    rows
        The rows that are drawn. None stands for the whole table `data`.
    was_busy
        Whether it shows wall times that were taken on a busy machine.
    """

    name: str
    figure: Any
    caption: str
    data: str = ""
    shown: bool = True
    left_out: Sequence[str] = ()
    rows: pd.DataFrame | None = None
    was_busy: bool = False

    def with_waiting(self, waiting: Iterable[float]) -> Picture:
        """Say in the caption if the machine was busy. `waiting` has each timing's share."""
        note = busy_note(waiting)
        if not note:
            return self
        return replace(self, caption=f"{self.caption} {note}", was_busy=True)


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
    """Files to link to, each with the content to write, or with None if the folder has it.

    `was_busy` says that they have wall times that were taken on a busy machine.
    """

    files: Mapping[str, bytes | None]
    was_busy: bool = False


Block = str | Picture | Table | Points | Attachment


@dataclass(frozen=True)
class Section:
    """A part of the page. One with no title opens it, with the problem and above the contents.

    That one may have a `lead`: paragraphs that come even before the problem.
    """

    title: str
    blocks: list[Block]
    lead: Sequence[str] = ()


def number(value: float, digits: int = 3) -> str:
    """Write a number for reading, or a dash for NaN."""
    if math.isnan(value):
        return "–"
    if value == math.inf:
        return "∞"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:,.0f}"
    is_tiny = 0 < abs(value) < 1e-3
    text = f"{value:.1e}" if is_tiny else f"{value:.{digits}g}"
    return text.replace(".0e", "e").replace("e-0", "e-")


def milliseconds(mean: float, std: float) -> str:
    """Write seconds as mean ± deviation in ms, with two digits or all that the deviation needs."""
    smallest_shown = mean / 10
    if std > 0:
        smallest_shown = min(smallest_shown, std)
    decimals = max(0, -math.floor(math.log10(1e3 * smallest_shown)))
    text = f"{1e3 * mean:.{decimals}f}"
    if std > 0:
        text += f" ± {1e3 * std:.{decimals}f}"
    return text


def with_left_out(caption: str, notes: Sequence[str]) -> str:
    """Add to a caption whatever its figure does not show."""
    if not notes:
        return caption
    return f"{caption} Left out: {'; '.join(dict.fromkeys(notes))}."


def busy_note(waiting: Iterable[float]) -> str:
    """Give a sentence for a caption if the machine was busy, and else "".

    `waiting` has, for each timing, the share of its wall time that was spent waiting for a core.
    """
    shares = [share for share in waiting if not math.isnan(share)]
    if not shares or np.percentile(shares, BUSY_PERCENTILE) <= BUSY:
        return ""
    return (
        f"The machine was busy: runs waited for a core for up to {max(shares):.0%} of their time, "
        "so these times are too long and uneven."
    )
