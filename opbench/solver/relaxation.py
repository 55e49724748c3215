"""The choice of ω, sweep by sweep: fixed, estimated once as in the paper, or estimated repeatedly.

The optimal ω is 2/(1 + √(1 − β²)), by Theorem 3.3, and β² is unknown. The paper takes the rate of
some plain sweeps for β² (section 4.1). On a hard problem those sweeps have not yet reached their
final rate, so that ω is too small.

Young's relation gives β² from the rate r at any ω below the optimum:

    β² = (r + ω − 1)² / (r ω²).

So ω can be raised again whenever the rate has settled (Hageman and Young, Applied Iterative
Methods, chapter 9). That is the rule "reestimated".
"""

import math
import numbers
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from .checks import as_count

RULES = "adaptive", "reestimated"

# The paper's p and ℓ, as in section 4.2: β² is estimated after p plain sweeps, from the last ℓ.
ADAPTIVE_WARMUP = 10
ADAPTIVE_LAG = 2

# An err below NOISE is rounding, and a ratio of errs above PLATEAU is no descent. Neither tells
# the rate.
NOISE = 1e-14
PLATEAU = 1 - 1e-6

SETTLING_SWEEPS = 4
STEADY = 0.1
NEAR_OPTIMAL = 0.75


def is_omega(value: Any) -> bool:
    """Whether a value is a number in (0, 2)."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and 0 < value < 2


def optimal_omega(beta2: Any) -> Any:
    """ω_opt of Theorem 3.3."""
    return 2 / (1 + (1 - beta2) ** 0.5)


class Relaxation:
    """The ω of each sweep of one run: 1 during the warm-up, and then a number or a rule's choice.

    `relaxed` says whether the method called `name` has an ω at all. `target` is the ω that follows
    the warm-up, or None while a rule has not chosen one. `undecided` is whether the rule still
    needs residuals.
    """

    def __init__(
        self, omega: Any, warmup: int | None, relaxed: bool, name: str, lag: Any = ADAPTIVE_LAG
    ) -> None:
        self.rule = omega if isinstance(omega, str) and omega in RULES else None
        self.lag = as_count(lag, "lag", minimum=1)
        if self.rule is None and not is_omega(omega):
            raise ValueError(
                f"omega must be 'adaptive', 'reestimated' or a number in (0, 2), not {omega!r}"
            )
        is_plain = omega in ("adaptive", 1) and self.lag == ADAPTIVE_LAG
        if not (relaxed or is_plain):
            raise ValueError(
                f"method {name!r} has no omega; leave it out, or choose a relaxed method "
                "such as 'cholesky-or'"
            )
        if self.lag != ADAPTIVE_LAG and self.rule != "adaptive":
            raise ValueError(f"lag belongs to omega='adaptive'; leave it out for omega={omega!r}")

        if warmup is None:
            warmup = ADAPTIVE_WARMUP if self.rule == "adaptive" else 0
        self.warmup = as_count(warmup, "warmup")

        self.target: Any = None
        if not relaxed:
            self.target = 1.0
        elif self.rule is None:
            self.target = omega if isinstance(omega, Fraction) else float(omega)
        self.undecided = self.target is None
        self._changed_at = 0

    @property
    def needs_first_error(self) -> bool:
        """Whether the paper's estimate reaches back to the err of the start."""
        return self.undecided and self.rule == "adaptive" and self.warmup <= self.lag

    def next(self, done: int, residuals: Sequence[float]) -> float:
        """The ω of the sweep that follows `done` sweeps; `residuals[t]` is that after sweep t."""
        if done < self.warmup:
            return 1.0
        if self.undecided:
            if self.rule == "adaptive":
                self._estimate(done, residuals)
            else:
                self._reestimate(done, residuals)
        return self.target or 1.0

    def _estimate(self, done: int, residuals: Sequence[float]) -> None:
        """Fix ω by the paper's rule, as soon as the residuals show a rate."""
        if done < self.lag or not NOISE < residuals[done - self.lag] < math.inf:
            return
        reduction = residuals[done] / residuals[done - self.lag]
        beta2 = math.sqrt(reduction ** (2 / self.lag))
        if beta2 < PLATEAU:
            self.target = optimal_omega(beta2)
            self.undecided = False

    def _reestimate(self, done: int, residuals: Sequence[float]) -> None:
        """Raise ω if the rate has settled, and is clearly worse than the optimum's would be."""
        if done - self._changed_at <= SETTLING_SWEEPS:
            return
        omega = self.target or 1.0
        oldest, older, old, last = residuals[done - 3 : done + 1]
        if not NOISE < last < old < older < oldest:
            return
        rate = math.sqrt(last / older)
        if not (omega - 1) ** NEAR_OPTIMAL < rate < PLATEAU:
            return
        ratios = older / oldest, old / older, last / old
        if max(ratios) - min(ratios) > STEADY * (1 - rate):
            return
        beta2 = (rate + omega - 1) ** 2 / (rate * omega**2)
        self.target = optimal_omega(beta2)
        self._changed_at = done
