"""The choice of ω, sweep by sweep."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any

from .checks import as_count


def optimal_omega(beta2: Any) -> Any:
    """ω_opt of Theorem 3.3."""
    return 2 / (1 + (1 - beta2) ** 0.5)


class Relaxation:
    """ω = 1 during the warm-up; then a fixed ω, or the estimate of section 4.1."""

    def __init__(self, omega: float | str, warmup: int | None, relaxed: bool, name: str) -> None:
        adaptive = isinstance(omega, str) and omega == "adaptive"
        if not adaptive:
            if isinstance(omega, bool) or not isinstance(omega, numbers.Real) or not 0 < omega < 2:
                raise ValueError(f"omega must be 'adaptive' or a number in (0, 2), not {omega!r}")
            if not relaxed and omega != 1:
                raise ValueError(
                    f"method {name!r} has no omega; leave it out, or choose a relaxed method "
                    "such as 'cholesky-or'"
                )
        self.warmup = (10 if adaptive else 0) if warmup is None else as_count(warmup, "warmup")
        self.target = 1.0 if not relaxed else None if adaptive else float(omega)

    @property
    def undecided(self) -> bool:
        """Whether it still needs residuals."""
        return self.target is None

    def next(self, done: int, residuals: Sequence[float]) -> float:
        """The ω of the sweep that follows `done` sweeps; `residuals[t]` is that after sweep t."""
        if done < self.warmup:
            return 1.0
        if self.target is None and done >= 2 and 1e-14 < residuals[done - 2] < math.inf:
            beta2 = math.sqrt(residuals[done] / residuals[done - 2])
            # A plateau or rounding noise says nothing about the rate: look again next sweep.
            if beta2 < 1 - 1e-6:
                self.target = optimal_omega(beta2)
        return 1.0 if self.target is None else self.target
