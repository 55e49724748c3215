"""Refuse a matrix that a program printed for the screen, and so wrapped, cut short or scaled.

Its lines are not its rows. Read as a table, it would give one block of the columns, or twice the
rows, and a solver would converge on that.
"""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from . import cells
from .body import SAMPLE_ROWS, is_mostly_numbers

# No program wraps its lines at more characters, so longer lines need no look.
MAX_SCREEN_WIDTH = 1000
# NumPy fills more than half of its 75 characters before it wraps. Shorter lines have too few
# numbers for their alignment to be more than chance.
MIN_WRAPPED_LENGTH = 37
# NumPy indents the later lines of a matrix's row by its two opening brackets.
CONTINUATION_INDENT = 2
# Two blocks of columns belong together if this many lines of each start with the same labels.
LABELS_TO_COMPARE = 2

_WRAPPED = "the columns are wrapped onto several lines"
_CUT_SHORT = "rows or columns are left out"
_IN_BRACKETS = "the numbers are inside brackets"
_ADVICE = (
    "Save the matrix to a file with numpy.savetxt, pandas' to_csv, R's write.csv, MATLAB's "
    "writematrix or Octave's csvwrite"
)

# Every printout has one of these: a blank, a bracket or a part of an ellipsis.
_SIGNS = " ", "\t", "[", "{", "(", "..", "…", "⋮", "⋱", ":"

# Lines that only a printout has, and what each shows.
_TELLING_LINES = [
    # NumPy, Mathematica and nested lists
    (re.compile(r"\s*(\w+ *= *)?([\w.]+\()?[\[{][\[{ ]*[\[{] *[-+]?[\d.]"), _IN_BRACKETS),
    # MATLAB and Octave
    (re.compile(r"\s*Columns? \d+( (through|and) \d+)?:?\s*$"), _WRAPPED),
    (re.compile(r"\s*1(\.0+)?e[-+]\d+ +\*\s*$"), "the numbers below lack this common factor"),
    # pandas, at the end of a block's first line
    (re.compile(r".*\S  +\\\s*$"), _WRAPPED),
    # R's tibbles
    (re.compile(r"# (ℹ|i|…|\.\.\.) .*\d more (row|variable)"), _CUT_SHORT),
]
_R_LIMIT = re.compile(r"\s*\[ reached .*max\.print")
_FENCE = re.compile(r"\s*(```+|~~~)[\w+-]*\s*$")
_ELLIPSES_ONLY = re.compile(r"\s*((\.\.\.?|[…⋮⋱:])( +|,?$))+$")
_INNER_ELLIPSIS = re.compile(r"\S +(\.\.\.|…),? +\S")
_BRACKETED = re.compile(r"\s*(\w+ *= *)?([\w.]+\()?([\[{] *[\[{]|[\[{][^])}]*[]}]?[,;]?\s*$)")

_BRACKETS = re.compile(r"^\w+\(|[\[\]()]")  # with the start of array([[
_ONLY_NUMBERS = re.compile(r"([-+\d.,ej ]|nan|inf)+")
_PADDED_COMMA = re.compile(r"(?<=[\d.j]) +,")
_INTEGER_PART = re.compile(r"(?<!\S)[-+]?\d+")
# NumPy pads the real part of a complex number, as in 0.5 +1.25j.
_PADDED_COMPLEX = re.compile(r"(?P<real>\d\.\d*)(?P<padding> +)(?P<imaginary>[-+]\d+\.\S*j)")


class Line(NamedTuple):
    """A line of a file, without its line break."""

    number: int
    text: str


def refuse_printout(
    sample: Sequence[str], all_lines_are_rows: bool, missing: Sequence[str]
) -> None:
    """Raise if the first lines of a file show that it is a printout which is not whole.

    `missing` has the user's marks for a missing value, of which an ellipsis may be one.
    """
    whole = "".join(sample)
    if not any(sign in whole for sign in _SIGNS):
        return  # as for most CSV files
    lines = [line for line in _filled(sample) if len(line.text) <= MAX_SCREEN_WIDTH]
    for line in lines:
        for pattern, cause in _TELLING_LINES:
            if pattern.match(line.text):
                raise _refusal(line, cause)
    if not {"..", "...", "…"} & set(missing):
        _refuse_ellipsis(lines)
    if not all_lines_are_rows:
        _refuse_wrapped_rows(lines)


def refuse_pasted(sample: Sequence[str]) -> None:
    """Raise if a file that could not be read has a matrix's brackets, or a Markdown fence.

    Neither is a reason to refuse a file that can be read: a title such as [Header] does no harm.
    """
    for line in _filled(sample):
        if _BRACKETED.match(line.text):
            raise _refusal(line, _IN_BRACKETS) from None
        if _FENCE.match(line.text):
            raise ValueError(
                f"line {line.number} is the fence of a Markdown code block; remove it and the one "
                "that matches it"
            ) from None


def refuse_blocks(texts: Iterable[str]) -> None:
    """Raise if a table goes on in another block of columns, or stops at a limit, as R prints it.

    Each block has its own header, and repeats the labels of the rows. The first block may end
    after any number of rows, so this reads the whole file if its start is printed in that way.
    """
    first_header = None
    first_labels: list[str] = []
    for line, *below in _windows(_filled(texts), 1 + LABELS_TO_COMPARE):
        if first_header is None and line.number > SAMPLE_ROWS:
            return
        if _R_LIMIT.match(below[-1].text):
            raise _refusal(below[-1], _CUT_SHORT)
        if not _has_empty_corner(line, below[0]):
            continue
        labels = [row.text.split()[0] for row in below]
        if first_header is None:
            if any(map(cells.is_number, below[0].text.split()[1:])):
                first_header = line.text.split()
                first_labels = labels
        elif labels == first_labels and line.text.split() != first_header:
            raise _refusal(line, _WRAPPED)


def _refusal(line: Line, cause: str, escape: str = "") -> ValueError:
    return ValueError(f"line {line.number}: {cause}, as in a printout. {_ADVICE}{escape}")


def _filled(texts: Iterable[str]) -> Iterator[Line]:
    for number, text in enumerate(texts, 1):
        if text.strip():
            yield Line(number, text.rstrip("\n"))


def _windows(lines: Iterable[Line], size: int) -> Iterator[tuple[Line, ...]]:
    """Yield each run of `size` successive lines."""
    copies = itertools.tee(lines, size)
    shifted = [itertools.islice(copy, shift, None) for shift, copy in enumerate(copies)]
    return zip(*shifted, strict=False)


def _has_empty_corner(header: Line, row: Line) -> bool:
    """Whether a line is blank above the whole label of the next."""
    label = row.text.split(maxsplit=1)[0]
    label_end = row.text.index(label) + len(label)
    return header.text.startswith(" " * (label_end + 1))


def _refuse_ellipsis(lines: list[Line]) -> None:
    """Raise for an ellipsis inside the first row of numbers, or alone between two such rows.

    Elsewhere it is a missing value, as in the tables of many statistical offices.
    """
    rows = (line for line in lines if is_mostly_numbers([line.text]))
    first_row = next(rows, None)
    if first_row and _INNER_ELLIPSIS.search(first_row.text):
        escape = ". If the ellipsis marks a missing value, pass --missing=..."
        raise _refusal(first_row, _CUT_SHORT, escape)
    for above, line in itertools.pairwise(lines):
        if _ELLIPSES_ONLY.match(line.text) and is_mostly_numbers([above.text]):
            raise _refusal(line, _CUT_SHORT)


def _refuse_wrapped_rows(lines: list[Line]) -> None:
    """Raise if each row takes several lines, as NumPy and Fortran print a long one."""
    lines = [Line(line.number, _numbers_alone(line.text)) for line in lines]
    runs = itertools.groupby(lines, key=lambda line: bool(_ONLY_NUMBERS.fullmatch(line.text)))
    numeric_runs = [list(run) for is_numeric, run in runs if is_numeric]
    run = [line for line in max(numeric_runs, key=len, default=[]) if line.text.strip()]
    lines_per_row = _lines_per_row([line.text for line in run])
    if lines_per_row:
        cause = f"each row is wrapped onto {lines_per_row} lines"
        raise _refusal(run[1], cause, escape=". If each line is a row, pass --all-rows")


def _numbers_alone(text: str) -> str:
    """Blank out the brackets, and close the gaps within complex numbers. The length stays."""
    text = _BRACKETS.sub(lambda found: " " * len(found[0]), text)
    if "j" not in text:
        return text
    return _PADDED_COMPLEX.sub(r"\g<real>\g<imaginary>\g<padding>", text)


def _lines_per_row(texts: list[str]) -> int | None:
    """Find how many lines each row takes, from a pattern that repeats in the shape of the lines."""
    # The last line of a row has fewer numbers, unless the row fills its lines exactly.
    counts = [len(_PADDED_COMMA.sub(",", text).split()) for text in texts]
    if len(set(counts)) > 2:
        return None
    if len(set(counts)) == 2:
        return _period_of_lowest(counts, at_end=True)

    # Then only the traces of NumPy's brackets mark the rows.
    if max(map(len, texts), default=0) < MIN_WRAPPED_LENGTH or not _is_aligned(texts):
        return None
    # Where they were deleted, the first line of a row starts further left.
    period = _period_of_lowest([_first_anchor(text) for text in texts], at_end=False)
    if period is None:
        # Where they became blanks, the last line of a row is longer. An editor may trim the file's.
        untrimmed = texts if texts[-1].endswith(" ") else texts[:-1]
        period = _period_of_lowest([-len(text) for text in untrimmed], at_end=True)
    if period is None:
        return None

    # Signs that alternate also shift the numbers, but they indent no line.
    first_indent = min(map(_indent, texts[::period]))
    later_indent = min(map(_indent, texts[1::period]))
    is_continued = later_indent >= CONTINUATION_INDENT or later_indent > first_indent
    return period if is_continued else None


def _indent(text: str) -> int:
    return len(text) - len(text.lstrip())


def _anchors(text: str) -> list[int]:
    """Where the integer part of each number ends, which NumPy aligns. Beside a nan, none count."""
    if "nan" in text or "inf" in text:
        return []
    return [found.end() for found in _INTEGER_PART.finditer(text)]


def _first_anchor(text: str) -> float:
    anchors = _anchors(text)
    return anchors[0] if anchors else math.nan


def _is_aligned(texts: list[str]) -> bool:
    """Whether all lines have several numbers, at the same distances from each other."""
    spacings = {tuple(np.diff(anchors)) for anchors in map(_anchors, texts) if anchors}
    return len(spacings) == 1 and spacings != {()}


def _period_of_lowest(values: Sequence[float], at_end: bool) -> int | None:
    """Find p such that the first, or the last, of every p values is lower than all the others.

    A NaN stands for a value that is not known.
    """
    positions = np.flatnonzero(~np.isnan(values))
    known = np.array(values)[positions]
    for period in range(2, len(values) // 2 + 1):
        is_marked = positions % period == (period - 1 if at_end else 0)
        marked = known[is_marked]
        others = known[~is_marked]
        if len(marked) > 1 and len(others) > 1 and marked.max() < others.min():
            return period
    return None
