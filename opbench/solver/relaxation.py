"""The choice of ω, sweep by sweep: fixed, estimated once as in the paper, or estimated repeatedly.

The optimal ω is 2/(1 + √(1 − β²)), by Theorem 3.3, and β² is unknown. The paper takes the rate of
some plain sweeps for β² (section 4.1). On a hard problem those sweeps have not yet reached their
final rate, so that ω is too small.

By Young's relation, the two rates λ of the slowest mode solve (λ + ω − 1)² = λ ω² β², at any ω.
So where that mode makes up err, three successive errs satisfy a recurrence, which gives

    β² = (err_(t+1) / err_t + 2 (ω − 1) + (ω − 1)² err_(t−1) / err_t) / ω².

The rule "reestimated" takes a new ω from this whenever two estimates in a row agree. Hageman and
Young (Applied Iterative Methods, chapter 9) put a single ratio into the same relation. The
recurrence also holds while err rises after a change of ω, and while it swings above the optimum.
So it needs no time to settle, and it lowers an ω that a plateau has made too large.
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

# The constants of "reestimated" were tuned on the standard set and on positive matrices.
# Two estimates of β² need this many sweeps at one ω.
SWEEPS_FOR_ESTIMATE = 4
# They agree if they differ by at most AGREEMENT · (1 − β²). Rounding and a mix of modes fail this.
AGREEMENT = 0.25
# 1 − β² is multiplied by this. The estimates approach β² from below, and ρ(ω) is far steeper below
# the optimum than above it.
LEAN = 0.95
# ω changes only if it would rise by LEAST_RISE · (2 − ω) or fall by LEAST_FALL · (2 − ω), as each
# change costs the next estimates. A fall needs more, as a faster mode can hide the slowest.
LEAST_RISE = 0.02
LEAST_FALL = 0.2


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
        self._changed_at = 0  # the sweep after which ω last changed
        self._lowest_dip = math.inf  # the least err since then from which err rose again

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
        """Move ω to the optimum for β², if the last two estimates of that agree."""
        if done - self._changed_at < SWEEPS_FOR_ESTIMATE:
            return
        first, second, third, last = errors = residuals[done - 3 : done + 1]
        if second > third < last:
            self._lowest_dip = min(self._lowest_dip, third)
        if not min(errors) > NOISE:
            return
        omega = self.target or 1.0
        earlier = _beta_squared(omega, first, second, third)
        beta2 = _beta_squared(omega, second, third, last)
        if not (beta2 < PLATEAU and abs(beta2 - earlier) <= AGREEMENT * (1 - beta2)):
            return

        optimum = optimal_omega(1 - LEAN * (1 - beta2))
        change = (optimum - omega) / (2 - omega)
        # At a rounding floor estimates agree by chance, but err does not stay below all its dips.
        is_gaining = first < self._lowest_dip
        if change < -LEAST_FALL or (change > LEAST_RISE and is_gaining):
            self.target = optimum
            self._changed_at = done
            self._lowest_dip = math.inf


def _beta_squared(omega: float, before: float, middle: float, after: float) -> float:
    """β² from three successive errs at one ω, by the recurrence of the slowest mode."""
    excess = omega - 1
    return (after / middle + 2 * excess + excess * excess * before / middle) / (omega * omega)
