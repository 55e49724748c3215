"""Progress and text for the terminal. Progress goes to stderr, so that stdout can be piped."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def one_line(text: object) -> str:
    """Text with no line breaks, and no control characters for the terminal to act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(str(text).split()))


def progress(total: int | None, unit: str, *, initial: int = 0) -> tqdm:
    """A progress bar, which shows after a second, and updates less often if it goes to a log."""
    interval = 0.1 if sys.stderr.isatty() else 5
    return tqdm(total=total, unit=unit, initial=initial, delay=1, mininterval=interval, leave=False)


def counted(items: Iterable[T], bar: tqdm) -> Iterator[T]:
    """The items, each counted on the bar when the next is asked for."""
    for item in items:
        yield item
        bar.update()


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Print rows in aligned columns."""
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
