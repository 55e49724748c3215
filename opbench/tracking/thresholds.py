"""How much worse a value must be to count. Lower is better in every unit."""

from __future__ import annotations

import math

# unit: (factor, margin). A value is worse if it exceeds factor · old + margin.
THRESHOLDS = {
    "seconds": (1.2, 0.0),
    "work": (1.1, 0.0),
    "bytes": (1.1, 0.0),
    "sweeps": (1.03, 0.0),  # 10 → 11 counts, and a rounding change's 289 → 290 does not
    "digits lost": (1.0, 1.0),  # reordering a sum can move a floor by half a digit
    "rate": (1.0, 0.01),
}
OTHER_UNITS = (1.1, 0.0)
NOISY = ("seconds", "work")


def unmasked(value: float, unit: str) -> float:
    """Infinity for the 1e6 with which our tracks say that a run did not converge."""
    return math.inf if value == 1e6 and unit in ("sweeps", "digits lost", "rate") else value


def worse(new: float, old: float, unit: str) -> bool:
    """Whether `new` is worse than `old`. NaN, for failed or skipped, is worse than any number."""
    if not math.isfinite(old):
        return False
    factor, margin = THRESHOLDS.get(unit, OTHER_UNITS)
    return not new <= old + (factor - 1) * abs(old) + margin


def steps(values: list[float], unit: str, noise: float = 1.0) -> list[int]:
    """The positions in a series of commits at which its level changes.

    A time must stay apart from the two commits before it, on this commit and on the next: one
    slow run is noise. It must also move by more than the factor `noise`.
    """
    reach = 2 if unit in NOISY else 1
    found = []
    for i in range(1, len(values)):
        pairs = [
            (new, old) for new in values[i : i + reach] for old in values[max(0, i - reach) : i]
        ]
        for sides in pairs, [(old, new) for new, old in pairs]:
            if all(worse(a, b, unit) and not (noise > 1 and a <= noise * b) for a, b in sides):
                found.append(i)
    return found
