"""The choice of ω, sweep by sweep."""

import math
import numbers
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from .checks import as_count

ADAPTIVE_WARMUP = 10  # sweeps, as in section 4.2
# An err below NOISE is rounding, and a ratio above PLATEAU is no descent. Neither tells the rate.
NOISE, PLATEAU = 1e-14, 1 - 1e-6


def is_omega(value: Any) -> bool:
    """Whether a value is a number in (0, 2)."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 < value < 2  # type: ignore[operator]


def optimal_omega(beta2: Any) -> Any:
    """ω_opt of Theorem 3.3."""
    return 2 / (1 + (1 - beta2) ** 0.5)


class Relaxation:
    """ω = 1 during the warm-up; then a fixed ω, or the estimate of section 4.1."""

    def __init__(self, omega: Any, warmup: int | None, relaxed: bool, name: str) -> None:
        adaptive = isinstance(omega, str) and omega == "adaptive"
        if not adaptive:
            if not is_omega(omega):
                raise ValueError(f"omega must be 'adaptive' or a number in (0, 2), not {omega!r}")
            if not relaxed and omega != 1:
                raise ValueError(
                    f"method {name!r} has no omega; leave it out, or choose a relaxed method "
                    "such as 'cholesky-or'"
                )
        default = ADAPTIVE_WARMUP if adaptive else 0
        self.warmup = default if warmup is None else as_count(warmup, "warmup")
        fixed = None if adaptive else omega if isinstance(omega, Fraction) else float(omega)
        self.target: Any = fixed if relaxed else 1.0

    @property
    def undecided(self) -> bool:
        """Whether it still needs residuals."""
        return self.target is None

    def next(self, done: int, residuals: Sequence[float]) -> float:
        """The ω of the sweep that follows `done` sweeps; `residuals[t]` is that after sweep t."""
        if done < self.warmup:
            return 1.0
        if self.target is None and done >= 2 and NOISE < residuals[done - 2] < math.inf:
            beta2 = math.sqrt(residuals[done] / residuals[done - 2])
            if beta2 < PLATEAU:
                self.target = optimal_omega(beta2)
        return 1.0 if self.target is None else self.target
