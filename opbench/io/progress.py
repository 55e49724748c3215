"""A progress bar. It goes to stderr, so that stdout can be piped."""

import sys

from tqdm import tqdm


def progress(total: int | None, unit: str, *, initial: int = 0) -> tqdm:
    """A bar that shows after a second, and updates less often if it goes to a log."""
    interval = 0.1 if sys.stderr.isatty() else 5
    return tqdm(total=total, unit=unit, initial=initial, delay=1, mininterval=interval, leave=False)
