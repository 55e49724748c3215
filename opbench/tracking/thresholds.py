"""How much worse a value must be to count. Lower is better in every unit."""

import math

# unit: (factor, margin). A value is worse if it exceeds factor · old + margin.
THRESHOLDS = {
    "instructions": (1.02, 0.0),  # twice what another path or unrelated code can move a count
    "seconds": (1.2, 0.0),
    "work": (1.1, 0.0),
    "ratio": (1.1, 0.0),
    "bytes": (1.1, 0.0),
    "sweeps": (1.03, 0.0),  # 10 → 11 counts, and a rounding change's 289 → 290 does not
    "digits lost": (1.0, 1.0),  # reordering a sum can move a floor by half a digit
    "rate": (1.0, 0.01),
}
OTHER_UNITS = (1.1, 0.0)
PAIRED = ("work", "ratio")  # medians of one time over another, which is taken in turns with it
NOISY = ("seconds", *PAIRED)
# The factor for the time of a case whose instructions are counted. That time only has to show what
# a count misses, such as waiting and cache misses, so this lies well above a busy machine's noise.
COARSE = 1.3
SCALES = {"seconds": (1e3, "ms"), "bytes": (1e-6, "MB"), "instructions": (1e-6, "M instructions")}


def unmasked(value: float, unit: str) -> float:
    """Infinity for the 1e6 with which our tracks say that a run did not converge."""
    return math.inf if value == 1e6 and unit in ("sweeps", "digits lost", "rate") else value


def worse(new: float, old: float, unit: str, least_factor: float = 1.0) -> bool:
    """Whether `new` is worse than `old`. NaN, for failed or skipped, is worse than any number."""
    if not math.isfinite(old):
        return False
    factor, margin = THRESHOLDS.get(unit, OTHER_UNITS)
    return not new <= old + (max(factor, least_factor) - 1) * abs(old) + margin


def shown(value: float, unit: str) -> str:
    """A value with its unit, for reading."""
    if not math.isfinite(value):
        return "no result" if math.isnan(value) else "no convergence"
    scale, name = SCALES.get(unit, (1, unit))
    return f"{value * scale:.4g} {name}"
