"""Where in the user's code something went wrong."""

import traceback
from pathlib import Path

from ..environment import PACKAGE, is_installed

LONGEST_MESSAGE = 500  # characters, as it is stored in a table's cell


def place(frames: list[tuple[str, int | None]]) -> str:
    """Name the innermost line of the user's among (file, line) pairs, without its folder."""
    for file, line in reversed(frames):
        if not (is_installed(file) or Path(file).is_relative_to(PACKAGE) or "<frozen" in file):
            return f" ({Path(file).name}, line {line})"
    return ""


def explain(error: BaseException) -> str:
    """Write an exception in one line, with where the user's code raised it."""
    frames = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    message = " ".join(str(error).split())[:LONGEST_MESSAGE]
    return f"{type(error).__name__}: {message}{place(frames)}"
