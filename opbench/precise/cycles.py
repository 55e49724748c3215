"""Search for a proof that Geodesic-OR cycles, and check one again.

Only `proof.bounds` and the enclosure of the orbit have to be right. The search chooses their
parameters by rules of thumb, and a poor choice can only fail to give a proof.
"""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..solver.blas import Array
from ..solver.checks import as_array, as_count
from ..solver.relaxation import ADAPTIVE_WARMUP, is_omega
from . import proof
from .multiprecision import ball, precision
from .omegas import LONGEST_WARMUP, Undecided, relaxed_start
from .reduced import STRIDE, Sweep, midpoints

# The limits of effort: the rows and columns of K, the period, the length of the orbit, and the
# bits of the ball arithmetic, which are tried in turn.
LARGEST_SIDE = 12
LONGEST_PERIOD = 32
MOST_SWEEPS = 250 * STRIDE
PRECISIONS = (512, 2048)

RETURNED = 1e-5  # an orbit that comes back this close is tried as a cycle
SOLVED = 1e-4  # the err at which an orbit is taken to converge, and the search ends
WIDEST = 2.0**-130  # a wider ball would not survive a stride, so the precision is raised
TIGHT = 2e-3  # a contraction bound this close to the spectral radius is not worth more sweeps
LEAST_RADIUS = 2**30 * WIDEST  # which leaves room for the width of the orbit's balls


@dataclass(frozen=True)
class Cycle:
    """A proof that the orbit converges to a cycle on which err is positive.

    Attributes
    ----------
    period : int
        The least number of sweeps after which X and Y return, up to their scales.
    omega : float
        The relaxation parameter, rounded.
    contraction : float
        An upper bound, below 1, of the factor by which a period shrinks the distance to the cycle.
    min_error : float
        A lower bound of err on the cycle, and on the orbit after the warm-up and `sweeps` sweeps.
    sweeps : int
        The number of sweeps after which the orbit is enclosed near the cycle.
    bits : int
        The precision of the ball arithmetic.
    radius : float
        The radius of the set on which the contraction is proved.

    Examples
    --------
    >>> cycle = certify_cycle([[10_000, 10, 100], [1000, 10, 1000], [10, 10, 1]], 1.8)
    >>> cycle.period, cycle.contraction < 0.54, cycle.min_error > 0.6
    (3, True, True)
    """

    period: int
    omega: float
    contraction: float
    min_error: float
    sweeps: int
    bits: int
    radius: float


def certify_cycle(
    K: ArrayLike, omega: Fraction | float | str, *, warmup: int | None = None
) -> Cycle | None:
    """Prove that Geodesic-OR, from the identities on ``instances.matrix(K)``, ends in a cycle.

    The statement is about exact arithmetic, with K and ω exactly as they are given. The search
    follows the orbit for up to 6,000 sweeps with up to 2,048 bits, and tries periods up to 32.

    Parameters
    ----------
    K : array_like, shape (m, n)
        Positive integers, floats or fractions, with m and n at most 12.
    omega : Fraction, float, "optimal" or "adaptive"
        A number in (0, 2), the optimal ω of Theorem 3.3, or the estimate that `solve` makes.
    warmup : int, optional
        Sweeps at ω = 1 first, at most 200: by default 10 if ω is adaptive, and otherwise 0.

    Returns
    -------
    Cycle or None
        None means "not proved", and never that the orbit converges.

    Examples
    --------
    >>> from fractions import Fraction
    >>> K = [[5, 1, 6], [6, 1, 7], [1, 2, 1]]
    >>> certify_cycle(K, Fraction(39, 20)).period, certify_cycle(K, 1.5)
    (3, None)
    """
    K, setting, warmup = _checked(K, omega, warmup)
    if min(K.shape) == 1:  # the map is then linear, and contracts
        return None
    for bits in PRECISIONS:
        with precision(bits), suppress(Undecided):
            return _search(*relaxed_start(_balls(K), setting, warmup), bits)
    return None


def check_again(
    K: ArrayLike, omega: Fraction | float | str, warmup: int | None, claimed: Cycle
) -> Cycle | None:
    """What the period, sweeps, bits and radius of a `claimed` proof do prove, with no search."""
    K, setting, warmup = _checked(K, omega, warmup)
    strides, rest = divmod(claimed.sweeps, STRIDE)
    is_within_limits = (
        0 < claimed.sweeps <= MOST_SWEEPS
        and 0 < claimed.period <= LONGEST_PERIOD
        and 2 <= claimed.bits <= max(PRECISIONS)
        and 0 < claimed.radius < math.inf
    )
    if rest or not is_within_limits:
        return None
    with precision(claimed.bits), suppress(Undecided):
        sweep, start = relaxed_start(_balls(K), setting, warmup)
        z = next(itertools.islice(sweep.orbit(start), strides - 1, None))
        return _proved(
            sweep,
            z,
            period=claimed.period,
            sweeps=claimed.sweeps,
            bits=claimed.bits,
            radius=claimed.radius,
        )
    return None


def _checked(K: Any, omega: Any, warmup: int | None) -> tuple[Array, Fraction | str, int]:
    """Check the arguments, and turn K and a numeric ω into the fractions that they are."""
    values = as_array(K, "K", ("row", "column"))
    if values.dtype.kind == "c":
        raise ValueError("K must be real, not complex")
    if not (values > 0).all():
        i, j = np.argwhere(values <= 0)[0]
        raise ValueError(f"K must be positive, but has {values[i, j]:g} at row {i}, column {j}")
    if max(values.shape) > LARGEST_SIDE:
        raise ValueError(
            f"K has shape {values.shape}, past the limit of {LARGEST_SIDE} rows and columns"
        )
    named = isinstance(omega, str) and omega in ("optimal", "adaptive")
    if not named and not is_omega(omega):
        raise ValueError(
            f"omega must be 'optimal', 'adaptive' or a number in (0, 2), not {omega!r}"
        )
    if warmup is None:
        warmup = ADAPTIVE_WARMUP if named and omega == "adaptive" else 0
    warmup = as_count(warmup, "warmup")
    if warmup > LONGEST_WARMUP:
        raise ValueError(f"warmup must be at most {LONGEST_WARMUP}, not {warmup}")
    exact = np.frompyfunc(_exact, 1, 1)(np.asarray(K, dtype=object))
    return exact, omega if named else _exact(omega), warmup


def _exact(number: Any) -> Fraction:
    if isinstance(number, np.floating):
        return Fraction(*number.as_integer_ratio())
    return Fraction(number)


_balls = np.frompyfunc(ball, 1, 1)


def _search(sweep: Sweep, start: Array, bits: int) -> Cycle | None:
    """Follow the orbit, and try a proof wherever it nearly returns, until one is tight."""
    best = None
    for sweeps, z in zip(range(STRIDE, MOST_SWEEPS + 1, STRIDE), sweep.orbit(start), strict=False):
        if not all(entry.rad() < WIDEST for entry in z):
            if best:
                break
            raise Undecided
        if sweep.least_squared_error(z) < SOLVED**2:
            break
        guess = _guess(sweep, midpoints(z)) if _may_return(sweep, z) else None
        if guess is None:
            continue
        found = _proved(sweep, z, guess.period, sweeps, bits, guess.radius)
        best = found or best
        if best and best.contraction < guess.spectral_radius + TIGHT:
            break
    return best


def _may_return(sweep: Sweep, start: Array) -> bool:
    """A cheap look ahead in float64. It is false only if the orbit clearly stays away."""
    rough = Sweep(sweep.K.astype(float), float(sweep.omega))
    z = center = start.astype(float)
    distances = []
    with np.errstate(all="ignore"):
        for _ in range(LONGEST_PERIOD):
            z = rough.image(z)
            distances.append(np.abs(z - center).max())
    return not np.min(distances) > 2 * RETURNED


class _Guess(NamedTuple):
    """A period, a radius that should hold the cycle, and the rate at which a period contracts."""

    period: int
    radius: float
    spectral_radius: float


def _guess(sweep: Sweep, center: Array) -> _Guess | None:
    """Guess from the first period after which the point nearly returns, if that attracts."""
    z = center
    for period in range(1, LONGEST_PERIOD + 1):
        z = midpoints(sweep.image(z))
        move = (z - center).astype(float)
        if np.abs(move).max() < RETURNED:
            multipliers, S = np.linalg.eig(sweep.jacobian(center, period).astype(float))
            rate = np.abs(multipliers).max()
            if not rate < 1:
                return None
            to_cycle = np.abs(np.linalg.pinv(S) @ move).max() / (1 - rate)
            needed = 2 * max(to_cycle, LEAST_RADIUS)
            return _Guess(period, 10.0 ** math.ceil(math.log10(needed)), rate)
    return None


def _proved(
    sweep: Sweep, z: Array, period: int, sweeps: int, bits: int, radius: float
) -> Cycle | None:
    bounds = proof.bounds(sweep, z, period, radius)
    if bounds.failures():
        return None
    contraction = math.nextafter(float(bounds.contraction), math.inf)
    error = math.nextafter(float(bounds.squared_error.sqrt().lower()), 0)
    return Cycle(
        period,
        omega=float(sweep.omega),
        contraction=contraction,
        min_error=error,
        sweeps=sweeps,
        bits=bits,
        radius=radius,
    )
