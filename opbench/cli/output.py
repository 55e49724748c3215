"""Text for the terminal."""

from collections.abc import Sequence


def one_line(text: object) -> str:
    """Text with no line breaks, and no control characters for the terminal to act on."""
    line = " ".join(str(text).split())
    return "".join(map(_printable, line))


def _printable(character: str) -> str:
    """The character, or an escape such as \\x1b."""
    return character if character.isprintable() else repr(character).strip("'")


def print_table(rows: Sequence[Sequence[object]]) -> None:
    """Print rows in aligned columns."""
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
