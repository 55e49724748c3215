"""Enclosures of the ω that a run takes, and of the point at which it takes it."""

import itertools
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, ctx

from .. import instances
from ..solver import factors, relaxation
from ..solver.blas import Array
from ..solver.result import NotScalableError
from ..solver.solve import attempt
from .multiprecision import ball
from .reduced import Sweep, marginals, midpoints

# Ten steps double the digits of float64 to any precision in use. A poor start needs more.
NEWTON_STEPS = 40
LONGEST_WARMUP = 200  # balls lose two bits in each of these sweeps


class Undecided(ArithmeticError):
    """The balls are too wide to go on."""


def relaxed_start(K: Array, setting: Fraction | str, warmup: int) -> tuple[Sweep, Array]:
    """The relaxed map, and the point after the warm-up."""
    plain = Sweep(K, arb(1))
    if setting == "adaptive":
        omega, warmup = _adaptive(plain, warmup)
    else:
        omega = _optimal(plain) if setting == "optimal" else ball(setting)
    return Sweep(K, omega), plain.image(plain.origin(), warmup)


def _adaptive(plain: Sweep, warmup: int) -> tuple[arb, int]:
    """The estimate of section 4.1, and the sweep after which `Relaxation` would accept it."""
    z = plain.origin()
    P = plain.K
    errors = []
    for done in range(LONGEST_WARMUP + 1):
        sums, targets = marginals(P)
        errors.append(((sums - targets) @ (sums - targets)).sqrt())
        if done >= max(warmup, 2):
            beta2 = (errors[done] / errors[done - 2]).sqrt()
            if not errors[done - 2] > relaxation.NOISE:
                break
            if beta2 < relaxation.PLATEAU:
                return relaxation.optimal_omega(beta2), done
            if not beta2 >= relaxation.PLATEAU:  # the ball lies on both sides
                break
        z = plain.image(z)
        P = plain.scaled(z)  # a plain sweep leaves the entries with a sum of one
    raise Undecided


def _optimal(plain: Sweep) -> arb:
    """ω_opt, from the largest eigenvalue of the linearisation at the solution."""
    m, n = plain.K.shape
    P = plain.scaled(solution(plain))
    linearisation = arb_mat((P.T @ P * (m * n) - 1 / arb(n)).tolist())
    values = [value.real for value in linearisation.eig(multiple=True, nonstop=True)]
    beta2 = values[0]
    for value in values:
        beta2 = beta2.max(value)
    if not beta2 < 1:
        raise Undecided
    return relaxation.optimal_omega(beta2)


def solution(plain: Sweep) -> Array:
    """An enclosure of the fixed point of the plain sweep."""
    K = plain.K
    try:
        found = attempt(instances.matrix((K / K.sum()).astype(float)), tol=1e-12)
    except NotScalableError:  # the entries span more than float64's range
        raise Undecided from None
    X, Y = (np.log(factors.square(F).diagonal()) for F in (found.L, found.R))
    z = np.array([arb(entry) for entry in [*X[:-1] - X[-1], *Y[:-1] - Y[-1]]])
    for _ in range(NEWTON_STEPS):
        slope = arb_mat((plain.jacobian(z) - np.eye(len(z), dtype=object)).tolist())
        residual = arb_mat((plain.image(z) - z)[:, None].tolist())
        step = np.array(slope.solve(residual, algorithm="approx", nonstop=True).entries())
        z = midpoints(z - step)
        if all(abs(entry) < arb(2) ** (-ctx.prec // 2) for entry in step):
            break
    return enclosed(plain, z)


def enclosed(plain: Sweep, z: Array) -> Array:
    """Balls that hold the solution, from any point z, by Birkhoff's contraction theorem.

    A plain sweep contracts Y by Λ² = tanh²(Δ/4) in the Hilbert metric, and does not read u.
    """
    v = slice(len(plain.K) - 1, None)
    moved = sum(abs(entry) for entry in (plain.image(z) - z)[v])  # at least d_H(Y, Y′)
    pairs_of_rows = itertools.combinations(np.log(plain.K), 2)
    diameter = max(
        (a - b).upper() for x, y in pairs_of_rows for a, b in itertools.permutations(x - y, 2)
    )
    radius = moved * (diameter / 4).cosh() ** 2  # that is, moved / (1 − Λ²)
    return plain.image(z + arb(0, radius.upper()))
