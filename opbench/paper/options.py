"""The settings that an author may change, with their defaults and their limits."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..solver.checks import require_memory
from ..solver.relaxation import is_omega
from .settings import FRAME, FRAME_SIZE, HILBERT, HILBERT_SIZE, PAPER_LAG, PAPER_OMEGAS, vectors_for

DEFAULTS: dict[str, Any] = {
    "frame.n": FRAME_SIZE[0],
    "frame.k": FRAME_SIZE[1],
    "frame.iterations": FRAME["sweeps"],
    "frame.warmup": FRAME["warmup"],
    "frame.lag": FRAME["lag"],
    "hilbert.n": HILBERT_SIZE[0],
    "hilbert.k": HILBERT_SIZE[1],
    "hilbert.iterations": HILBERT["sweeps"],
    "hilbert.warmup": HILBERT["warmup"],
    "hilbert.lag": HILBERT["lag"],
    "instance.iterations": 200,
    "instance.warmup": 10,
    "instance.lag": PAPER_LAG,
    "omega.values": PAPER_OMEGAS,
    "rates.omegas": [0.3, 0.5, 0.75, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 1.95],
    "time-omega.omegas": [1.0, 1.2, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9],
    "time-size.frames": [10, 20, 40, 80, 140, 240],
    "time-size.hilberts": [3, 4, 5, 6, 7],
}
QUICK = {
    "instance.iterations": 60,
    "rates.omegas": [0.6, 1.0, 1.4, 1.8],
    "time-omega.omegas": [1.0, 1.4, 1.8],
    "time-size.frames": [10, 20, 40],
    "time-size.hilberts": [3, 5],
}
LARGEST_HILBERT = 11  # the next Hilbert matrix is singular in float64
MOST_ITERATIONS = 100_000  # each is a stored row for every method
LARGEST_SIZE = 10**9  # the memory is checked as well, and is the tighter limit
MOST_VALUES = 100  # in a list; a figure could not show more
DIGITS = 12  # of an ω, which drops the rounding of a grid such as numpy.linspace's
# The ranges of whole numbers, by a key or by its last word.
RANGES = {
    "hilbert.n": (2, LARGEST_HILBERT),
    "hilberts": (2, LARGEST_HILBERT),
    "iterations": (1, MOST_ITERATIONS),
    "warmup": (0, MOST_ITERATIONS),
    "lag": (1, MOST_ITERATIONS),
    "n": (2, LARGEST_SIZE),
    "k": (2, LARGEST_SIZE),
    "frames": (2, LARGEST_SIZE),
}


def resolve(given: Mapping[str, object], quick: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Check an author's settings. Return all settings, and those that differ from the defaults."""
    defaults: dict[str, Any] = DEFAULTS | QUICK if quick else DEFAULTS
    options = defaults | {key: _parsed(key, value) for key, value in given.items()}
    for name in "frame", "hilbert", "instance":
        _check_sweeps(options, name)
    _check_sizes(options)
    changed = {key: value for key, value in options.items() if value != defaults[key]}
    return options, changed


def _check_sweeps(options: dict[str, Any], name: str) -> None:
    """Require that the lag fits into the warm-up, and the warm-up into the run."""
    iterations, warmup, lag = (options[f"{name}.{key}"] for key in ("iterations", "warmup", "lag"))
    if warmup > iterations:
        raise ValueError(f"{name}.warmup is {warmup}, but {name}.iterations only {iterations}")
    # With the paper's lag any warm-up is allowed, and the estimate waits for its two sweeps.
    if lag > max(warmup, PAPER_LAG):
        raise ValueError(f"{name}.lag is {lag}, but {name}.warmup only {warmup}")


def _check_sizes(options: dict[str, Any]) -> None:
    k, n = options["frame.k"], options["frame.n"]
    if k <= n:
        raise ValueError(
            f"frame.k must exceed frame.n = {n}, and is {k}; the paper's ratio gives "
            f"frame.k={vectors_for(n)}"
        )
    require_memory((k, n), "frame.n and frame.k: a frame")
    side = options["hilbert.n"]
    require_memory((options["hilbert.k"], side, side), "hilbert.k: a stack")
    largest = max(options["time-size.frames"])
    require_memory((vectors_for(largest), largest), "time-size.frames: a frame")


def _parsed(key: str, given: Any) -> Any:
    """A setting's value, from a number, a sequence, or text as the command line has it."""
    if key not in DEFAULTS:
        raise ValueError(f"there is no setting {key!r}; choose from {', '.join(DEFAULTS)}")
    items = given.strip("[ ]").split(",") if isinstance(given, str) else np.ravel(given).tolist()
    values = [_number(key, str(item).strip()) for item in items]
    if not isinstance(DEFAULTS[key], list):
        if len(values) != 1:
            raise ValueError(f"{key} takes one value, not {given!r:.60}")
        return values[0]
    if not 1 <= len(set(values)) == len(values) <= MOST_VALUES:
        raise ValueError(f"{key} takes 1 to {MOST_VALUES} different values, not {given!r:.60}")
    return sorted(values)


def _number(key: str, text: str) -> float:
    """Read a whole number if the key has a range, and otherwise an ω."""
    limits = RANGES.get(key) or RANGES.get(key.partition(".")[2])
    if limits is None:
        with suppress(ValueError):
            if is_omega(omega := round(float(text), DIGITS)):
                return omega
        raise ValueError(f"{key}: {text[:60]!r} is not an ω in (0, 2)")
    least, most = limits
    with suppress(ValueError):
        if least <= int(text) <= most:
            return int(text)
    raise ValueError(f"{key}: {text[:60]!r} is not a whole number from {least:,} to {most:,}")
