"""What the reader says of the rows that it leaves out, or doubts.

It has one rule: no row of numbers is skipped, and none is split, without a warning or a refusal
that names the line. Whatever skips rows reports them through `skipped`, which keeps the first half
of the rule. `printouts.py` keeps the second.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .body import Body, Row

# A note names at most this many separate runs of lines.
MAX_NAMED_RUNS = 20


class Verdict(NamedTuple):
    """How many rows at one end of a table are certainly no data, and how many more may be none."""

    certain: int = 0
    doubtful: int = 0


def skipped(rows: Sequence[Row], reason: str, body: Body) -> list[str]:
    """The note on some skipped rows, if there are any. It is a warning if one could be data."""
    if not rows:
        return []
    note = f"skipped {name_lines(line for line, _ in rows)}: {reason}"
    if any(body.is_row_of_numbers(row) for _, row in rows):
        return [f"warning: {note}"]
    return [note]


def on_verdict(verdict: Verdict, rows: Sequence[Row], what: str, body: Body) -> list[str]:
    """The notes on a verdict. `rows` run from that end of the table inwards."""
    notes = skipped(rows[: verdict.certain], f"{what} (--all-rows would keep such rows)", body)
    doubtful = [line for line, _ in rows[verdict.certain :][: verdict.doubtful]]
    if doubtful:
        notes.append(used_in_doubt(doubtful, what))
    return notes


def used_in_doubt(lines: Sequence[int], what: str) -> str:
    """The warning on rows that were kept, although they may be `what`."""
    option = f"--skip-rows {_span(min(lines), max(lines))}"
    return f"warning: used {name_lines(lines)}, which may be {what}; if so, pass {option}"


def name_lines(lines: Iterable[int]) -> str:
    """Name some lines, as in "line 3" or "lines 3-5, 9"."""
    wanted = set(lines)
    firsts = sorted(line for line in wanted if line - 1 not in wanted)
    lasts = sorted(line for line in wanted if line + 1 not in wanted)
    runs = list(map(_span, firsts, lasts))
    text = ", ".join(runs[:MAX_NAMED_RUNS])
    if len(runs) > MAX_NAMED_RUNS:
        text += f" and others up to line {lasts[-1]}"
    return f"line {text}" if len(wanted) == 1 else f"lines {text}"


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"
