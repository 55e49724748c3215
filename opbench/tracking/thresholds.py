"""How much worse a value must be to count. Lower is better in every unit."""

import math
from typing import NamedTuple


class Threshold(NamedTuple):
    """A value is worse than an old one if it exceeds factor · old + margin."""

    factor: float = 1.0
    margin: float = 0.0

    def is_worse(self, new: float, old: float) -> bool:
        """NaN, for a run that failed or was skipped, is worse than any number."""
        if not math.isfinite(old):
            return False
        limit = old + (self.factor - 1) * abs(old) + self.margin
        return not new <= limit

    def at_least(self, factor: float) -> "Threshold":
        """The same threshold, with its factor raised to this one."""
        return self._replace(factor=max(self.factor, factor))


THRESHOLDS = {
    "instructions": Threshold(1.02),  # twice what another path or unrelated code can move a count
    "seconds": Threshold(1.2),
    "work": Threshold(1.1),
    "ratio": Threshold(1.1),
    "bytes": Threshold(1.1),
    # The margin lets a small case keep a few more temporary arrays, as it may after a refactoring.
    "allocated bytes": Threshold(1.1, margin=100_000),
    "sweeps": Threshold(1.03),  # 10 → 11 counts, and a rounding change's 289 → 290 does not
    "digits lost": Threshold(margin=1.0),  # reordering a sum can move a floor by half a digit
    "rate": Threshold(margin=0.01),
}
OTHER_UNITS = Threshold(1.1)

PAIRED = ("work", "ratio")  # medians of one time over another, which is taken in turns with it
NOISY = ("seconds", *PAIRED)
MEMORY = ("bytes", "allocated bytes")
# The factor for the time of a case whose instructions are counted. That time only has to show what
# a count misses, such as waiting and cache misses, so this lies well above a busy machine's noise.
COARSE = 1.3
GAVE_UP = 1e6  # what our benchmarks of quality return for a run that does not converge

# How to show a unit: the factor by which to multiply a value, and the name to give it.
SCALES = {
    "seconds": (1e3, "ms"),
    "bytes": (1e-6, "MB"),
    "allocated bytes": (1e-6, "MB"),
    "instructions": (1e-6, "M instructions"),
}


def threshold_of(unit: str, relative: float = math.nan) -> Threshold:
    """A unit's threshold. A `relative` one from asv.conf.json, such as 0.05, sets its factor."""
    threshold = THRESHOLDS.get(unit, OTHER_UNITS)
    if math.isnan(relative):
        return threshold
    return threshold._replace(factor=1 + relative)


def unmasked(value: float, unit: str) -> float:
    """The value, or infinity if it stands for a run that did not converge."""
    if value == GAVE_UP and unit in ("sweeps", "digits lost", "rate"):
        return math.inf
    return value


def shown(value: float, unit: str) -> str:
    """A value with its unit, for reading."""
    if math.isnan(value):
        return "no result"
    if math.isinf(value):
        return "no convergence"
    scale, name = SCALES.get(unit, (1, unit))
    rounded = float(f"{value * scale:.4g}")  # so that 12,345 is shown as 12340, with no exponent
    return f"{rounded:g} {name}"
