"""A progress bar. It goes to stderr, so that stdout can be piped."""

import sys

from tqdm import tqdm

# Seconds between updates, on a terminal and in a log, which keeps every one.
TERMINAL_INTERVAL = 0.1
LOG_INTERVAL = 5


def progress(total: int | None, unit: str, *, initial: int = 0) -> tqdm:
    """A bar that shows after a second, and updates less often if it goes to a log."""
    interval = TERMINAL_INTERVAL if sys.stderr.isatty() else LOG_INTERVAL
    return tqdm(total=total, unit=unit, initial=initial, delay=1, mininterval=interval, leave=False)
